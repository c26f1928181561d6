# One Slurm array task per job. Needs the `slurm` extra.
defaults:
  - submitit_slurm

partition: null
timeout_min: 120
cpus_per_task: 1
mem_gb: 4
array_parallelism: 64

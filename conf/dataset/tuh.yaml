# The TUH Seizure Corpus (TUSZ), v2.0.x or v1.5.2
_target_: ictal.data.Tuh
root: null  # the release, its edf/ or one split; null: $TUSZ_ROOT
task: onset3  # or type4, type7, tang4, detect, continuous
only_sfreq: null  # keep only the recordings at this rate, in Hz
channels: null  # null: the task's own, from the TCP montage
duration: 4.0  # onset3, detect: seconds in a sample
longest: 60.0  # tang4: the most seconds in a clip; the benchmark has 60 and 12
per_seizure: 5  # detect: the most samples cut from one seizure
gap: 30.0  # type4, detect: the least seconds between background and any seizure
seed: 0  # type4, detect: draws the background
hop: 1.0  # continuous: seconds between samples
train_spans: 2000  # continuous: the most samples of each class in a fit
rename: null  # new names for channels, applied first, as in {X1: T1}
unit: null  # uV, mV or V, in place of what the files say
on_error: stop  # or skip: go on without damaged files

# @article{shah2018,
#   author = {Shah, V. and von Weltin, E. and Lopez, S. and McHugh, J. R. and Veloso, L. and
#     Golmohammadi, M. and Obeid, I. and Picone, J.},
#   title = {The {Temple University Hospital} Seizure Detection Corpus},
#   journal = {Frontiers in Neuroinformatics},
#   volume = {12},
#   pages = {83},
#   year = {2018},
#   doi = {10.3389/fninf.2018.00083},
# }

# @inproceedings{tang2022,
#   author = {Tang, Siyi and Dunnmon, Jared and Saab, Khaled Kamal and Zhang, Xuan and Huang,
#     Qianying and Dubost, Florian and Rubin, Daniel and Lee-Messer, Christopher},
#   title = {Self-Supervised Graph Neural Networks for Improved Electroencephalographic Seizure
#     Analysis},
#   booktitle = {International Conference on Learning Representations},
#   year = {2022},
# }

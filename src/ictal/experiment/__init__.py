"""Running experiments: from a command's arguments to runs that are logged in MLflow.

Start with `sweep`, which runs the jobs of one command. `config` turns the arguments into each job's
settings, `assembly` builds the objects that they name, `planning` checks and orders the jobs, and
`job` runs one of them. `outside` scores predictions that were made without ictal.
"""

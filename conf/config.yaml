defaults:
  - _self_
  - dataset: demo
  - preprocess: default
  - feature: modwt_skew
  - selector: none
  - model: rbf_svm
  - tuner: none
  - cv: patient
  - balance: weights
  - experiment: null
  - override hydra/launcher: joblib
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

# Unless they are set, each feature brings its own.
window: ??? # seconds; null is the whole span
overlap: ??? # per cent
level: ???
aggregate: ??? # mean, median or concat

wavelet: db4
kernel: rbf # rbf, linear, poly or sigmoid
seed: 0
force: false # repeat jobs that have finished before
workers: null # cores to use; null is all
diagnostics: true # log figures of the features and of one example per class

tracking:
  uri: null # $MLFLOW_TRACKING_URI, else mlflow.db in this folder
  experiment: null # <dataset>-<task>
cache:
  dir: null # $ICTAL_CACHE, else the user's cache folder

hydra:
  job:
    name: ictal
    chdir: false
  run:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}

defaults:
  - _self_
  - dataset: demo
  - preprocess: default
  - feature: modwt_skew
  - baseline: none
  - selector: none
  - model: rbf_svm
  - tuner: none
  - cv: patient
  - balance: weights
  - experiment: null
  - override hydra/launcher: joblib
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

# Each feature has its own defaults for these four. A value set here replaces them.
window: ??? # seconds; null is the whole span
overlap: ??? # per cent
level: ??? # levels of a wavelet decomposition
aggregate: ??? # how the windows of a span are joined: mean, median or concat

wavelet: db4
kernel: rbf # rbf, linear, poly or sigmoid
seed: 0
seal: null # a share of the patients, or a list of ids, that no run sees until `ictal confirm`
serve: null # a served model's output, events or spans; null: events if run on whole recordings
force: false # repeat jobs that have finished before
workers: null # cores to use; null is all
diagnostics: true # log figures of the features and of one example per class

alarm: # how scores become alarms, on whole recordings
  threshold: 0.5 # on the smoothed score, from 0 to 1
  smooth: 9 # seconds that scores are averaged over
  min_duration: 10 # seconds; shorter alarms are dropped
  sustain: null # an alarm continues while the score is above this; null: the threshold
  quick: null # seconds of a very high score that are enough for an alarm; null: no such rule
  budget: null # false alarms a day; if set, training chooses the threshold to meet it
  floor: null # the lowest threshold that a budget may choose
  search: # the values that a tuner tries, if there is no budget
    threshold: [0.2, 0.35, 0.5, 0.65, 0.8, 0.9]
    smooth: [3, 9, 15]
    min_duration: [0, 5, 10]

tracking:
  uri: null # $MLFLOW_TRACKING_URI, else mlflow.db in this folder
  experiment: null # <dataset>-<task>
cache:
  dir: null # $ICTAL_CACHE, else the user's cache folder
  limit_gb: 20 # above this, the least recently used entries are deleted; null is no limit

hydra:
  job:
    name: ictal
    chdir: false
  run:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}

choices:
  dataset: manifest
  preprocess: default
  feature: hjorth+time_skew
  selector: none
  model: svm
  tuner: grid
  cv: patient
  balance: weights
window: 2
kernel: linear
aggregate: mean
seed: 3
force: false
workers: 1
diagnostics: false
tracking:
  uri: sqlite:////lab/old.db
  experiment: null
cache:
  dir: /lab/cache
dataset:
  _target_: ictal.data.Manifest
  root: /lab/data/clinic.csv
  channels: null
  unit: null
  on_error: stop
preprocess:
  _target_: ictal.data.Preprocess
  sfreq: auto
  highpass: null
  lowpass: null
  order: 4
  notch: null
  reference: null
feature:
  _target_: ictal.features.Combined
  parts:
    hjorth:
      _target_: ictal.features.Time
      statistics:
      - activity
      - mobility
      - complexity
      window: 2
      overlap: 0
      aggregate: mean
    time_skew:
      _target_: ictal.features.Time
      statistics:
      - skew
      window: 2
      overlap: 50
      aggregate: mean
      taper: true
selector: {}
model:
  _target_: ictal.learn.Svm
  C: 1.0
  kernel: linear
  scale: auto
  degree: 3
  search:
    C:
      low: 0.1
      high: 1000.0
      log: true
    scale:
      low: 0.5
      high: 100.0
      log: true
tuner:
  _target_: ictal.learn.GridSearch
  trials: 2
  nested: true
  metric: mcc
  folds: 2
cv:
  _target_: ictal.evaluate.KFold
  group: patient
  folds: 3
  repeats: 1
balance:
  _target_: ictal.learn.Weights

# EEGNet-8,2 (Lawhern et al. 2018), on feature=raw; needs the extra `deep`
_target_: ictal.learn.Network
module:
  _target_: ictal.learn.eegnet
  _partial_: true
  filters: 8  # temporal filters
  depth: 2  # spatial filters for each temporal filter
  kernel: 64  # samples in a temporal filter: half a second at 128 Hz
  dropout: 0.25  # the paper uses 0.5 when it trains and tests on one subject
lr: 0.001  # Adam's learning rate
weight_decay: 0.0
batch_size: 32
max_epochs: 500
patience: 100  # training stops after this many epochs without a lower validation loss; null: never
folds: 5  # the training data is split into this many folds, and one is used for validation
device: auto  # a GPU if there is one; or cpu, cuda, mps
search:
  lr: {low: 0.0001, high: 0.01, log: true}

# @article{lawhern2018,
#   author = {Lawhern, Vernon J. and Solon, Amelia J. and Waytowich, Nicholas R. and Gordon,
#     Stephen M. and Hung, Chou P. and Lance, Brent J.},
#   title = {{EEGNet}: a compact convolutional neural network for {EEG}-based brain--computer
#     interfaces},
#   journal = {Journal of Neural Engineering},
#   volume = {15},
#   number = {5},
#   pages = {056013},
#   year = {2018},
#   doi = {10.1088/1741-2552/aace8c},
# }

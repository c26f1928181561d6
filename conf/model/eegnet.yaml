# EEGNet-8,2 (Lawhern et al. 2018), on feature=raw; needs the extra `deep`
_target_: ictal.learn.Network
module:
  _target_: ictal.learn.eegnet
  _partial_: true
  filters: 8  # temporal filters
  depth: 2  # spatial filters for each of them
  kernel: 64  # samples in a temporal filter: half a second at 128 Hz
  dropout: 0.25  # the paper takes 0.5 within one subject
lr: 0.001  # Adam's learning rate
weight_decay: 0.0
batch_size: 32
max_epochs: 500
patience: 100  # epochs without a lower validation loss that end a fit; null: none do
folds: 5  # one of this many inner folds gives that loss
device: auto  # a GPU if there is one; or cpu, cuda, mps
search:
  lr: {low: 0.0001, high: 0.01, log: true}

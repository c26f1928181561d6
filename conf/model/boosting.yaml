# Histogram gradient boosting
_target_: sklearn.ensemble.HistGradientBoostingClassifier
learning_rate: 0.1
max_iter: 100  # boosting rounds
max_leaf_nodes: 31
min_samples_leaf: 10
l2_regularization: 0.0
early_stopping: false  # its validation split would ignore patients
search:
  learning_rate: {low: 0.02, high: 0.3, log: true}
  max_leaf_nodes: {low: 4, high: 63, log: true}
  min_samples_leaf: {low: 2, high: 40, log: true}
  l2_regularization: {low: 0.001, high: 10.0, log: true}

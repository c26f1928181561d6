# Random forest
_target_: sklearn.ensemble.RandomForestClassifier
n_estimators: 100
criterion: gini  # or entropy
max_depth: null
min_samples_leaf: 1
min_samples_split: 2
max_features: sqrt  # tried at each split: sqrt, log2, a count or a share
search:  # Tran et al. 2022, Table 5
  max_depth: {low: 5, high: 50}
  min_samples_leaf: {low: 2, high: 11}
  min_samples_split: {low: 2, high: 11}
  n_estimators: {low: 10, high: 100}
  criterion: [gini, entropy]

# @article{breiman2001,
#   author = {Breiman, L.},
#   title = {Random Forests},
#   journal = {Machine Learning},
#   volume = {45},
#   number = {1},
#   pages = {5--32},
#   year = {2001},
#   doi = {10.1023/A:1010933404324},
# }

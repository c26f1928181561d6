# Extremely randomised trees
_target_: sklearn.ensemble.ExtraTreesClassifier
n_estimators: 200
criterion: gini  # or entropy
max_depth: null
min_samples_leaf: 1
min_samples_split: 2
max_features: sqrt  # tried at each split: sqrt, log2, a count or a share
search:
  max_features: {low: 0.05, high: 1.0, log: true}
  min_samples_leaf: {low: 1, high: 10, log: true}

# @article{geurts2006,
#   author = {Geurts, P. and Ernst, D. and Wehenkel, L.},
#   title = {Extremely randomized trees},
#   journal = {Machine Learning},
#   volume = {63},
#   number = {1},
#   pages = {3--42},
#   year = {2006},
# }

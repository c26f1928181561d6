# Decision tree
_target_: sklearn.tree.DecisionTreeClassifier
criterion: gini  # or entropy
max_depth: null
min_samples_leaf: 1
min_samples_split: 2
search:  # Tran et al. 2022, Table 5
  max_depth: {low: 3, high: 50}
  min_samples_leaf: {low: 3, high: 100}
  min_samples_split: {low: 2, high: 50}

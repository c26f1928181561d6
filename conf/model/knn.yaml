# k nearest neighbours
_target_: ictal.learn.Knn
k: 5
weights: uniform  # or distance: nearer neighbours count for more
metric: euclidean  # or manhattan, chebyshev, minkowski
p: 3.0  # the exponent of the minkowski metric
search:  # Tran et al. 2022, Table 5
  k: {low: 4, high: 20, step: 2}
  weights: [uniform, distance]
  metric: [euclidean, manhattan, chebyshev, minkowski]

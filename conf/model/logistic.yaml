# Logistic regression with an L2 penalty
_target_: sklearn.linear_model.LogisticRegression
C: 1.0  # smaller is a stronger penalty
max_iter: 1000
search:
  C: {low: 0.001, high: 1000.0, log: true}

# Gaussian naive Bayes
_target_: sklearn.naive_bayes.GaussianNB
var_smoothing: 1.0e-9  # the share of the largest variance that is added to every variance
search:
  var_smoothing: {low: 1.0e-9, high: 1.0, log: true}

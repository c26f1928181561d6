# Principal components
_target_: ictal.learn.Pca
components: 0.95  # a count, or a share of the variance

# Principal components
_target_: ictal.learn.Pca
components: 0.95  # how many to keep (5), or the share of the variance to explain (0.95)

# The k features with the largest ANOVA F statistic
_target_: ictal.learn.Anova
k: 10

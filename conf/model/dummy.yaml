# Chance: ignores the features and always predicts one class
_target_: ictal.learn.Dummy
search: {}

# Random search
_target_: ictal.learn.RandomSearch
trials: 30
nested: true  # false tunes on the test folds, which is a leak, and the run is tagged so
metric: mcc  # or accuracy, accuracy_ovr, balanced_accuracy, f1_macro, f1_weighted, kappa
folds: 5  # inner folds

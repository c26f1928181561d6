# Grid search
_target_: ictal.learn.GridSearch
trials: 36  # the grid is the finest with at most this many points
nested: true  # false tunes on the test folds, which is a leak, and the run is tagged so
metric: mcc  # or accuracy, accuracy_ovr, balanced_accuracy, f1_macro, f1_weighted, kappa
folds: 5  # inner folds

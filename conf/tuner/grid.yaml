# Grid search
_target_: ictal.learn.GridSearch
trials: 36  # at most: the grid is the finest that fits
nested: true  # false tunes on the reported folds, and tags the run as leaky
metric: mcc  # or accuracy, accuracy_ovr, balanced_accuracy, f1_macro, f1_weighted, kappa
folds: 5  # inner folds

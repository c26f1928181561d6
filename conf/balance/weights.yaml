# Give every class the same total weight in training
_target_: ictal.learn.Weights

# Weight every class equally in training
_target_: ictal.learn.Weights

# Train on all samples, without weights
_target_: ictal.learn.NoBalance

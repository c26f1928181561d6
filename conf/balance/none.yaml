# Train on the classes as they come
_target_: ictal.learn.NoBalance

# Cut every class in training to the size of the smallest
_target_: ictal.learn.Undersample

# Train on a random part of each class, as large as the smallest class
_target_: ictal.learn.Undersample

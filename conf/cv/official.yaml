# The corpus's own split: train on train, test on eval (or dev, without eval)
_target_: ictal.evaluate.Official
shared: drop  # patient ids on both sides: drop (from training; for tang4, from the test), keep (a leak), or distinct (different people)

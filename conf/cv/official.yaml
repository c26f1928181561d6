# The corpus's own split: train on train, test on eval (or dev, without eval)
_target_: ictal.evaluate.Official
shared: drop  # patient ids on both sides: drop (from training), keep (a leak), or distinct (different people)

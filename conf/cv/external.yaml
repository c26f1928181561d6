# Train on one dataset and test on another
_target_: ictal.evaluate.External
dataset: null  # the dataset to test on
shared: drop  # patient ids on both sides: drop (from training), keep (a leak), or distinct (different people)

# A stratified train/test split
_target_: ictal.evaluate.Holdout
group: patient  # what is kept on one side of a split: patient, recording, seizure or sample
test_size: 0.25  # the share of the samples to test on
repeats: 1

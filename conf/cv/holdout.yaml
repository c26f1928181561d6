# A stratified train/test split
_target_: ictal.evaluate.Holdout
group: patient  # what stays on one side: patient, recording, seizure or sample
test_size: 0.25  # a share of the samples
repeats: 1

# Stratified folds of single samples; a patient can be on both sides
_target_: ictal.evaluate.KFold
group: sample  # what is kept on one side of a split: patient, recording, seizure or sample
folds: 5
repeats: 1

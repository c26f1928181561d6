# Stratified folds with whole patients held out
_target_: ictal.evaluate.KFold
group: patient  # what is kept on one side of a split: patient, recording, seizure or sample
folds: 5
repeats: 1

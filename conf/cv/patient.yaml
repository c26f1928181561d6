# Stratified folds with whole patients held out
_target_: ictal.evaluate.KFold
group: patient  # what stays on one side: patient, recording, seizure or sample
folds: 5
repeats: 1

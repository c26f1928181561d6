# Stratified folds over samples, ungrouped; patients leak
_target_: ictal.evaluate.KFold
group: sample  # what stays on one side: patient, recording, seizure or sample
folds: 5
repeats: 1

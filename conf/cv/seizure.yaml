# Stratified folds with whole seizures held out; patients leak
_target_: ictal.evaluate.KFold
group: seizure  # what stays on one side: patient, recording, seizure or sample
folds: 5
repeats: 1

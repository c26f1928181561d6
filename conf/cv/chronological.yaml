# A model per patient, trained on the past and tested on what follows
_target_: ictal.evaluate.Chronological
train_hours: 5  # the least recorded hours before the first test; they must hold a seizure
test_hours: 1  # recorded hours that are tested, and then join the training data
seizures: 3  # the fewest that a patient needs
order: start  # of a patient's files: by start times where they can be true; or listed

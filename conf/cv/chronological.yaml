# A model per patient, trained on the past and tested on what follows
_target_: ictal.evaluate.Chronological
train_hours: 5  # recorded hours before the first test; more are taken until they contain a seizure
test_hours: 1  # recorded hours in each test; they are then added to the training data
seizures: 3  # patients with fewer seizures are left out
order: start  # how a patient's files are ordered: start (by start time, if plausible) or listed

# Seizure detection on the Siena Scalp EEG Database (Detti 2020)
_target_: ictal.data.Siena
root: null  # the folder with PN00/, PN01/...; null: $SIENA_ROOT, else the `ictal fetch` download
task: detect  # detect: classify clips; continuous: score every second of whole recordings
channels: null  # null: the 19 electrodes of the 10-20 system
duration: 4.0  # the length of a clip, or of the sliding span, in seconds
per_seizure: 5  # detect: the largest number of clips from one seizure
gap: 30.0  # background is taken at least this many seconds from any seizure
seed: 0  # the seed for the random choice of background
hop: 1.0  # continuous: the step of the sliding span, in seconds
train_spans: 2000  # continuous: the largest number of training spans of each class
join: null  # join consecutive files up to this many hours; null: 24 if continuous, else 0
rename: null  # new names for channels, such as {X1: T1}, applied before channels are chosen
unit: null  # uV, mV, V or nV, to override the unit that the files state
on_error: stop  # stop: damaged files are an error; skip: continue without them

# @misc{detti2020,
#   author = {Detti, P.},
#   title = {{Siena Scalp EEG Database}},
#   howpublished = {PhysioNet},
#   year = {2020},
#   doi = {10.13026/5d4a-j060},
# }

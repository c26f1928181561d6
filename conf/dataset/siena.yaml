# Seizure detection on the Siena Scalp EEG Database (Detti 2020)
_target_: ictal.data.Siena
root: null  # the folder with PN00/, PN01/...; null: $SIENA_ROOT, else what `ictal fetch siena` got
task: detect  # or continuous: score every second of whole recordings
channels: null  # null: the 19 electrodes of the 10-20 system
duration: 4.0  # seconds in a sample
per_seizure: 5  # the most samples cut from one seizure
gap: 30.0  # the least seconds between background and any seizure
seed: 0  # draws the background
hop: 1.0  # continuous: seconds between samples
train_spans: 2000  # continuous: the most samples of each class in a fit
join: null  # the most hours of consecutive files in one recording; null: 24 if continuous, else 0
rename: null  # new names for channels, applied first, as in {X1: T1}
unit: null  # uV, mV or V, in place of what the files say
on_error: stop  # or skip: go on without damaged files

# @misc{detti2020,
#   author = {Detti, P.},
#   title = {{Siena Scalp EEG Database}},
#   howpublished = {PhysioNet},
#   year = {2020},
#   doi = {10.13026/5d4a-j060},
# }

# Seizure detection on the CHB-MIT Scalp EEG Database (Guttag 2010)
_target_: ictal.data.Chbmit
root: null  # the folder with chb01/, chb02/...; null: $CHBMIT_ROOT, else what `ictal fetch chbmit` got
task: detect  # or continuous: score every second of whole recordings
channels: null  # null: the 16 bipolar channels that it shares with TUSZ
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

# @misc{guttag2010,
#   author = {Guttag},
#   title = {{CHB-MIT Scalp EEG Database}},
#   howpublished = {PhysioNet},
#   year = {2010},
#   doi = {10.13026/C2K01R},
# }

# Seizure detection on a BIDS dataset, with SzCORE or plain events
_target_: ictal.data.Bids
root: null  # the folder with sub-*/; null: $BIDS_ROOT
events: null  # the words that mark a seizure; null: sz, sz_*, seiz, seizure, ictal
without_events: error  # or seizure_free: a recording without an events file has no seizure
task: detect  # or continuous: score every second of whole recordings
channels: null  # null: the EEG channels that the files share; all: unknown inputs too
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

# Seizure detection on a BIDS dataset, with SzCORE or plain events
_target_: ictal.data.Bids
root: null  # the folder with sub-*/; null: $BIDS_ROOT
events: null  # the words that mean a seizure; null: sz, sz_*, seiz, seizure, ictal
without_events: error  # or seizure_free: a recording without an events file has no seizure
task: detect  # detect: classify clips; continuous: score every second of whole recordings
channels: null  # a list; null: the EEG channels in at least half of the files; all: unknown inputs too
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

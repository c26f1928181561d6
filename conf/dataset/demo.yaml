# A small simulated corpus in the layout of TUSZ; nothing to download
_target_: ictal.data.Demo
task: onset3  # or type4, type7, tang4, detect, continuous
only_sfreq: null  # keep only the recordings at this rate, in Hz
channels: null  # a list; null: the task's own channels
duration: 4.0  # onset3, detect, continuous: the length of a clip or sliding span, in seconds
longest: 60.0  # tang4: the greatest length of a clip, in seconds; the benchmark uses 60 and 12
per_seizure: 5  # detect: the largest number of clips from one seizure
gap: 30.0  # type4, detect, continuous: the least distance of background from a seizure, in seconds
seed: 0  # type4, detect, continuous: the seed for the random choice of background
hop: 1.0  # continuous: the step of the sliding span, in seconds
train_spans: 2000  # continuous: the largest number of training spans of each class
on_error: stop  # stop: damaged files are an error; skip: continue without them

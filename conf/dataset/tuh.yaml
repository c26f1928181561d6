# The TUH Seizure Corpus (TUSZ), v2.0.x or v1.5.2
_target_: ictal.data.Tuh
root: null  # the release, its edf/ or one split; null: $TUSZ_ROOT
task: onset3  # or type4, type7, tang4, detect, continuous
only_sfreq: null  # keep only the recordings at this rate, in Hz
channels: null  # null: the task's own, from the TCP montage
duration: 4.0  # onset3, detect: seconds in a sample
longest: 60.0  # tang4: the most seconds in a clip; the benchmark has 60 and 12
per_seizure: 5  # detect: the most samples cut from one seizure
gap: 30.0  # type4, detect: the least seconds between background and any seizure
seed: 0  # type4, detect: draws the background
hop: 1.0  # continuous: seconds between samples
train_spans: 2000  # continuous: the most samples of each class in a fit
rename: null  # new names for channels, applied first, as in {X1: T1}
unit: null  # uV, mV or V, in place of what the files say
on_error: stop  # or skip: go on without damaged files

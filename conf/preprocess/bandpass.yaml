# Butterworth band-pass of 0.4-49.5 Hz
_target_: ictal.data.Preprocess
sfreq: auto  # Hz; auto: the dataset's own default; null: never resample
highpass: 0.4  # Hz, the lower edge of a zero-phase Butterworth filter
lowpass: 49.5  # Hz, its upper edge
order: 4
notch: null  # Hz
reference: null  # average, or an electrode such as CZ

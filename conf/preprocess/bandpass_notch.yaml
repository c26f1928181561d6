# Butterworth band-pass of 0.5-50 Hz, then a 50 Hz notch
_target_: ictal.data.Preprocess
sfreq: auto  # Hz; auto: the dataset's own default; null: never resample
highpass: 0.5  # Hz, the lower edge of a zero-phase Butterworth filter
lowpass: 50  # Hz, its upper edge
order: 4
notch: 50  # Hz
reference: null  # average, or an electrode such as CZ

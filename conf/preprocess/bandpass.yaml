# Butterworth band-pass of 0.4-49.5 Hz
_target_: ictal.data.Preprocess
sfreq: auto  # the rate to resample to, in Hz; auto: the dataset's default; null: never resample
highpass: 0.4  # Hz, the lower edge of a zero-phase Butterworth filter
lowpass: 49.5  # Hz, the upper edge of that filter
order: 4  # the order of that filter
notch: null  # Hz, the frequency of mains interference to remove
reference: null  # the new reference: average, or an electrode such as CZ

# Butterworth band-pass of 0.5-50 Hz, then a 50 Hz notch
_target_: ictal.data.Preprocess
sfreq: auto  # the rate to resample to, in Hz; auto: the dataset's default; null: never resample
highpass: 0.5  # Hz, the lower edge of a zero-phase Butterworth filter
lowpass: 50  # Hz, the upper edge of that filter
order: 4  # the order of that filter
notch: 50  # Hz, the frequency of mains interference to remove
reference: null  # the new reference: average, or an electrode such as CZ

# No filter, at the dataset's default sampling rate
_target_: ictal.data.Preprocess
sfreq: auto  # the rate to resample to, in Hz; auto: the dataset's default; null: never resample
highpass: null  # Hz, the lower edge of a zero-phase Butterworth filter
lowpass: null  # Hz, the upper edge of that filter
order: 4  # the order of that filter
notch: null  # Hz, the frequency of mains interference to remove
reference: null  # the new reference: average, or an electrode such as CZ

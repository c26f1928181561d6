# The common average reference, for referential channels
_target_: ictal.data.Preprocess
sfreq: auto  # Hz; auto: the dataset's own default; null: never resample
highpass: null  # Hz, the lower edge of a zero-phase Butterworth filter
lowpass: null  # Hz, its upper edge
order: 4
notch: null  # Hz
reference: average  # average, or an electrode such as CZ

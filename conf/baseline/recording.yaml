# Features relative to the usual level of their own recording; uses no labels
_target_: ictal.features.Baseline
percentile: 10  # the usual level; low, so that a seizure may fill nearly 90 % of the window
window: 900  # seconds around each span of a whole recording

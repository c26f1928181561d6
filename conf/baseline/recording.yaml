# Features relative to the usual level of their own recording; uses no labels
_target_: ictal.features.Baseline
percentile: 10  # the usual level; a seizure may fill nearly all the rest
window: 900  # seconds around each span of a whole recording

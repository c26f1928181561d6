# Features relative to what came before in their recording, and nothing after; uses no labels
_target_: ictal.features.PastBaseline
percentile: 80  # the usual level: high, so that what comes and goes is nothing new
window: 900  # seconds

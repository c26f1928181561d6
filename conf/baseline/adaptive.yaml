# As baseline=past, but it follows a change of gain, and recovers from a loud or a dead start
_target_: ictal.features.AdaptiveBaseline
percentile: 80  # the usual level: high, so that what comes and goes is nothing new
window: 900  # seconds

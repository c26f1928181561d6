# As baseline=past, but it follows a fall in gain, and recovers from a loud or a dead start
_target_: ictal.features.AdaptiveBaseline
percentile: 80  # the usual level; high, so that recurring activity does not count as a rise
window: 900  # seconds

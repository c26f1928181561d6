# Features relative to the earlier EEG of their recording, so it can run live; uses no labels
_target_: ictal.features.PastBaseline
percentile: 80  # the usual level; high, so that recurring activity does not count as a rise
window: 900  # seconds

"""Comparing models from other tools with ictal's own: `ictal folds` and `ictal score`.

Start with `study`, which writes ictal's samples and folds as a table for the other tool.
`predictions` reads that tool's predictions for clips, `alarms` reads its alarms for whole
recordings, and `runs` scores them and logs them as a run.
"""

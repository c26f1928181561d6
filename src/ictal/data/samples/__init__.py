"""Turns a dataset's index into checked, preprocessed and cached samples.

Start with `loading`, which calls the other modules in order: `sealing` sets sealed patients aside,
`headers` chooses the channels and the sampling rate, and `checking` reads every signal once. The
result is a `loaded.Data`, which `summary` describes for `ictal inspect`.
"""

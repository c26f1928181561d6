"""Simulated EEG, for `dataset=demo`, `ictal simulate` and the tests.

Start with `corpus`, which writes EDF and annotation files in the layout of TUSZ. `signals`
generates their background, seizures and artefacts, and `ward` adds the faults of long recordings.
"""

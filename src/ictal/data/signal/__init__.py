"""The signal of an open recording: its channels, units and gaps, and its preprocessing.

The code here does not depend on the file format. Start with `recording`, the interface that every
reader implements, and then read `reading`, which reads one span for both training and prediction.
`channels`, `roles` and `montage` name, classify and derive channels, and `preprocess` filters and
resamples.
"""

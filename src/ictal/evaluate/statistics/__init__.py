"""Intervals, paired tests, and the correction for choosing the best run."""

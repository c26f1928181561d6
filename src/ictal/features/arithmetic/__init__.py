"""Overlapping windows and compiled inner loops, which the features share."""

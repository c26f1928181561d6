"""Seizure marks: their files, words and times."""

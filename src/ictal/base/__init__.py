"""Errors, settings, the cache, workers and text tables: nothing here knows about EEG."""

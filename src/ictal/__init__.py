"""Experiments on classifying epileptic seizures in EEG."""

__version__ = "0.1.0"

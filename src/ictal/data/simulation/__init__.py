"""Simulated EEG, for the demo and the tests."""

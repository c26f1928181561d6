"""Simulated EEG: its synthesis, its files and the demo corpus."""

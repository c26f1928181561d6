"""Metrics of predictions, by sample and by event."""

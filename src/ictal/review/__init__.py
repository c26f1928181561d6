"""The EEG behind a run's errors or a detector's alarms, as one page that takes verdicts."""

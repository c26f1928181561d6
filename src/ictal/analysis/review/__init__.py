"""The page that shows the EEG behind a run's errors or a detector's alarms."""

"""From a model's scores to alarms."""

"""Plain config values: checked one by one, and built into objects."""

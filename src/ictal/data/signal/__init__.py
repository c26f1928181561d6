"""A recording in memory: its channels, gaps and units, and its preprocessing."""

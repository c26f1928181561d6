"""A recording: its channels, montages, units and preprocessing."""

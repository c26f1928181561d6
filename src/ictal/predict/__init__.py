"""A fitted model on new recordings, and how it is stored. Start at `model`."""

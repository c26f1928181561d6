"""Where EEG is unusable, told channel by channel and without labels."""

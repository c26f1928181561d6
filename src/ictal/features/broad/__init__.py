"""`feature=broad`: one description of EEG for any rate, montage and length."""

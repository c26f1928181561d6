"""Statistics of windows, and features of the signal and of its spectrum."""

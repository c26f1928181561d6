"""A finished run in plain values, as the store and the reports pass it around."""

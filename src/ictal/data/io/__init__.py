"""Readers of signal files and tables. `opening` picks the reader for a file."""

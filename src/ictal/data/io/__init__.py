"""Readers of EEG files and tables, and the download of files over HTTP.

Each EEG reader returns a `Recording`, which reads the signal on demand. Start with `opening`, which
chooses the reader for a file, and then read `edf`. `tables` and `text` read manifests and
annotation files, and `consecutive` finds the files that continue one another.
"""

"""Protocols: which samples train and which are tested, and what leaks between them."""

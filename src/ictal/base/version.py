"""The version number of ictal."""

__version__ = "0.4.0"

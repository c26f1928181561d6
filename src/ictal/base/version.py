"""The release of ictal."""

__version__ = "0.3.0"

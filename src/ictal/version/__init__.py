"""Which ictal this is: its release, and digests of its source."""

__version__ = "0.3.0"

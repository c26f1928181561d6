"""Work done once, and shared between processes."""

from ictal.cache.entries import Cache, Entry
from ictal.cache.keys import fingerprint

__all__ = ["Cache", "Entry", "fingerprint"]

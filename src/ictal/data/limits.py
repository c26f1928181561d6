"""The size limits that the file readers check before they read a file into memory.

All limits are far above ordinary use, so a file that exceeds one is probably the wrong file.
"""

from ictal.base.errors import IctalError

TABLE_BYTES = 50_000_000  # a manifest or an annotation file
ARRAY_BYTES = 500_000_000  # a text or .mat array, which is read into memory at once
UNPACKED_BYTES = 200_000_000  # the contents of a zip or an .xlsx
CHANNELS = 2048
SPAN_VALUES = 50_000_000  # channels times time points in one span


def check_size(what: str, size: int, limit: int) -> None:
    """Raise an error if `size` exceeds `limit`, both in bytes. `what` is the message's subject."""
    if size > limit:
        raise IctalError(
            f"{what} is {size / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB. "
            "Check that it is the right file, or split it."
        )


def check_channel_count(count: int) -> None:
    """Raise an error if a file has more than `CHANNELS` channels."""
    if count > CHANNELS:
        raise IctalError(f"it has {count:,} channels, past the limit of {CHANNELS:,}.")

"""Sizes past which a file is refused at once. All are far above real use."""

from ictal.base.errors import IctalError

TABLE_BYTES = 50_000_000  # a manifest or an annotation file
ARRAY_BYTES = 500_000_000  # a text or .mat array, which is read whole
UNPACKED_BYTES = 200_000_000  # the contents of a zip or an .xlsx
CHANNELS = 2048
SPAN_VALUES = 50_000_000  # channels x times of one span


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise IctalError(
            f"{what} is {size / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB. "
            "Check that it is the right file, or split it."
        )


def check_channel_count(count: int) -> None:
    if count > CHANNELS:
        raise IctalError(f"it has {count:,} channels, past the limit of {CHANNELS:,}.")

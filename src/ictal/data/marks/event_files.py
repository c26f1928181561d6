"""Where a recording's events file goes, flat or in BIDS folders."""

import os
import re
from pathlib import Path

from ictal.errors import IctalError


def events_name(recording: Path) -> str:
    return f"{recording.stem.removesuffix('_eeg')}_events.tsv"


def bids_place(recording: Path) -> Path:
    """From `sub-*` down: the folders that the recording lies in, or else those its name gives."""
    name = re.sub(r"_i?eeg$", "", recording.stem) + "_events.tsv"
    folders = Path(os.path.abspath(recording)).parts[:-1]  # noqa: PTH100 (keeps links)
    named = re.match(r"(sub-[^_]+)(?:_(ses-[^_]+))?", recording.stem)
    if named is None:
        raise IctalError(
            f"--bids: the name of {recording} does not start with sub-, so it has no place in "
            "BIDS. Rename it, or leave out --bids."
        )
    if named[1] in folders[-3:]:
        return Path(*folders[-1 - folders[::-1].index(named[1]) :], name)
    return Path(
        *filter(None, named.groups()), "ieeg" if "_ieeg." in recording.name else "eeg", name
    )

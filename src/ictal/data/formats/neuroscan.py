"""Neuroscan's .cnt files, whose header often does not tell how wide a sample is."""

import inspect
import struct
from pathlib import Path
from typing import Any

import numpy as np

_SETUP, _ELECTRODE = 900, 75  # bytes of the header, and of each channel's
_PROBED = 2000  # samples of each channel


def read_neuroscan(path: Path) -> Any:
    import mne

    with path.open("rb") as file:
        setup = file.read(_SETUP)
        channels, promised, events_at = (
            struct.unpack_from(form, setup, at)[0]
            for form, at in (("<H", 370), ("<i", 864), ("<I", 886))
        )
        if not channels:
            raise ValueError("its header names no channel")
        size = min(events_at, path.stat().st_size) - file.seek(_SETUP + _ELECTRODE * channels)
        first = file.read(min(max(size, 0), 4 * channels * _PROBED))
    width = next(
        (each for each in (2, 4) if size == each * channels * promised), _width(first, channels)
    )
    options: dict[str, Any] = {"data_format": f"int{8 * width}", "verbose": "error"}
    can_count = "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters
    # A little that is no EEG may lie before the events, but a count far off is not to be believed.
    if can_count and not 0.9 * size <= width * channels * promised <= size and size < 2e9:
        options["recompute_n_samples"] = True
    return mne.io.read_raw_cnt(path, **options)


def _width(content: bytes, channels: int) -> int:
    """Read as four bytes, two samples of two make steps that no amplifier gives."""
    count = len(content) // (4 * channels)
    frames = np.frombuffer(content, "<i4", count * channels).reshape(count, channels)
    steps = np.abs(np.diff(frames.astype(float), axis=0))
    return 4 if steps.any() and np.mean(steps[steps > 0] >= 2**15) < 0.5 else 2

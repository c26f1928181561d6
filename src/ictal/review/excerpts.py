"""As much of the EEG around an item as fits its share of the page, packed for the browser."""

import base64
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ictal.data import Preprocess, Recording
from ictal.data.signal.montage import derive
from ictal.data.signal.reading import read_excerpt, source_rates
from ictal.review.items import Item, within

HIGHPASS = 0.5  # Hz
_MARGIN = 4  # seconds in which that filter settles
_BEFORE, _AFTER = 30, 60  # seconds: as far as an alarm may lie from the seizure that it finds
_LONGEST = 400  # seconds
_FULL_RATE, _SPARING_RATE = 256, 128
_BYTES_PER_VALUE = 0.75  # of text, for ordinary EEG
_ROOMY = 120  # seconds at the full rate
_FEWEST_BLOCKS = 3


def reach(item: Item, first: float, last: float) -> tuple[float, float]:
    """The time that can be paged through, of a recording between these seconds."""
    return max(math.floor(item.start) - _BEFORE, first), min(math.ceil(item.stop) + _AFTER, last)


def excerpt(
    recording: Recording, offset: float, channels: Sequence[str], item: Item, room: float
) -> list[dict[str, Any]]:
    """Blocks of some seconds in order of time, whose text takes about `room` bytes at most.

    `recording` starts at `offset` on the item's time line.
    """
    own_rate = max(source_rates(recording, derive(recording, channels, None)))
    rate = min(own_rate, _FULL_RATE)
    low, high = reach(item, offset, offset + recording.duration)
    is_roomy = room >= min(high - low, _ROOMY) * rate * len(channels) * _BYTES_PER_VALUE
    rate, seconds = (rate, 15) if is_roomy else (min(rate, _SPARING_RATE), 5)
    blocks: list[dict[str, Any]] = []
    wanted = _by_interest(item, low, high, seconds)
    for start, stop in (
        part for a, b in wanted for part in within(recording.stretches, a - offset, b - offset)
    ):
        if (stop - start) * rate < 3:
            continue
        values = _without_drift(recording, channels, start, stop, rate)
        packed = pack(values)
        room -= len(packed)
        if room < 0 and len(blocks) >= _FEWEST_BLOCKS:
            break
        about = {"start": start + offset, "rate": rate, "length": values.shape[1]}
        blocks.append(about | {"packed": packed})
    return sorted(blocks, key=lambda block: block["start"])


def _without_drift(
    recording: Recording, channels: Sequence[str], start: float, stop: float, rate: float
) -> np.ndarray:
    """A recording's edge is mirrored, or the first second of every clip would seem to drift."""
    from scipy.signal import butter, sosfiltfilt

    begins, ends = next(each for each in recording.stretches if each.start <= start < each.stop)
    lead = min(math.floor((start - begins) * rate), round(_MARGIN * rate))
    times, resampling = (
        (max(start - lead / rate, begins), min(stop + _MARGIN, ends)),
        Preprocess(rate),
    )
    values = read_excerpt(recording, channels, *times, resampling).preprocessed(resampling)
    sections = butter(2, min(HIGHPASS, rate / 4), "highpass", fs=rate, output="sos")
    mirrored = min(values.shape[1] - 1, round(_MARGIN * rate))
    values = sosfiltfilt(sections, values, padtype="even", padlen=mirrored)
    return values[:, lead : lead + round((stop - start) * rate)]


def _by_interest(
    item: Item, low: float, high: float, seconds: int
) -> Iterator[tuple[float, float]]:
    """The onset first, then the end and the highest score, then ever further from those."""
    edges = math.floor(item.start) + seconds * np.arange(
        -_BEFORE // seconds, (high - low) / seconds
    )
    middles = edges + seconds / 2
    places = [(item.start + 4, 0), (item.stop, 14)]  # each with its delay, in seconds from onset
    if course := item.track.course:
        own = slice(*np.searchsorted(course.seconds, [item.start, item.stop]))
        if own.stop > own.start:
            places.append((course.seconds[own][course.scores[own].argmax()], 14))
    distances = np.min([abs(middles - place) + delay for place, delay in places], axis=0)
    for edge in edges[np.argsort(distances, kind="stable")][: _LONGEST // seconds + 1].tolist():
        yield from within([(edge, edge + seconds)], low, high)


def pack(values: np.ndarray) -> str:
    """Each channel's step as a float32, then its changes in steps: low bytes, then high bytes.

    A step is a quarter of the usual change between samples, so rounding is too small to see
    whatever the amplitude. Changes are folded to 0, -1, 1, -2..., which leaves most high bytes 0.
    """
    usual = np.median(abs(np.diff(values)), axis=1)
    steps = np.max([usual / 4, abs(values).max(1) / 16_000, np.full(len(values), 1e-12)], axis=0)
    steps = steps.astype("<f4")
    changes = np.diff(np.rint(values / steps[:, None]).astype(np.int32), prepend=0)
    folded = ((changes << 1) ^ (changes >> 31)).astype("<u2").ravel()
    low, high = folded.view(np.uint8).reshape(-1, 2).T
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    parts = [packer.compress(steps.tobytes() + low.tobytes()), packer.flush(zlib.Z_BLOCK)]
    parts += [packer.compress(high.tobytes()), packer.flush()]
    return base64.b64encode(b"".join(parts)).decode()

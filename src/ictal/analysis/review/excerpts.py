"""Chooses which seconds of EEG fit on a review page, and reads and compresses them for `page`.

The time around each item is divided into blocks of 5 s. The blocks of all items share one size
limit, and are added in order of priority: first the onsets, then the ends and the peak scores, and
then the remaining blocks, nearest first.
"""

import base64
import math
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ictal.analysis.review.items import Item, Track, within
from ictal.analysis.review.montages import recorded
from ictal.base.errors import IctalError
from ictal.base.progress import track as progress
from ictal.data import Preprocess, Recording
from ictal.data.signal.montage import derive
from ictal.data.signal.reading import read_excerpt, source_rates

HIGHPASS = 0.5  # Hz
_MARGIN = 4  # seconds of extra EEG on each side, in which the high-pass filter settles
_BEFORE, _AFTER = 30, 60  # seconds: how far from a seizure an alarm still counts as finding it
_FULL_RATE, _REDUCED_RATE = 256, 128  # Hz
_BLOCK, _LONGEST_READ = 5, 120  # seconds
_FIRST_VIEW = 15  # seconds that the page shows when an item is opened
_BYTES_PER_VALUE = 0.75  # the usual size of one compressed value of EEG
_BYTES_PER_BLOCK = 60  # the size of a block's other fields
# What a block shows, from the highest priority to the lowest.
_OWN_ONSET, _OTHER_ONSET, _END_OR_PEAK, _CONTEXT = range(4)


def reach(item: Item, first: float, last: float) -> tuple[float, float]:
    """Return the time from 30 s before an item to 60 s after it, clipped to `first` and `last`."""
    return max(math.floor(item.start) - _BEFORE, first), min(math.ceil(item.stop) + _AFTER, last)


class OpenRecording(NamedTuple):
    """The opened files that contain an item, and the channels to draw."""

    recording: Recording
    offset: float  # where these files start in the whole recording, in seconds
    channels: list[str]


class _Block(NamedTuple):
    """A few seconds of EEG. Sorting blocks puts those with the highest priority first."""

    shows: int  # _OWN_ONSET, _OTHER_ONSET, _END_OR_PEAK or _CONTEXT
    distance: float  # in seconds, from the nearest onset, end or peak
    start: float  # in seconds from the start of the opened files
    stop: float


_Packed = dict[str, Any]  # a block as the page's script reads it


@dataclass
class _Excerpt:
    """The blocks around one item: all that are `wanted`, and those `included` so far."""

    wanted: list[_Block]
    n_channels: int
    full_rate: float
    rate: float
    included: dict[_Block, _Packed]

    def expected_bytes(self, block: _Block) -> float:
        values = (block.stop - block.start) * self.rate * self.n_channels
        return values * _BYTES_PER_VALUE + _BYTES_PER_BLOCK


class Excerpts:
    """The EEG of all the items of a page.

    Call `plan` for each item, then `read` once, and then `blocks` for each item.
    """

    def __init__(self) -> None:
        self.faults: dict[Item, str] = {}  # why an item has no EEG
        self._excerpts: dict[Item, _Excerpt] = {}
        self._last: tuple[Track, OpenRecording] | None = None

    def plan(self, item: Item) -> OpenRecording:
        """List the blocks around an item, and return its opened recording.

        Only the last recording is kept open, so plan the items of one recording together.
        """
        recording, offset, channels = opened = self._open(item)
        rate = min(max(source_rates(recording, derive(recording, channels, None))), _FULL_RATE)
        wanted = sorted(
            _Block(shows, distance, *part)
            for shows, distance, start, stop in _blocks_of(item, offset, recording.duration)
            for part in within(recording.stretches, start - offset, stop - offset)
            if (part[1] - part[0]) * min(rate, _REDUCED_RATE) >= 3
        )
        if not wanted:
            raise IctalError(f"{recording.name}: it has no EEG at {item.start:g} s.")
        wanted[0] = wanted[0]._replace(shows=_OWN_ONSET)  # even if the onset lies in a gap
        self._excerpts[item] = _Excerpt(wanted, len(channels), rate, rate, {})
        return opened

    def read(self, ranked: Sequence[Item], allowance: float) -> None:
        """Read as many of the planned blocks as fit into `allowance` bytes.

        Each item's own onset is always read, even if that exceeds the allowance. The sampling rate
        is lowered to 128 Hz before any block is left out. If there is room left, items get their
        full rate back in the order of `ranked`.
        """
        excerpts = {item: self._excerpts[item] for item in ranked if item in self._excerpts}
        queue = [(item, block) for item, each in excerpts.items() for block in each.wanted]
        queue.sort(key=lambda entry: entry[1][:2])
        if sum(excerpts[item].expected_bytes(block) for item, block in queue) > allowance:
            for each in excerpts.values():
                each.rate = min(each.rate, _REDUCED_RATE)
        room = self._fill(queue, allowance)
        for item, each in excerpts.items():
            if room > 0 and each.rate < each.full_rate and each.included:
                room -= self._raise_rate(item, room)

    def blocks(self, item: Item) -> list[_Packed]:
        """Return the item's compressed blocks, in order of time."""
        return sorted(self._excerpts[item].included.values(), key=lambda block: block["start"])

    def is_partial(self, item: Item) -> bool:
        """Return whether some of the item's blocks did not fit on the page."""
        return len(self._excerpts[item].included) < len(self._excerpts[item].wanted)

    def _fill(self, queue: list[tuple[Item, _Block]], room: float) -> float:
        """Add blocks until one does not fit, and return the number of bytes that are left.

        A block's size is known only after it is compressed, so blocks are read in batches whose
        estimated size fits. Each batch corrects the estimate for the next.
        """
        correction = 1.0
        while queue:
            sizes = np.cumsum([self._excerpts[item].expected_bytes(block) for item, block in queue])
            fitting = int(np.searchsorted(sizes * correction, 1.1 * room)) + 1
            count = max(fitting, sum(block.shows == _OWN_ONSET for _, block in queue))
            batch, queue, before = queue[:count], queue[count:], room
            read = self._read_batch(batch)
            for item, block in batch:
                if item not in self.faults:
                    size = _size(read[item][block])
                    if size > room and block.shows != _OWN_ONSET:
                        return 0
                    self._excerpts[item].included[block], room = read[item][block], room - size
            correction = (before - room) / sizes[len(batch) - 1]
        return room

    def _read_batch(self, batch: list[tuple[Item, _Block]]) -> dict[Item, dict[_Block, _Packed]]:
        blocks = defaultdict(list)
        for item, block in batch:
            blocks[item].append(block)
        # Items are read in the order of planning, so that each recording is opened once.
        items = [item for item in self._excerpts if item in blocks and item not in self.faults]
        return {
            item: self._read(item, blocks[item], self._excerpts[item].rate)
            for item in progress(items, "Reading EEG", len(items))
        }

    def _raise_rate(self, item: Item, room: float) -> float:
        """Read the item again at its full sampling rate if that fits. Return the added bytes."""
        excerpt = self._excerpts[item]
        size = sum(map(_size, excerpt.included.values()))
        if size * (excerpt.full_rate / excerpt.rate - 1) > room:
            return 0
        finer = self._read(item, list(excerpt.included), excerpt.full_rate)
        if (added := sum(map(_size, finer.values())) - size) > room:
            return 0
        excerpt.included = finer
        return added

    def _read(self, item: Item, blocks: list[_Block], rate: float) -> dict[_Block, _Packed]:
        """Read and compress blocks. If the file is unreadable, note why in `faults` instead."""
        packed = {}
        try:
            recording, offset, channels = self._open(item)
            for run in _adjoining(blocks, recording):
                start = run[0].start
                values = _without_drift(recording, channels, start, run[-1].stop, rate)
                for block in run:
                    first, last = (round((time - start) * rate) for time in block[2:])
                    own = values[:, first:last]
                    about = {"start": offset + start + first / rate, "rate": rate}
                    packed[block] = about | {"length": own.shape[1], "packed": pack(own)}
        except IctalError as error:
            self.faults[item] = str(error)
            return {}
        return packed

    def _open(self, item: Item) -> OpenRecording:
        if self._last:
            track, opened = self._last
            if track is item.track and 0 <= item.start - opened.offset < opened.recording.duration:
                return opened
        recording, offset = item.track.open(item.start)
        opened = OpenRecording(recording, offset, recorded(recording, item.track.channels))
        self._last = item.track, opened
        return opened


def _size(block: _Packed) -> int:
    return len(block["packed"]) + _BYTES_PER_BLOCK


def _blocks_of(item: Item, offset: float, duration: float) -> Iterator[_Block]:
    """Divide the time around an item into blocks, on the item's time line and ignoring gaps."""
    low, high = reach(item, offset, offset + duration)
    track = item.track
    # The first view starts a third of its length before the onset, or centres a short clip.
    lead = _FIRST_VIEW / 3
    if not track.course:
        lead = min(lead, max(_FIRST_VIEW - (item.stop - item.start), 0) / 2)
    opens = max(min(item.start - lead, high - _FIRST_VIEW), low)
    events = [*track.seizures, *track.alarms]
    onsets = [start for start, stop in events if item.start < stop and low <= start < item.stop]
    places = [(_OWN_ONSET, opens, opens + _FIRST_VIEW)]
    places += [(_OTHER_ONSET, onset - _BLOCK, onset + _BLOCK) for onset in onsets]
    places += [(_END_OR_PEAK, time - _BLOCK, time + _BLOCK) for time in (item.stop, *_peak(item))]
    edges = opens + _BLOCK * np.arange(math.floor((low - opens) / _BLOCK), (high - opens) / _BLOCK)
    for edge in edges.tolist():
        # The distance is negative where the block overlaps the place.
        apart = [(shows, max(a - edge - _BLOCK, edge - b) + 1e-6) for shows, a, b in places]
        shows = min((shows for shows, distance in apart if distance < 0), default=_CONTEXT)
        distance = round(max(min(distance for _, distance in apart), 0) / _BLOCK) * _BLOCK
        for part in within([(edge, edge + _BLOCK)], low, high):
            yield _Block(shows, distance, *part)


def _peak(item: Item) -> list[float]:
    """Return the time of the item's highest score in a list, which is empty without scores."""
    if course := item.track.course:
        own = slice(*np.searchsorted(course.seconds, [item.start, item.stop]))
        if own.stop > own.start:
            return [float(course.seconds[own][course.scores[own].argmax()])]
    return []


def _adjoining(blocks: list[_Block], recording: Recording) -> list[list[_Block]]:
    """Group consecutive blocks, because it is quicker to read and filter them together."""
    runs: list[list[_Block]] = []
    resumes = {stretch.start for stretch in recording.stretches}
    for block in sorted(blocks, key=lambda block: block.start):
        follows = runs and abs(block.start - runs[-1][-1].stop) < 1e-6
        if (
            follows
            and block.start not in resumes
            and block.stop - runs[-1][0].start <= _LONGEST_READ
        ):
            runs[-1].append(block)
        else:
            runs.append([block])
    return runs


def _without_drift(
    recording: Recording, channels: Sequence[str], start: float, stop: float, rate: float
) -> np.ndarray:
    """Read EEG at the sampling rate `rate`, with a zero-phase high-pass filter at 0.5 Hz.

    The signal is mirrored at the edges of a recording. Otherwise the filter would add a visible
    drift to the first second of every clip.
    """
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


def pack(values: np.ndarray) -> str:
    """Compress a (channels, times) array to base64 text, which `signals.js` unpacks.

    Each channel is rounded to multiples of its own step. The step is a quarter of the median change
    between samples, so the rounding is invisible at any amplitude. It is larger only where the
    values would not fit into 16 bits.

    The differences between the rounded samples are zigzag-coded (0, -1, 1, -2 become 0, 1, 2, 3),
    which makes most high bytes zero. zlib then compresses the steps as float32, all the low bytes,
    and all the high bytes, in that order.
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

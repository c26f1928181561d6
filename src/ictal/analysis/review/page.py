"""Items and their EEG as one HTML page that needs nothing else."""

import base64
import hashlib
import itertools
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ictal.analysis.html import fill
from ictal.analysis.review.items import MOST_ITEMS, Contents, Item, Track, within, worst
from ictal.analysis.review.table import CorrectedTable
from ictal.base.errors import IctalError
from ictal.base.progress import track as progress
from ictal.base.version import __version__
from ictal.data import Preprocess, Recording
from ictal.data.signal.channels import electrodes, in_order, is_bipolar, is_scalp
from ictal.data.signal.gaps import use_channels
from ictal.data.signal.montage import available_channels, derive, require_eeg
from ictal.data.signal.reading import read_excerpt, source_rates
from ictal.learn.alarms import ScoreTimeCourse

# Each temporal chain, each parasagittal chain, then the midline: the double banana.
_CHAINS = (
    ("FP1", "F7", "T3", "T5", "O1"),
    ("FP2", "F8", "T4", "T6", "O2"),
    ("FP1", "F3", "C3", "P3", "O1"),
    ("FP2", "F4", "C4", "P4", "O2"),
    ("FZ", "CZ", "PZ"),
)
_PAIRS = {f"{a}-{b}": n for n, chain in enumerate(_CHAINS) for a, b in itertools.pairwise(chain)}
_CHAIN_OF = _PAIRS | {
    name: n for n, chain in enumerate(_CHAINS) for name in (chain[1:-1] if n in (2, 3) else chain)
}
_ENOUGH = 8  # channels, for a montage to be worth deriving


def recorded(recording: Recording, used: Sequence[str]) -> list[str]:
    """The channels that a page holds: the EEG, and any other input that the model read."""
    others = [name for name in used if name in recording.possible_names]
    if not others:
        require_eeg(recording)
    names = list(dict.fromkeys([*recording.eeg_names, *others]))
    names = use_channels(recording, names, None, pooled=True)
    if not recording.is_scalp:
        return list(in_order(names))
    return [name for name in _CHAIN_OF if name in names] + [n for n in names if n not in _CHAIN_OF]


def montages(recording: Recording, held: Sequence[str], channel: str = "") -> list[dict[str, Any]]:
    """Each trace is a weighted sum of the `held` channels. Every montage has `channel`."""
    row_of = {min(terms): row for row, terms in enumerate(derive(recording, held, None))}

    def traces(wanted: Sequence[str], reference: str | None = None) -> list[dict[str, Any]]:
        names = available_channels(recording, wanted, reference)
        return [
            _trace(name, recording.is_scalp)
            | {"terms": [[row_of[pick], round(weight, 6)] for pick, weight in terms.items()]}
            | {"own": name == channel}
            for name, terms in zip(names, derive(recording, names, reference), strict=True)
            if terms.keys() <= row_of.keys()
        ]

    found = {"As recorded": traces(held)}
    if recording.is_scalp:
        if len(banana := traces(list(_PAIRS))) >= _ENOUGH and banana != found["As recorded"]:
            found = {"Double banana": banana} | found
        single = [name for name in held if is_scalp(name) and not is_bipolar(name)]
        if len(single) >= _ENOUGH and len(average := traces(single, "average")) >= _ENOUGH:
            found["Average reference"] = average
    for own in found.values():
        if channel and not any(trace["own"] for trace in own):
            own += traces([channel])
    return [{"name": name, "traces": own} for name, own in found.items()]


def _trace(name: str, on_scalp: bool) -> dict[str, Any]:
    if not (on_scalp and is_scalp(name)):
        return {"name": name, "side": "", "chain": len(_CHAINS)}
    numbers = (re.search(r"\d+", electrode) for electrode in electrodes(name))
    is_left = next((int(number[0]) % 2 for number in numbers if number), None)
    return {
        "name": re.sub(r"(?<=F)P|Z\b", lambda letter: letter[0].lower(), name),
        "side": {1: "left", 0: "right", None: ""}[is_left],
        "chain": _CHAIN_OF.get(name, len(_CHAINS)),
    }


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


_SIGNAL_BYTES = 17_500_000  # of the page's 20 MB
_OUTLINE_POINTS = 800
_FULL_SCORE, _NO_SCORE = 250, 255  # as a byte


@dataclass
class Page:
    html: str
    summary: str
    notes: list[str]


def render(contents: Contents, table: CorrectedTable | None, withheld_at: Path) -> Page:
    items = worst(contents)
    drawn = _Drawn()
    # Each recording is opened once, and what one item leaves of its share goes to the rest.
    order = {track: number for number, track in enumerate(dict.fromkeys(i.track for i in items))}
    queue = sorted(items, key=lambda item: order[item.track])
    for done, item in enumerate(progress(queue, "Reading EEG", len(queue))):
        drawn.add(item, (_SIGNAL_BYTES - drawn.size) / (len(queue) - done))

    totals, shown = (Counter(item.kind for item in some) for some in (contents.items, items))
    notes = [
        *contents.notes,
        *(f"Not drawn: {why}" for why in dict.fromkeys(drawn.faults.values())),
    ]
    left_out = len(contents.items) - len(items)
    if left_out:
        by_kind = "; ".join(f"{kind.name}: {count:,}" for kind, count in (totals - shown).items())
        notes.insert(0, f"The worst {MOST_ITEMS} are shown, and {left_out:,} left out ({by_kind}).")
    files = {path: number for number, path in enumerate(table.files if table else ())}
    data = {
        "key": contents.key,
        "kinds": [kind._asdict() for kind in contents.kinds],
        "tracks": [_track(track) for track in order],
        "montages": drawn.montages,
        "items": [
            _item(item, files)
            | {"kind": contents.kinds.index(item.kind), "track": order[item.track]}
            | {"fault": drawn.faults.get(item, "")}
            for item in items
        ],
        "table": table.for_page(withheld_at) if table else None,
    }
    html = fill(
        "review.html",
        contents=contents,
        counts=[(kind, totals[kind], shown[kind]) for kind in contents.kinds],
        left_out=left_out,
        notes=notes,
        table=table,
        data=data,
        signals=[drawn.signals.get(item) for item in items],
        highpass=HIGHPASS,
        version=__version__,
    )
    summary = " ".join(f"{kind.name}: {totals[kind]:,}." for kind in contents.kinds)
    return Page(html, summary or "No clip is misclassified.", notes)


@dataclass
class _Drawn:
    """What reading the files has given so far."""

    size: int = 0
    signals: dict[Item, dict[str, Any]] = field(default_factory=dict)
    faults: dict[Item, str] = field(default_factory=dict)
    montages: list[Any] = field(default_factory=list)  # which most files share
    _opened: tuple[Track, Recording, float] | None = None

    def _open(self, item: Item) -> tuple[Recording, float]:
        if self._opened:
            track, recording, offset = self._opened
            if track is item.track and offset <= item.start < offset + recording.duration:
                return recording, offset
        self._opened = item.track, *item.track.open(item.start)
        return self._opened[1:]

    def add(self, item: Item, room: float) -> None:
        try:
            recording, offset = self._open(item)
            channels = recorded(recording, item.track.channels)
            choices = montages(recording, channels, item.channel)
            blocks = excerpt(recording, offset, channels, item, room)
            if not blocks:
                raise IctalError(f"{recording.name}: it has no EEG at {item.start:g} s.")
        except IctalError as error:
            self.faults[item] = str(error)
            return
        if choices not in self.montages:
            self.montages.append(choices)
        self.size += sum(len(block["packed"]) for block in blocks)
        low, high = reach(item, offset, offset + recording.duration)
        course = item.track.course
        self.signals[item] = _about(recording, offset, item) | {
            "channels": len(channels),
            "montages": self.montages.index(choices),
            "reach": [low, high],
            "scores": _outline(course, low, high) if course else None,
            "blocks": blocks,
        }


def _about(recording: Recording, offset: float, item: Item) -> dict[str, Any]:
    time = recording.start_time
    seconds = time and 3600 * time.hour + 60 * time.minute + time.second
    # Midnight is what files say when the time was removed.
    is_known = seconds and not recording.resumptions()
    stretches = [(start + offset, stop + offset) for start, stop in recording.stretches]
    return {
        "duration": offset + recording.duration,
        "stretches": within(stretches, *reach(item, offset, math.inf)),
        "bad": recording.bad_names,
        "clock": seconds + item.start - offset if seconds and is_known else None,
    }


def _track(track: Track) -> dict[str, Any]:
    plain = ("name", "patient", "threshold", "seizures", "unsure", "alarms", "unusable")
    duration = int(track.course.seconds[-1]) + 1 if track.course else 0
    scores = _outline(track.course, 0, duration) if track.course else None
    return {name: getattr(track, name) for name in plain} | {"duration": duration, "scores": scores}


def _item(item: Item, files: dict[str, int]) -> dict[str, Any]:
    track, is_marked = item.track, item.kind.is_marked
    own = within(track.seizures if is_marked else track.alarms, item.start, item.stop)
    place = repr((track.patient, track.name, "" if track.patient else track.pieces[0][0], own))
    return {
        "key": hashlib.sha256(place.encode()).hexdigest()[:16],
        **{name: getattr(item, name) for name in ("start", "stop", "summary", "details")},
        "marked": is_marked,
        "later_file": [
            [Path(path).name, item.start - start]
            for path, start, stop in track.pieces[1:]
            if start <= item.start < stop
        ],
        # What a verdict is about, in single files.
        "parts": [
            [files[path], a - start, b - start]
            for path, start, stop in track.pieces
            for a, b in within(own, start, stop)
            if path in files
        ],
    }


def _outline(course: ScoreTimeCourse, start: float, stop: float) -> dict[str, Any]:
    """The highest score of each of a bounded number of steps."""
    step = max(int(np.ceil((stop - start) / _OUTLINE_POINTS)), 1)
    own = slice(*np.searchsorted(course.seconds, [start, stop]))
    peaks = np.full(int(np.ceil((stop - start) / step)), -1.0)
    np.maximum.at(peaks, ((course.seconds[own] - start) // step).astype(int), course.scores[own])
    levels = np.where(peaks < 0, _NO_SCORE, np.rint(peaks.clip(0, 1) * _FULL_SCORE))
    packed = base64.b64encode(levels.astype(np.uint8).tobytes()).decode()
    return {"start": start, "step": step, "packed": packed}

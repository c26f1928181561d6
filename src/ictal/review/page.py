"""Items and their EEG as one HTML page that needs nothing else."""

import base64
import hashlib
import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ictal.data import Recording
from ictal.errors import IctalError
from ictal.learn.alarms.rule import Course
from ictal.review.excerpts import HIGHPASS, excerpt, reach
from ictal.review.items import MOST_ITEMS, Contents, Item, Track, within, worst
from ictal.review.montages import montages, recorded
from ictal.review.table import Table
from ictal.running.progress import track as progress
from ictal.version import __version__

_SIGNAL_BYTES = 17_500_000  # of the page's 20 MB
_OUTLINE_POINTS = 800
_FULL_SCORE, _NO_SCORE = 250, 255  # as a byte


@dataclass
class Page:
    html: str
    summary: str
    notes: list[str]


def render(contents: Contents, table: Table | None, withheld_at: Path) -> Page:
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
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    html = templates.get_template("review.html").render(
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


def _outline(course: Course, start: float, stop: float) -> dict[str, Any]:
    """The highest score of each of a bounded number of steps."""
    step = max(int(np.ceil((stop - start) / _OUTLINE_POINTS)), 1)
    own = slice(*np.searchsorted(course.seconds, [start, stop]))
    peaks = np.full(int(np.ceil((stop - start) / step)), -1.0)
    np.maximum.at(peaks, ((course.seconds[own] - start) // step).astype(int), course.scores[own])
    levels = np.where(peaks < 0, _NO_SCORE, np.rint(peaks.clip(0, 1) * _FULL_SCORE))
    packed = base64.b64encode(levels.astype(np.uint8).tobytes()).decode()
    return {"start": start, "step": step, "packed": packed}

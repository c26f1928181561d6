"""Writes the items and their EEG as one self-contained HTML page.

`ictal review` and `ictal detect --review` both call `render`.
"""

import base64
import hashlib
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ictal.analysis.html import fill
from ictal.analysis.review.excerpts import HIGHPASS, Excerpts, reach
from ictal.analysis.review.items import MOST_ITEMS, Contents, Intervals, Item, Track, within, worst
from ictal.analysis.review.montages import montages
from ictal.analysis.review.table import CorrectedTable
from ictal.base.errors import IctalError, counted
from ictal.base.version import __version__
from ictal.data import Recording
from ictal.learn.alarms import ScoreTimeCourse

_SIGNAL_BYTES = 17_500_000  # the EEG's share of the page's 20 MB
_OUTLINE_POINTS = 800
_FULL_SCORE, _NO_SCORE = 250, 255  # the bytes for a score of 1, and for no score


@dataclass
class Page:
    """A finished page, with a summary and notes for the command to print."""

    html: str
    summary: str
    notes: list[str]


def render(contents: Contents, table: CorrectedTable | None, withheld_at: Path) -> Page:
    """Read the EEG of the most severe items, and return the page.

    Without a `table`, the page takes no verdicts. `withheld_at` is the path of the file with the
    sealed patients' annotations, to which the downloaded table will refer.
    """
    items = worst(contents)
    tracks = {track: number for number, track in enumerate(dict.fromkeys(i.track for i in items))}
    eeg = _read_eeg(items, tracks)
    totals, shown = (Counter(item.kind for item in some) for some in (contents.items, items))
    notes = [
        *contents.notes,
        *(f"No EEG is shown for {why}" for why in dict.fromkeys(eeg.faults.values())),
    ]
    if left_out := len(contents.items) - len(items):
        by_kind = "; ".join(f"{kind.name}: {count:,}" for kind, count in (totals - shown).items())
        notes.insert(0, f"The worst {MOST_ITEMS} are shown, and {left_out:,} left out ({by_kind}).")
    if eeg.n_partial:
        notes.append(
            f"To keep the page small, some of the EEG around {counted(eeg.n_partial, 'item')} is "
            "left out. Each item's onset is always shown."
        )
    files = {path: number for number, path in enumerate(table.files if table else ())}
    scopes = table.scopes(contents.items) if table else {}
    counts = Counter((i.track.patient, contents.kinds.index(i.kind)) for i in contents.items)
    data = {
        "key": contents.key,
        "kinds": [kind._asdict() for kind in contents.kinds],
        "counts": [[patient, kind, count] for (patient, kind), count in counts.items()],
        "tracks": [_track(track) for track in tracks],
        "montages": eeg.montages,
        "items": [
            _item(item, scopes.get(item, ()), files)
            | {"kind": contents.kinds.index(item.kind), "track": tracks[item.track]}
            | {"fault": eeg.faults.get(item, "")}
            for item in items
        ],
        "table": table.for_page(withheld_at) if table else None,
    }
    html = fill(
        "review.html",
        contents=contents,
        notes=notes,
        table=table,
        data=data,
        signals=[eeg.signals.get(item) for item in items],
        highpass=HIGHPASS,
        version=__version__,
    )
    summary = " ".join(f"{kind.name}: {totals[kind]:,}." for kind in contents.kinds)
    return Page(html, summary or "No clip is misclassified.", notes)


@dataclass
class _Eeg:
    signals: dict[Item, dict[str, Any]]
    faults: dict[Item, str]  # for each item without EEG, the reason
    montages: list[Any]  # each distinct set of montages once, since most files share one
    n_partial: int  # the number of items whose EEG did not all fit


def _read_eeg(items: list[Item], tracks: dict[Track, int]) -> _Eeg:
    """Read each item's EEG and scores, within the page's size limit."""
    excerpts, signals = Excerpts(), {}
    shared: list[Any] = []
    for item in sorted(items, key=lambda item: tracks[item.track]):
        try:
            recording, offset, channels = excerpts.plan(item)
            choices = montages(recording, channels, item.channel)
        except IctalError as error:
            excerpts.faults[item] = str(error)
            continue
        if choices not in shared:
            shared.append(choices)
        low, high = reach(item, offset, offset + recording.duration)
        course = item.track.course
        signals[item] = _about(recording, offset, item) | {
            "channels": len(channels),
            "montages": shared.index(choices),
            "reach": [low, high],
            "scores": _outline(course, low, high) if course else None,
        }
    excerpts.read([item for item in items if item in signals], _SIGNAL_BYTES)
    signals = {
        item: signal | {"blocks": excerpts.blocks(item)}
        for item, signal in signals.items()
        if item not in excerpts.faults
    }
    return _Eeg(signals, excerpts.faults, shared, sum(map(excerpts.is_partial, signals)))


def _about(recording: Recording, offset: float, item: Item) -> dict[str, Any]:
    """Return the duration, recorded stretches, bad channels and time of day around an item."""
    time = recording.start_time
    seconds = time and 3600 * time.hour + 60 * time.minute + time.second
    # Anonymised files give midnight as their start, so midnight counts as unknown.
    is_known = seconds and not recording.resumptions()
    stretches = [(start + offset, stop + offset) for start, stop in recording.stretches]
    return {
        "duration": offset + recording.duration,
        "stretches": within(stretches, *reach(item, offset, math.inf)),
        "bad": recording.bad_names,
        "clock": seconds + item.start - offset if seconds and is_known else None,
    }


def _track(track: Track) -> dict[str, Any]:
    """Describe a recording for the page's script."""
    plain = ("name", "patient", "threshold", "seizures", "unsure", "alarms", "unusable")
    duration = int(track.course.seconds[-1]) + 1 if track.course else 0
    scores = _outline(track.course, 0, duration) if track.course else None
    return {name: getattr(track, name) for name in plain} | {"duration": duration, "scores": scores}


def _item(item: Item, scope: Intervals, files: dict[str, int]) -> dict[str, Any]:
    """Describe an item for the page's script. `scope` is the time to which its verdict applies."""
    track, own = item.track, item.events
    place = repr((track.patient, track.name, "" if track.patient else track.pieces[0][0], own))
    return {
        "key": hashlib.sha256(place.encode()).hexdigest()[:16],
        **{name: getattr(item, name) for name in ("start", "stop", "summary", "details")},
        "scope": [scope[0][0], scope[-1][1]] if scope else None,
        "later_file": [
            [Path(path).name, item.start - start]
            for path, start, stop in track.pieces[1:]
            if start <= item.start < stop
        ],
        # This is the scope again, as a file's number and seconds from that file's start.
        "parts": [
            [files[path], a - start, b - start]
            for path, start, stop in track.pieces
            for a, b in within(scope, start, stop)
            if path in files
        ],
    }


def _outline(course: ScoreTimeCourse, start: float, stop: float) -> dict[str, Any]:
    """Reduce the scores between two times to at most 800 bytes, each the maximum of its step."""
    step = max(int(np.ceil((stop - start) / _OUTLINE_POINTS)), 1)
    own = slice(*np.searchsorted(course.seconds, [start, stop]))
    peaks = np.full(int(np.ceil((stop - start) / step)), -1.0)
    np.maximum.at(peaks, ((course.seconds[own] - start) // step).astype(int), course.scores[own])
    levels = np.where(peaks < 0, _NO_SCORE, np.rint(peaks.clip(0, 1) * _FULL_SCORE))
    packed = base64.b64encode(levels.astype(np.uint8).tobytes()).decode()
    return {"start": start, "step": step, "packed": packed}

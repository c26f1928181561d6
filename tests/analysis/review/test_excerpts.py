"""Which EEG a page holds when it cannot hold all."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from ictal.analysis.review import page as pages
from ictal.analysis.review.items import ALARM, Contents, Item, Track
from ictal.data import open_recording
from ictal.data.signal.intervals import subtract
from ictal.learn.alarms import ScoreTimeCourse
from tests.app import write_edf
from tests.ward import ELECTRODES, ward_eeg

pytestmark = pytest.mark.slow

SECONDS = 900
# The first item is made of two alarms. It comes first, and wants most of the room.
ALARMS = [(40.5, 200), (260, 640), (700, 705), (800, 805)]
ITEMS = [(40.5, 640), *ALARMS[2:]]


@pytest.fixture(scope="module")
def contents(tmp_path_factory):
    path = Path(tmp_path_factory.mktemp("long"), "long.edf")
    write_edf(path, ward_eeg(0, SECONDS, sfreq=256), 256, ELECTRODES)
    course = ScoreTimeCourse(np.arange(SECONDS), (np.arange(SECONDS) == 400).astype(float))
    track = Track("long", "p", lambda _: (open_recording(path), 0.0), course=course, alarms=ALARMS)
    items = [Item(ALARM, track, start, stop, -start, "") for start, stop in ITEMS]
    return Contents("key", "", "", [ALARM], items)


def held(contents, allowance, monkeypatch):
    """The bytes used, and for each item its rate and the time that is left out."""
    monkeypatch.setattr(pages, "_SIGNAL_BYTES", allowance)
    html = pages.render(contents, None, Path()).html
    signals = [json.loads(text) for text in re.findall('class="signal">(.*?)</script>', html)]
    times = [
        [(b["start"] - 0.01, b["start"] + b["length"] / b["rate"]) for b in signal["blocks"]]
        for signal in signals
    ]
    return (
        sum(len(json.dumps(signal["blocks"], separators=",:")) for signal in signals),
        [signal["blocks"][0]["rate"] for signal in signals],
        [subtract([signal["reach"]], own) for signal, own in zip(signals, times, strict=True)],
    )


def shows(left_out, start, stop):
    return not any(a < stop and start < b for a, b in left_out)


def test_nothing_is_left_out_while_there_is_room(contents, monkeypatch):
    size, rates, left_out = held(contents, 17_500_000, monkeypatch)
    assert rates == [256] * 3 and left_out == [[]] * 3
    _, rates, left_out = held(contents, 0.7 * size, monkeypatch)
    assert rates == [128, 256, 256] and left_out == [[]] * 3


@pytest.mark.parametrize("allowance", [60_000, 150_000, 250_000])
def test_the_allowance_is_used_before_anything_is_left_out(contents, monkeypatch, allowance):
    size, _, left_out = held(contents, allowance, monkeypatch)
    assert 0.95 * allowance < size <= allowance and left_out[0]
    assert all(shows(left_out[0], time - 5, time + 5) for time in (40.5, 260, 400, 640))


def test_onsets_go_last(contents, monkeypatch):
    _, _, left_out = held(contents, 28_000, monkeypatch)
    assert shows(left_out[0], 255, 265) and not shows(left_out[0], 395, 405)
    _, _, left_out = held(contents, 0, monkeypatch)
    for (onset, _), own in zip(ITEMS, left_out, strict=True):
        assert shows(own, onset - 5, onset + 10)

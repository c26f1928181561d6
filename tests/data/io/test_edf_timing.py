import datetime
import random

import edfio
import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import open_recording
from ictal.data.io.edf import find_runs, parse_annotations
from tests.data.making import NAMES, RAW, eeg, patch, read_span, write_noise, write_with_stamps

RECORDS = np.arange(3100)


@pytest.mark.parametrize(
    "stamps",
    [
        RECORDS * 1.0002,
        RECORDS * 0.9998,
        np.round(RECORDS * 0.9998, 2),
        RECORDS + 0.3 * np.sin(np.pi * RECORDS / RECORDS[-1]),
        RECORDS * 1.0002 + 7.5 * (RECORDS >= 1000) + 0.25,
    ],
    ids=["fast", "slow", "rounded", "wandering", "with a gap"],
)
def test_minutes_of_a_drifting_file_follow_its_stamps(tmp_path, stamps):
    # Each sample holds its own record and place, and so tells when it was recorded.
    places = np.divmod(np.arange(100 * len(stamps)), 100)
    recording = open_recording(
        write_with_stamps(tmp_path / "a.edf", np.array([*places, places[0]]), stamps)
    )
    assert len(recording.stretches) == 1 + (np.diff(stamps).max() > 2)
    assert recording.duration == pytest.approx(stamps[-1] + 1 - stamps[0])
    for start, stop in [(2700, 3004), (recording.duration - 4, recording.duration)]:
        record, place, _ = read_span(recording, NAMES, start, stop, RAW)
        recorded = stamps[record.astype(int)] + place / 100 - stamps[0]
        asked = start + np.arange(len(record)) / 100
        # The nearest sample is half a sample off at most, and so is the start of the span.
        assert np.abs(recorded - asked).max() < 0.0151
        assert abs(np.mean(recorded - asked)) < 0.0075


def test_stamps_that_jitter_leave_the_samples_whole(tmp_path):
    signal = eeg(times=20_000)
    stamps = 1 + np.arange(200) + np.random.default_rng(0).uniform(-0.015, 0.015, 200)
    recording = open_recording(write_with_stamps(tmp_path / "a.edf", signal, stamps))
    np.testing.assert_array_equal(read_span(recording, NAMES, 0, 200, RAW), signal)


@pytest.mark.parametrize(
    "stamps",
    [
        np.round(RECORDS * 0.9998 * 16) / 16,
        np.round(RECORDS * 1.0002 * 16) / 16,
        np.round(RECORDS * 0.9998, 1),
        RECORDS * 1.0002 + np.random.default_rng(0).uniform(-0.04, 0.04, len(RECORDS)),
    ],
    ids=["slow in samples", "fast in samples", "slow in tenths", "jitter"],
)
def test_coarse_stamps_neither_run_backwards_nor_make_or_hide_a_gap(stamps):
    stamps = stamps + 0.4 * (RECORDS >= 2000)
    first, second = find_runs(stamps.__getitem__, len(stamps), 1.0, sample=1 / 16)
    assert first.records[-1] == 2000
    assert second.stretch == pytest.approx((stamps[2000] - stamps[0], stamps[-1] + 1 - stamps[0]))


def test_time_that_runs_backwards_is_refused(tmp_path):
    with pytest.raises(IctalError, match="backwards between records 3 and 4"):
        open_recording(write_with_stamps(tmp_path / "a.edf", eeg(times=500), [0, 1, 2, 2.5, 3.5]))


@pytest.mark.parametrize("seed", range(5))
def test_annotations_and_start_are_edfios(tmp_path, seed):
    chance = random.Random(seed)
    texts = ["Sz", "Crise généralisée", "+5", "a b", "発作"]
    notes = [
        (chance.randrange(11900) / 100, chance.choice([None, 0, 2.5]), chance.choice(texts))
        for _ in range(30)
    ]
    began = datetime.datetime(
        chance.randint(1985, 2084), 2, 3, 4, 5, 6, chance.choice([0, 250_000])
    )
    header = {"starttime": began.time(), "recording": edfio.Recording(startdate=began.date())}
    recording = open_recording(write_noise(tmp_path / "a.edf", notes=notes, **header))
    assert recording.started == began
    assert recording.annotations() == sorted((a, a + (n or 0), text) for a, n, text in notes)


def test_real_annotations_are_edfios(real_data):
    for name in ("edfio/test_subsecond.edf", "mne/test.edf"):
        theirs = edfio.read_edf(real_data / "edf" / name).annotations
        ours = open_recording(real_data / "edf" / name).annotations()
        assert [each.text for each in ours] == [each.text for each in theirs] != []
        assert [each.start for each in ours] == pytest.approx([each.onset for each in theirs])


def test_untidy_lists_of_annotations():
    content = b"+1\x14\x14+1.5\x14caf\xe9\x14\0\0+2\x14\x14Begin\x14\0+3\x152\x14a\x14b\x14\0"
    expected = [(0.5, 0.5, "café"), (1, 1, "Begin"), (2, 4, "a"), (2, 4, "b")]
    assert list(parse_annotations(content, 1)) == expected


def test_an_annotation_without_a_time_stops_only_those_who_need_every_mark(tmp_path):
    path = write_noise(tmp_path / "a.edf", notes=[(5, None, "Seizure"), (9, 2, "BAD_lead")])
    recording = open_recording(patch(path, b"+5\x14Seizure", b"  \x14Seizure"))
    assert recording.annotations() == [(9, 11, "BAD_lead")]
    assert recording.stretches == [(0, 120)]
    with pytest.raises(IctalError, match="'Seizure' has no time"):
        recording.check_annotations()


@pytest.mark.parametrize("field", [b"00.00.0012.00.00", b"01.01.0125:61:99", b" " * 16])
def test_an_impossible_start_is_unknown(tmp_path, field):
    assert open_recording(patch(write_noise(tmp_path / "a.edf"), 168, field)).started is None

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ictal.base.errors import IctalError
from ictal.data import open_recording
from tests.data.making import NAMES, RAW, eeg, read_span, says

START = dt.datetime(2024, 12, 31, 23, 59, 58)  # so that midnight and a new year fall inside


def stamp(form):
    return lambda t: f"{START + dt.timedelta(seconds=t):{form}}"


FORMS = {
    "seconds": ("time", "{:.6f}".format),
    "rounded": ("Time (s)", lambda t: f"{t + 7:.3f}"),
    "milliseconds": ("time_ms", lambda t: f"{t * 1000:.3f}"),
    "unix": ("timestamps", lambda t: f"{1.7e9 + t:.4f}"),
    "unix microseconds": ("Timestamp", lambda t: f"{1.7e15 + t * 1e6:.0f}"),
    "iso": ("time", stamp("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "dates": ("", stamp("%Y-%m-%d %H:%M:%S.%f")),
    "day first": ("Datum", stamp("%d.%m.%Y %H:%M:%S.%f")),
    "american": ("When", stamp('"%m/%d/%Y %I:%M:%S.%f %p"')),
    "clock": ("time", stamp("%H:%M:%S.%f")),
    "minutes": ("time", stamp("%M:%S.%f")),
    "another language": ("时间", "{:.6f}".format),
    "hours": ("Time (h)", lambda t: f"{t / 3600:.10f}"),
    "timedelta": ("time", lambda t: str(pd.Timedelta(seconds=t))),
}


def write(path, times, signal, form="seconds", delimiter=",", last=False):
    name, show = FORMS[form]
    rows = [
        (name, NAMES),
        *((show(t), map(str, row)) for t, row in zip(times, signal.T, strict=True)),
    ]
    lines = (delimiter.join([*rest, own] if last else [own, *rest]) for own, rest in rows)
    text = "\n".join(lines) + "\n"
    path.write_text(text.replace(".", ",") if delimiter == ";" and form != "day first" else text)
    return path


def samples_of(recording):
    parts = [read_span(recording, recording.eeg_names, *each, RAW) for each in recording.stretches]
    return np.concatenate(parts, axis=1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_any_time_column_gives_the_rate_the_gaps_and_the_samples(tmp_path, form, seed):
    rng = np.random.default_rng([seed, list(FORMS).index(form)])
    rate = rng.choice([100, 128, 200, 250, 256, 500, 512])
    lengths = rng.integers(400, 800, rng.integers(1, 4))
    pauses = rng.uniform(0.5, 900, len(lengths)).round(2)
    starts = np.cumsum([0, *(lengths / rate + pauses)])[:-1]
    times = np.concatenate(
        [at + np.arange(n) / rate for at, n in zip(starts, lengths, strict=True)]
    )
    signal = eeg(seed, times=len(times)) / 4
    last = form not in ("dates", "another language") and rng.random() < 0.5
    path = write(tmp_path / "a.csv", times.tolist(), signal, form, ",;\t"[seed], last)
    for given in (None, rate):
        recording = open_recording(path, sfreq=given)
        assert recording.labels == NAMES
        assert recording.channels[0].sfreq == rate
        expected = np.column_stack([starts, starts + lengths / rate])
        np.testing.assert_allclose(recording.stretches, expected, atol=0.004)
        assert says(recording.notes, "jumps") == (len(lengths) > 1)
    np.testing.assert_array_equal(samples_of(recording), signal)
    with pytest.raises(
        IctalError, match=f"given as {2 * rate} Hz, but its time column says {rate} "
    ):
        open_recording(path, sfreq=2 * rate)


UNEVEN = {
    "jitter": lambda t, rng: t + rng.normal(0, 0.002, len(t)),
    "bursts": lambda t, rng: np.ceil(t * 2 + 1e-9) / 2 + np.arange(len(t)) % 125 * 1e-5,
    "packets": lambda t, rng: np.floor(t * 25 + 1e-9) / 25,
    "hundredths": lambda t, rng: t.round(2),
    "whole seconds": lambda t, rng: np.floor(t),
    "held up": lambda t, rng: np.where((t > 5) & (t < 5.6), 5.6, t),
}


@pytest.mark.parametrize("kind", UNEVEN)
@pytest.mark.parametrize("pause", [0, 30])
def test_uneven_stamps_are_no_gaps_and_hide_none(tmp_path, kind, pause):
    times = np.arange(5000) / 250
    stamps = UNEVEN[kind](times, np.random.default_rng(0)) + pause * (times >= 12)
    path = write(tmp_path / "a.csv", stamps, signal := eeg(times=len(times)))
    recording = open_recording(path, sfreq=250)
    expected = [(0, 12), (42, 50)] if pause else [(0, 20)]
    slack = {"whole seconds": 1, "bursts": 0.5}.get(kind, 0.05)
    np.testing.assert_allclose(recording.stretches, expected, atol=slack)
    np.testing.assert_array_equal(samples_of(recording), signal)
    with pytest.raises(IctalError, match="its time column says"):
        open_recording(path, sfreq=500)


@pytest.mark.parametrize("share", [0.002, 0.05])
def test_rows_that_were_lost_singly_keep_the_others_in_their_time(tmp_path, share):
    signal, kept = eeg(times=3000), np.random.default_rng(1).random(3000) > share
    kept[[0, -1]] = True
    recording = open_recording(
        write(tmp_path / "a.csv", np.flatnonzero(kept) / 250, signal[:, kept])
    )
    assert recording.stretches == [(0, 12)]
    np.testing.assert_array_equal(samples_of(recording)[:, kept], signal[:, kept])
    assert says(recording.notes, "interpolated linearly")


@pytest.mark.parametrize(
    "times",
    [
        np.arange(600),
        np.arange(600) * 4,
        np.arange(600) / 15_000,
        np.zeros(600),
        np.arange(600) % 200 / 250,
    ],
    ids=["samples", "milliseconds", "minutes", "constant", "epochs"],
)
def test_a_column_that_does_not_contradict_the_rate_is_not_refused(tmp_path, times):
    pd.DataFrame(eeg(times=600).T, times, NAMES).to_csv(tmp_path / "a.csv", index_label="time")
    recording = open_recording(tmp_path / "a.csv", sfreq=250)
    assert recording.stretches == [(0, 2.4)]
    np.testing.assert_array_equal(samples_of(recording), eeg(times=600))


def test_a_counter_gives_gaps_but_no_rate(tmp_path):
    counts = np.arange(600) + 500 * (np.arange(600) >= 200)
    np.savetxt(tmp_path / "a.txt", np.vstack([counts, eeg(times=600)]).T)
    recording = open_recording(tmp_path / "a.txt", sfreq=100)
    assert (recording.labels, recording.stretches) == (("CH1", "CH2", "CH3"), [(0, 2), (7, 11)])
    with pytest.raises(IctalError, match="Give sfreq"):
        open_recording(tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("%Sample Rate = 250 Hz\nSample Index, {}, Timestamp", "{count}, {row}, {date} {time}"),
        ("Date,Time,{},Packet", "{date},{time},{row},{count}"),
        ("Date Time {}", "{date} {time} {row}"),
    ],
)
def test_counters_and_stamps_are_not_eeg(tmp_path, header, form):
    delimiter = "," if "," in form else " "
    lines = [header.format(delimiter.join(NAMES))]
    for number, row in enumerate(eeg().T):
        date, time = stamp("%Y-%m-%d %H:%M:%S.%f")(number / 250).split()
        row = delimiter.join(map(str, row))
        lines.append(form.format(count=number % 256, row=row, date=date, time=time))
    (tmp_path / "a.txt").write_text("\n".join(lines))
    recording = open_recording(tmp_path / "a.txt")
    assert (recording.labels, recording.stretches, recording.started) == (NAMES, [(0, 4)], START)
    np.testing.assert_array_equal(samples_of(recording), eeg())


def test_the_times_in_a_matlab_file_count_too(tmp_path):
    times = np.arange(1000) / 100
    savemat(tmp_path / "a.mat", {"x": eeg(), "t": times + 60 * (times >= 4)})
    assert open_recording(tmp_path / "a.mat").stretches == [(0, 4), (64, 70)]


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("lost", [slice(0, 100), slice(300, 400)])
def test_empty_cells_are_lost_samples(tmp_path, index, lost):
    signal = eeg()
    signal[:, lost] = signal[1, 700:750] = np.nan
    frame = pd.DataFrame(signal.T, pd.Index(np.arange(1000) / 100, name="time"), NAMES)
    frame.to_csv(tmp_path / "a.csv", index=index)
    recording = open_recording(tmp_path / "a.csv", sfreq=100)
    before = [(0, 3), (4, 7)] if lost.start else [(1, 7)]
    assert recording.stretches == [*before, (7.5, 10)]
    np.testing.assert_array_equal(samples_of(recording), signal[:, np.isfinite(signal).all(0)])


@pytest.mark.parametrize("rate", [173.61, 400, 490, 600, 800, 1024, 2000])
def test_stamps_in_whole_milliseconds_give_any_rate(tmp_path, rate):
    signal = eeg(times=round(2 * rate))
    recording = open_recording(
        write(tmp_path / "a.csv", np.arange(signal.shape[1]) / rate, signal, "rounded")
    )
    assert (recording.channels[0].sfreq, recording.notes) == (pytest.approx(rate, 1e-3), [])


@pytest.mark.parametrize("title", ["2024-03-01 22:00:00", "Start,22:00:00", "Sample rate: 500 Hz"])
@pytest.mark.parametrize("form", ["seconds", "clock"])
def test_a_title_is_neither_a_row_nor_the_last_word_on_the_rate(tmp_path, title, form):
    path = write(tmp_path / "a.csv", np.arange(1000) / 100, eeg(), form)
    path.write_text(f"{title}\n{path.read_text()}")
    recording = open_recording(path, sfreq=100)
    np.testing.assert_array_equal(samples_of(recording), eeg())
    assert says(recording.notes, "title says 500 Hz") == ("rate" in title)


def test_rows_without_a_time_hide_no_jump(tmp_path):
    times = np.arange(1000) / 100 + 60 * (np.arange(1000) >= 400)
    times[[0, 77, 999]] = np.nan
    recording = open_recording(write(tmp_path / "a.csv", times, eeg()))
    assert recording.stretches == [(0, 4), (64, 70)]


@pytest.mark.parametrize("form", ["%H%M%S.%f", "%Y%m%d%H%M%S.%f"])
def test_a_clock_written_as_a_number_does_not_jump_on_the_minute(tmp_path, form):
    times = np.arange(1000) / 100 + 30 * (np.arange(1000) >= 400)
    stamps = [stamp(form)(time)[:-4] for time in times]
    pd.DataFrame(eeg().T, stamps, NAMES).to_csv(tmp_path / "a.csv", index_label="time")
    recording = open_recording(tmp_path / "a.csv", sfreq=100)
    np.testing.assert_allclose(recording.stretches, [(0, 4), (34, 40)], atol=0.005)


def test_a_pause_from_60_to_100_s_is_no_turn_of_a_clock(tmp_path):
    times = np.arange(1000) / 10 + 40 * (np.arange(1000) >= 600)
    assert open_recording(write(tmp_path / "a.csv", times, eeg())).stretches == [
        (0, 60),
        (100, 140),
    ]


@pytest.mark.parametrize("unit", [60, 3600, 86_400])
def test_a_long_unit_that_is_not_named_gives_no_absurd_rate(tmp_path, unit):
    times = 45 + np.arange(1000) / 250 / unit
    pd.DataFrame(eeg().T, times, NAMES).to_csv(tmp_path / "a.csv", index_label="time")
    with pytest.raises(IctalError, match="Give sfreq"):
        open_recording(tmp_path / "a.csv")
    assert open_recording(tmp_path / "a.csv", sfreq=250).stretches == [(0, 4)]


@pytest.mark.parametrize(("first", "step", "rate"), [(1.7e9, 0.004, 250), (1.7e12, 1, 1000)])
def test_unix_time_is_known_without_a_name_in_any_column(tmp_path, first, step, rate):
    np.savetxt(tmp_path / "a.txt", np.vstack([eeg(), first + step * np.arange(1000)]).T)
    recording = open_recording(tmp_path / "a.txt")
    assert (recording.labels, recording.channels[0].sfreq) == (("CH1", "CH2", "CH3"), rate)


def test_columns_for_events_at_the_end_are_passed_over(tmp_path):
    frame = pd.DataFrame(eeg().T, pd.Index(np.arange(1000) / 100, name="time"), NAMES)
    frame["Event"], frame["Note"] = "", np.where(np.arange(1000) == 5, "blink", "")
    frame.to_csv(tmp_path / "a.csv")
    recording = open_recording(tmp_path / "a.csv")
    np.testing.assert_array_equal(samples_of(recording), eeg())
    assert says(recording.notes, "Event", "Note", "not read")


@pytest.mark.parametrize(("name", "step"), [("timestamp", 131), ("time (s)", 4)])
def test_a_devices_own_ticks_show_gaps_and_contradict_no_rate(tmp_path, name, step):
    ticks = step * (np.arange(1000) + 500 * (np.arange(1000) >= 250))
    pd.DataFrame(eeg().T, ticks, NAMES).to_csv(tmp_path / "a.csv", index_label=name)
    recording = open_recording(tmp_path / "a.csv", sfreq=250)
    assert recording.stretches == [(0, 1), (3, 6)]
    assert says(recording.notes, "cannot confirm 250 Hz")


def test_a_column_from_0_to_1_is_a_share_of_the_file_and_no_time(tmp_path):
    signal = np.random.default_rng(0).normal(0, 20, (len(NAMES), 1000)).round(2)
    write(tmp_path / "a.csv", np.linspace(0, 1, 1000), signal)
    recording = open_recording(tmp_path / "a.csv", sfreq=250)
    assert (recording.duration, len(recording.channels)) == (4, len(NAMES))

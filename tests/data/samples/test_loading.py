import os
import pickle
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hydra.utils import instantiate
from omegaconf import OmegaConf

from ictal.base.errors import IctalError
from ictal.data import Bids, Bonn, Demo, Manifest, Preprocess, Span, Tuh, load, summarise
from ictal.data.samples import loaded
from tests.app import ROOT
from tests.data.making import NAMES, RAW, eeg, load_lab, says, write_edf, write_lab

CONF = ROOT / "conf"


@pytest.fixture
def table(tmp_path):
    return write_lab(tmp_path / "lab")


def damage(table):
    folder = table.parent
    write_lab(folder, 10)
    (folder / "r4.edf").write_bytes((folder / "r4.edf").read_bytes()[:-100])
    (folder / "r5.edf").unlink()
    write_edf(folder / "r6.edf", eeg(6, 2), NAMES[:2])
    signal = eeg()
    signal[0, 5] = np.nan
    np.savetxt(folder / "nan.csv", signal.T, delimiter=",", header=",".join(NAMES))
    text = (
        table.read_text()
        .replace("label", "label,stop,sfreq")
        .replace("p3,seizure", "p3,seizure,11")
    )
    table.write_text(text + "nan.csv,p9,calm,,100\n")
    return {
        "nan.csv": "NaN",
        "r4.edf": "truncated",
        "r5.edf": "no such file",
        "r6.edf": "lacks the channels T3",
        "r7.edf": "past its end",
    }


def test_every_damaged_file_is_listed_at_once_or_skipped(table, cache):
    expected = damage(table)
    with pytest.raises(IctalError, match=r"5 files cannot be used.*on_error=skip") as error:
        load_lab(table, cache)
    data = load_lab(table, cache, on_error="skip")
    assert [Path(file).name for file, _ in data.skipped] == list(expected)
    for name, cause in expected.items():
        assert says(str(error.value).splitlines(), name, cause)
    assert list(data.samples["recording"]) == ["r0", "r1", "r2", "r3", "r8", "r9"]
    assert says(data.notes, "Skipped 5 files")
    assert len(summarise(data).skipped) == 5


def test_a_warm_cache_opens_no_recording_and_imports_no_reader(table, cache):
    total = sum(signal.sum() for signal in load_lab(table, cache, Preprocess(80)).signals())
    script = f"""
import sys
from ictal.base.cache import Cache
from ictal.data import Manifest, Preprocess, load
opened = []
sys.addaudithook(lambda event, args: event == "open" and opened.append(str(args[0])))
data = load(Manifest({str(table)!r}), Preprocess(80), Cache({str(cache.directory)!r}))
print(sum(signal.sum() for signal in data.signals()))
print([name for name in opened if name.endswith(".edf")])
print(sorted({{"scipy.signal", "mne", "edfio", "pooch", "openpyxl"}} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.split() == [str(total), "[]", "[]"], result.stderr


def test_a_replaced_recording_is_noticed_though_size_and_date_are_kept(table, cache):
    before, file = load_lab(table, cache), table.with_name("r0.edf")
    list(before.signals())
    status = file.stat()
    write_edf(file, eeg(99))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    after = load_lab(table, cache)
    assert after.digest != before.digest
    np.testing.assert_array_equal(next(after.signals()), eeg(99))


def test_a_change_in_the_margin_renews_the_key_only(table, cache):
    table.write_text("path,label,start,stop\nr0.edf,a,4,6\nr1.edf,b,4,6\n")
    before = load_lab(table, cache, Preprocess(highpass=1))
    signal = eeg(0)
    signal[:, 390] += 500
    write_edf(table.with_name("r0.edf"), signal)
    after = load_lab(table, cache, Preprocess(highpass=1))
    assert after.digest == before.digest
    assert after.key != before.key
    with pytest.raises(IctalError, match="changed while it was in use"):
        next(before.signals())


def test_the_digest_follows_labels_and_groups_but_not_folder_or_preprocessing(table, cache):
    original = load_lab(table, cache)
    copy = shutil.copytree(table.parent, table.parent.with_name("moved")) / table.name
    moved, filtered = load_lab(copy, cache), load_lab(copy, cache, Preprocess(80, 1))
    assert moved.samples.equals(original.samples)
    assert original.digest == moved.digest == filtered.digest
    assert original.key == moved.key != filtered.key
    for old, new in [("p0,calm", "p0,seizure"), ("p0,calm", "p1,calm")]:
        copy.write_text(table.read_text().replace(old, new))
        assert load_lab(copy, cache).digest != original.digest


def test_signals_stream_in_any_order_from_a_damaged_cache(table, cache, monkeypatch):
    monkeypatch.setattr(loaded, "_BLOCK_VALUES", 6000)
    data = pickle.loads(pickle.dumps(load_lab(table, cache)))
    for signal in data.signals():
        signal[:] = 0
    entries = list(cache.directory.rglob("*.npz"))
    assert len(entries) == 3
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:200])
    order = [3, 0, 0, 2, 1]
    np.testing.assert_array_equal(list(data.signals(order)), [eeg(row) for row in order])
    assert load_lab(table, cache).digest == data.digest


def test_a_job_builds_later_signals_while_another_holds_the_first(table, cache, monkeypatch):
    monkeypatch.setattr(loaded, "_BLOCK_VALUES", 1)
    data, read, others = load_lab(table, cache), loaded.read_excerpt, []

    def stalled(*arguments):
        monkeypatch.setattr(loaded, "read_excerpt", read)
        others.append(pool.submit(list, data.signals()))
        deadline = time.monotonic() + 20
        while cache.usage()["signals"][0] < 3:
            assert time.monotonic() < deadline, "the other job queues"
            time.sleep(0.01)
        return read(*arguments)

    monkeypatch.setattr(loaded, "read_excerpt", stalled)
    with ThreadPoolExecutor(1) as pool:
        for found in (list(data.signals()), others[0].result()):
            np.testing.assert_array_equal(found, [eeg(row) for row in range(4)])


def test_mixed_rates_go_to_the_lowest_unless_resampling_is_off(table, cache):
    for number in (1, 3):
        write_edf(table.with_name(f"r{number}.edf"), eeg(number, times=2000), sfreq=200)
    data = load_lab(table, cache)
    assert (data.sfreq, data.preprocess.sfreq, set(data.samples["n_times"])) == (100, 100, {1000})
    assert says(data.notes, "mixed", "lowest")
    assert says(summarise(data).warnings, "seizure is confounded with the sampling rate", "200 Hz")
    with pytest.raises(IctalError, match=r"preprocess\.sfreq=null"):
        load_lab(table, cache, RAW)


def test_channels_do_not_depend_on_the_first_file(table, cache):
    signal = np.vstack([eeg(0)[::-1], eeg(7, 2)])
    write_edf(table.with_name("r0.edf"), signal, ["t7", "EEG F7-Ref", "Fp1", "O1", "ECG"])
    data = load_lab(table, cache)
    assert data.channels == NAMES
    assert says(data.notes, "not O1, ECG")
    assert data.coverage["O1"] == 0.25
    np.testing.assert_array_equal(next(data.signals()), eeg(0))


def test_bipolar_and_referential_files_meet_in_the_bipolar_channels(table, cache):
    write_edf(table.with_name("r1.edf"), -np.diff(eeg(1), axis=0), ["FP1-F7", "F7-T7"])
    data = load_lab(table, cache)
    assert data.channels == ("FP1-F7", "F7-T3")
    np.testing.assert_array_equal(
        list(data.signals()), [-np.diff(eeg(n), axis=0) for n in range(4)]
    )


def test_a_flat_electrode_is_counted_in_each_channel_derived_from_it(table, cache):
    write_edf(table.with_name("r2.edf"), eeg(2) * [[1], [0], [1]])
    data = load_lab(table, cache, channels=["fp1-f7", "F7-T7", "FP1-T3"])
    assert list(data.samples["flat_channels"]) == [0, 0, 2, 0]
    assert says(data.notes, "flat in 1 sample")


@pytest.mark.parametrize(("unit", "warning"), [("uV", "implausibly small"), ("au", "'au' is not")])
def test_a_doubtful_unit_gets_a_warning_and_an_override(table, cache, unit, warning):
    for number in range(4):
        write_edf(table.with_name(f"r{number}.edf"), eeg(number), unit=unit, scale=1e-3)
    assert says(load_lab(table, cache).notes, warning, "4 files", "dataset.unit")
    mended = load_lab(table, cache, unit="mV")
    assert mended.notes == []
    np.testing.assert_allclose(list(mended.signals()), [eeg(n) for n in range(4)], atol=1e-9)


def test_identical_signals_are_reported_across_names_and_formats(table, cache):
    write_edf(table.with_name("r3.edf"), eeg(0)[::-1], NAMES[::-1], unit="mV", scale=1e-3)
    data = load_lab(table, cache)
    assert list(data.samples["signal"].duplicated(keep=False)) == [True, False, False, True]
    assert says(data.notes, "r0@0-10 = r3@0-10", "conflicting labels")
    assert summarise(data).duplicates["patients"].tolist() == ["p0, p1"]


def test_the_summary_counts_classes_and_warns_of_confounds(table, cache):
    assert summarise(load_lab(table, cache)).warnings == []
    table.write_text(
        "path,patient,label,stop\nr0.edf,a,x,2\nr1.edf,a,x,3\nr2.edf,a,y\nr3.edf,b,y\n"
    )
    summary = summarise(load_lab(table, cache))
    assert summary.classes.to_numpy().tolist() == [["x", 1, 2, 2], ["y", 2, 2, 2]]
    assert says(summary.warnings, "x comes from one patient")
    assert says(summary.warnings, "x is confounded with length")


def test_a_single_class_is_refused(table, cache):
    table.write_text(table.read_text().replace("calm", "seizure"))
    with pytest.raises(IctalError, match="single class, seizure"):
        load_lab(table, cache)


def test_an_external_dataset_is_read_in_the_common_channels_at_one_rate(table, cache):
    other = write_lab(table.parent.with_name("other"), 2)
    other.write_text(other.read_text().replace("seizure", "Seizure"))
    for number in range(2):
        write_edf(other.with_name(f"r{number}.edf"), eeg(number, 2, 2000), ["F7-T7", "C3-P3"], 200)
    data = load(Manifest(table), Preprocess(), cache, external=Manifest(other))
    assert data.channels == ("F7-T3",)
    assert list(data.samples["split"]) == ["train"] * 4 + ["test"] * 2
    assert data.samples[["sample", "recording", "label"]].nunique().tolist() == [6, 6, 2]
    assert {signal.shape for signal in data.signals()} == {(1, 1000)}
    with pytest.raises(IctalError, match="no channels in common"):
        load(Manifest(table), Preprocess(), cache, external=Manifest(other, channels=["C3-P3"]))
    other.with_name("r1.edf").rename(other.with_name("r1.bak"))
    with pytest.raises(IctalError, match=r"cv\.dataset\.on_error=skip"):
        load(Manifest(table), Preprocess(), cache, external=Manifest(other))
    other.with_name("r1.bak").rename(other.with_name("r1.edf"))
    other.write_text(other.read_text().replace("calm", "sleep"))
    with pytest.raises(IctalError, match="has the labels sleep"):
        load(Manifest(table), Preprocess(), cache, external=Manifest(other))


@dataclass
class Folder:
    root: str
    on_error: str = "stop"

    def spans(self):
        for number, path in enumerate(sorted(Path(self.root).glob("*.edf"))):
            yield Span(path, label=number % 2, patient=path.stem, start=1, stop=3)


def test_a_users_own_dataset_needs_only_spans(table, cache):
    dataset = instantiate({"_target_": f"{__name__}.Folder", "root": str(table.parent)})
    data = load(dataset, Preprocess(), cache)
    assert (data.task, list(data.samples["label"])) == ("folder", ["0", "1", "0", "1"])
    np.testing.assert_array_equal(next(data.signals([2])), eeg(2)[:, 100:300])
    table.with_name("r9.edf").write_text("damaged")
    assert len(load(Folder(table.parent, "skip"), Preprocess(), cache).skipped) == 1
    with pytest.raises(IctalError, match=r"needs a method spans\(\)"):
        load(object(), Preprocess(), cache)


@pytest.mark.parametrize(
    "path", [*CONF.glob("dataset/*"), *CONF.glob("preprocess/*")], ids=lambda p: p.stem
)
def test_configs_build_and_repeat_the_defaults_of_their_class(path):
    built = instantiate(OmegaConf.load(path), _convert_="all")
    assert (built == type(built)()) == (path.parent.name == "dataset" or path.stem == "default")


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        (Demo, "task", "onset"),
        (Demo, "gap", -1),
        (Demo, "seed", "abc"),
        (Tuh, "duration", 0),
        (Tuh, "per_seizure", 1.5),
        (Tuh, "only_sfreq", "fast"),
        (Manifest, "on_error", "ignore"),
        (Manifest, "unit", "dB"),
        (Manifest, "channels", []),
        (Manifest, "channels", ["T3", "EEG t3"]),
        (Bids, "events", {"a": 1}),
        *((Bonn, "task", task) for task in ("A", "A-AE", "A-X", 5)),
    ],
)
def test_bad_settings_name_their_key(kind, key, value):
    with pytest.raises(IctalError, match=f"dataset.{key}="):
        kind(**{key: value})

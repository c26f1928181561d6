import re
import shutil

import mne
import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Chbmit, Preprocess, available_channels, from_array, load
from ictal.data.datasets.chbmit import read_summary
from ictal.data.signal.channels import TCP, TCP_LONGITUDINAL
from tests.data.making import index_of, says, seizures_in, write_noise, write_scalp

SEIZURE = """File Name: {}
Number of Seizures in File: 1
Seizure 1 Start Time:  1 seconds
Seizure End Time: 41 seconds
"""
QUIET = "File Name: {}\nFile Start Time: 11:42:54\nNumber of Seizures in File: 0\n"


def test_the_summaries_hold_198_seizures(real_data):
    summaries = [read_summary(path) for path in sorted(real_data.glob("chbmit/summaries/*/*.txt"))]
    assert len(summaries) == 24
    assert sum(len(seizures) for summary in summaries for seizures in summary.values()) == 198
    assert summaries[0]["chb01_03.edf"][0][:2] == (2996, 3036)


def test_the_clips_load_in_the_channels_shared_with_tusz(real_data, tmp_path, cache):
    seizure, quiet = "chb01_03_Seizure.edf", "chb01_03_NonSeizure.edf"
    root = shutil.copytree(real_data / "chbmit/clips", tmp_path / "chb01")
    root.chmod(0o700)
    (root / "chb01-summary.txt").write_text(SEIZURE.format(seizure) + QUIET.format(quiet))
    data = load(Chbmit(root), Preprocess(), cache)
    assert len(data.channels) == 16
    assert set(data.channels) < set(TCP)
    assert list(data.samples["label"]) == ["background"] + ["seizure"] * 5
    first = round(data.samples["start"][1] * 256)
    raw = mne.io.read_raw_edf(root / seizure, verbose="error")
    expected = raw.get_data(["F7-T7", "T8-P8-0"], first, first + 1024, units="uV")
    np.testing.assert_allclose(next(data.signals([1]))[[1, 6]], expected, atol=1e-9)


def test_chb21_is_chb01_and_unlisted_files_are_not_background(tmp_path, cache):
    for seed, case in enumerate(["chb01", "chb21", "chb17"]):
        name = f"{case}a_01+.edf"
        write_scalp(tmp_path / case / name, seed, seconds=80)
        summary = SEIZURE.format(name) + QUIET.format(f"{case}_02.edf")
        (tmp_path / case / f"{case}-summary.txt").write_text(summary)
    data = load(Chbmit(tmp_path), Preprocess(), cache)
    assert set(data.samples["patient"]) == {"chb01", "chb17"}
    assert says(data.notes, "3 more files", "not found")
    (tmp_path / "chb17/chb17-summary.txt").write_text(summary.replace("File: 1", "File: 2"))
    with pytest.raises(IctalError, match=r"(?s)seizures \(2\) does not match.*no chbNN-summary"):
        load(Chbmit(tmp_path), Preprocess(), cache)


def test_every_montage_of_the_corpus_gives_the_16_channels(real_data):
    montages = {
        tuple(re.findall(r"Channel \d+: *(\S+)", block))
        for path in real_data.glob("chbmit/summaries/*/*.txt")
        for block in re.split("Channels (?:in EDF|changed)", path.read_text())[1:]
    }
    assert any("01" in labels for labels in montages)
    for labels in montages:
        recording = from_array(np.zeros((len(labels), 50)), labels, 256)
        assert available_channels(recording, TCP_LONGITUDINAL) == list(TCP_LONGITUDINAL)


def test_o1_spelt_with_a_zero_is_read_with_a_notice(tmp_path, cache):
    electrodes = sorted({name for chain in TCP_LONGITUDINAL for name in chain.split("-")})
    labels = [name.replace("O1", "01") for name in electrodes]
    write_noise(tmp_path / "chb12/chb12_28.edf", labels)
    (tmp_path / "chb12/chb12-summary.txt").write_text(SEIZURE.format("chb12_28.edf"))
    data = load(Chbmit(tmp_path), Preprocess(sfreq=None), cache)
    assert data.channels == TCP_LONGITUDINAL
    assert says(data.notes, "01 is read as O1", "chb12_28.edf")


def test_only_in_chb24_does_an_unlisted_file_hold_no_seizure(tmp_path):
    for case in ("chb23", "chb24"):
        for number in (1, 2, 3):
            write_noise(tmp_path / f"{case}/{case}_0{number}.edf")
        (tmp_path / f"{case}/{case}-summary.txt").write_text(SEIZURE.format(f"{case}_01.edf"))
    index = index_of(Chbmit(tmp_path / "chb24", task="continuous"))
    assert seizures_in(index) == {"chb24_01": [(1, 41)], "chb24_02": [], "chb24_03": []}
    assert says(index.notes, "chb24", "chb24_02.edf, chb24_03.edf")
    (tmp_path / "chb24/chb24_03.edf.seizures").touch()
    refused = sorted(file[-12:-4] for file in index_of(Chbmit(tmp_path)).problems)
    assert refused == ["chb23_02", "chb23_03", "chb24_03"]

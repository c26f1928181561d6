import re
import shutil
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from ictal.base.errors import IctalError
from ictal.data import Preprocess, Siena, load
from ictal.data.datasets.siena import seizure_table
from tests.data.making import SCALP, index_of, says, seizures_in, write_edf, write_noise


def test_the_table_agrees_with_the_corpus_own_counts_and_lengths(real_data):
    table = seizure_table()
    counts = pd.Series({name: len(own) for name, own in table.items()})
    subjects = pd.read_csv(real_data / "siena/subject_info.csv", skipinitialspace=True, index_col=0)
    by_patient = counts.groupby(counts.index.str[:4].str.upper()).sum()
    assert by_patient.to_dict() == subjects["number_seizures"].to_dict()
    files = pd.read_csv(real_data / "siena/files.csv")
    assert (counts.sum(), len(table), len(files)) == (47, 41, Siena.physionet.n_recordings)
    for path, seconds in zip(files["path"], files["seconds"], strict=True):
        assert Siena.physionet.is_recording(path)
        assert table[Path(path).name.lower()][-1][1] <= seconds


def test_the_table_agrees_with_two_of_the_corpus_lists(real_data):
    listed = {}
    for path in real_data.glob("annotations/Seizures-list-*.txt"):
        for block in path.read_text().split("File name:")[1:]:
            times = re.findall(r"time: *(\d\d\.\d\d\.\d\d)", block)
            first, _, *seizure = (datetime.strptime(time, "%H.%M.%S") for time in times)
            listed[block.split()[0].lower()] = [tuple((time - first).seconds for time in seizure)]
    assert len(listed) == 7
    corrected = {name: own for name, own in listed.items() if own != seizure_table()[name]}
    assert corrected == {"pn00-3.edf": [(765, 825 + 3600)]}


def lengthened(source, target, seconds):
    """The real header, with its two seconds of EEG repeated, and no annotations to time them."""
    import edfio

    edf = edfio.read_edf(source)
    signals = [
        edfio.EdfSignal(
            np.tile(each.data[::16], seconds // 2),
            32,
            label=each.label,
            physical_dimension=each.physical_dimension,
            physical_range=each.physical_range,
        )
        for each in edf.signals
    ]
    edfio.Edf(signals, recording=edf.recording, starttime=edf.starttime).write(target)


@pytest.mark.slow
def test_the_real_channels_are_read_as_the_19_electrodes(real_data, tmp_path, cache):
    for name, seconds in (("PN00-3.edf", 900), ("PN16-1.edf", 7400)):
        lengthened(real_data / "siena/headers" / name, tmp_path / name, seconds)
    data = load(Siena(tmp_path), Preprocess(sfreq=None), cache)
    assert data.channels == SCALP
    row = data.samples.query("patient == 'PN16' and label == 'seizure'").index[0]
    first = round(data.samples["start"][row] * 32)
    assert 7184 * 32 <= first < 7307 * 32
    raw = mne.io.read_raw_edf(tmp_path / "PN16-1.edf", verbose="error")
    expected = raw.get_data(["EEG FP2", "EEG CZ"], first, first + 128, units="uV")
    picks = [SCALP.index("FP2"), SCALP.index("CZ")]
    np.testing.assert_allclose(next(data.signals([row]))[picks], expected, atol=1e-6)


def test_a_part_says_which_it_is_and_the_whole_does_not(tmp_path):
    for name, seizures in seizure_table().items():
        signal = np.random.default_rng(0).integers(-9, 9, (1, int(seizures[-1][1]) + 1))
        write_edf(tmp_path / name[:4].upper() / name, signal, ["EEG Cz"], sfreq=1)
    whole = index_of(Siena(tmp_path, task="continuous"))
    assert (whole.part, len({span.patient for span in whole.spans})) == ("", 14)
    assert seizures_in(whole)["pn12-1.2"] == [(1312, 1375), (9570, 9638)]
    assert says(whole.notes, "Using 1 of the 19 electrodes")
    part = index_of(Siena(tmp_path / "PN12"))
    assert part.part == "3 of 41 files: PN12"
    assert says(part.notes, part.part, "not ranked")


def test_a_renamed_or_truncated_file_is_refused(tmp_path, cache):
    write_noise(tmp_path / "PN00/PN00-3.edf", SCALP, seconds=800)
    shutil.copy(tmp_path / "PN00/PN00-3.edf", tmp_path / "PN00/copy.edf")
    with pytest.raises(IctalError, match=r"(?s)past the end.*copy.edf: .*seizures are unknown"):
        load(Siena(tmp_path), Preprocess(), cache)

import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyedflib
import pytest
from scipy.signal import welch

from ictal.base.cache import Cache
from ictal.base.errors import IctalError
from ictal.data import Demo, Preprocess, Tuh, load, simulate, summarise
from ictal.data.simulation import corpus as demo
from ictal.data.simulation.signals import PatientTraits, background_eeg
from tests.data.making import load_lab

small = functools.partial(simulate, patients=4, recordings=1, duration=45)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return small(tmp_path_factory.mktemp("simulated"))


@pytest.mark.parametrize(
    ("settings", "classes"),
    [
        ({}, 3),
        ({"only_sfreq": 400}, 3),
        ({"task": "type4"}, 4),
        ({"task": "type7"}, 7),
        ({"task": "detect"}, 2),
    ],
)
def test_the_demo_has_enough_patients_and_seizures_for_every_task(settings, classes):
    data = load(Demo(**settings), Preprocess(), Cache())
    per_class = data.samples.groupby("label")[["patient", "seizure"]].nunique()
    assert len(per_class) == classes
    assert (per_class >= [5, 10]).all(axis=None)
    per_split = data.samples.groupby("split")["label"].nunique()
    assert per_split[["train", "eval"]].tolist() == [classes, classes]
    assert (data.simulated, data.sfreq, summarise(data).warnings) == (True, 250, [])


def test_the_demo_is_written_once_and_again_if_damaged(cache, monkeypatch):
    written = []
    monkeypatch.setattr(demo, "simulate", lambda root: written.append(root) or small(root))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: load(Demo(), Preprocess(), cache), range(2))
    assert len(written) == 1
    next(written[0].rglob("*.edf")).write_bytes(b"")
    assert load(Demo(), Preprocess(), cache).digest == first.digest == second.digest
    assert len(written) == 2


def test_release_and_duration_keep_the_seizures_and_the_seed_changes_them(corpus, tmp_path, cache):
    def signals(root, task):
        return list(load(Tuh(root, task=task), Preprocess(), cache).samples["signal"])

    other = small(tmp_path / "v1", release="v1.5.2", duration=60)
    assert next(other.glob("edf/train/01_tcp_ar/*/9*/s001_*/*_s001_t000.lbl"))
    for task in ("onset3", "type7"):
        assert signals(other, task) == signals(corpus, task)
    assert not set(signals(small(tmp_path / "b", seed=1), "type7")) & set(signals(corpus, "type7"))


def test_the_files_are_valid_edf_and_simulated_under_any_dataset(corpus, tmp_path, cache):
    files = sorted(corpus.rglob("*.edf"))
    with pyedflib.EdfReader(str(files[0])) as reader:
        assert set(reader.getSampleFrequencies()) == {256, 1}
    (tmp_path / "lab.csv").write_text(f"path,label\n{files[0]},a\n{files[1]},b\n")
    assert load_lab(tmp_path / "lab.csv", cache).simulated


def test_the_number_of_seizures_is_exact_in_short_files(tmp_path, cache):
    root = simulate(tmp_path / "a", patients=5, recordings=2, duration=8, seizures=7)
    assert len(list(root.rglob("*.edf"))) == 10
    assert len(load(Tuh(root, task="type7"), Preprocess(), cache).samples) == 7


def test_the_background_falls_as_one_over_f():
    random = np.random.default_rng(0)
    hz, power = welch(background_eeg(random, PatientTraits.draw(random), 30_000, 250)[0], 250)
    band = (hz >= 1) & (hz <= 60)
    assert -1.6 < np.polyfit(np.log(hz[band]), np.log(power[band]), 1)[0] < -0.8


def test_a_folder_with_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(IctalError, match="already holds files"):
        small(tmp_path)
    with pytest.raises(IctalError, match="patients=0"):
        small(tmp_path / "new", patients=0)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]

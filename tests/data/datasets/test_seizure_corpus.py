import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from ictal.analysis.stored_data import part_of
from ictal.base.errors import IctalError
from ictal.data import Preprocess, Recordings, SeizureCorpus, load
from ictal.experiment.config.composer import Composer
from tests.app import ictal, stored_runs
from tests.data.making import eeg, index_of, seizures_in, write_noise, write_table
from tests.ward import write_ward


class Sidecars(SeizureCorpus):
    def patient(self, path):
        return path.parent.name

    def seizures(self, path):
        return json.loads(path.with_suffix(".json").read_text())


@pytest.fixture
def root(tmp_path):
    for seed, (name, seizures) in enumerate({"a/one": [[50, 70.5]], "b/two": []}.items()):
        path = write_noise(tmp_path / "ward" / f"{name}.edf", seed=seed)
        path.with_suffix(".json").write_text(json.dumps(seizures))
    return tmp_path / "ward"


@pytest.mark.parametrize("task", ["detect", "continuous"])
def test_it_gives_the_same_data_as_a_table_of_its_seizures(root, cache, task):
    rows = [("a/one.edf", "a", 50, 20.5), ("b/two.edf", "b", "", "")]
    table = write_table(root / "seizures.csv", "path patient onset duration", rows)
    own = load(Sidecars(root=root, task=task), Preprocess(), cache)
    assert own.digest == load(Recordings(table, task=task), Preprocess(), cache).digest


def test_a_corrected_annotation_is_not_hidden_by_the_cache(root, cache):
    def first_seizure_clip():
        samples = load(Sidecars(root=root), Preprocess(), cache).samples
        return samples.loc[samples["label"] == "seizure", "start"].min()

    assert first_seizure_clip() == 50
    (root / "a/one.json").write_text("[[60, 70]]")
    assert first_seizure_clip() == 60


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[50, 70]", "gave 50"),
        ("[[50, 20]]", "stop, which must be later"),
        ("[[NaN, 20]]", "two numbers"),
        ('[["1", "2"]]', "two numbers"),
        ("[[100, 200]]", "past the end"),
        ("null", r"Sidecars.seizures\(\) failed \(TypeError"),
        ("{", "JSONDecodeError"),
    ],
)
def test_a_wrong_answer_is_blamed_on_its_file(root, cache, text, reason):
    (root / "b/two.json").write_text(text)
    with pytest.raises(IctalError, match=f"two.edf: .*{reason}"):
        load(Sidecars(root=root), Preprocess(), cache)
    skipping = load(Sidecars(root=root, on_error="skip"), Preprocess(), cache)
    assert set(skipping.samples["patient"]) == {"a"}


def test_arrays_of_one_name_and_a_setting_of_its_own(tmp_path):
    @dataclass(frozen=True)
    class Arrays(SeizureCorpus):
        onset: float

        def recordings(self, root):
            return ["mon/eeg.npy", root / "tue/eeg.npy"]

        def patient(self, path):
            return 7

        def seizures(self, path):
            return np.array([[self.onset, 9]])

    for seed, day in enumerate(["mon", "tue"]):
        (tmp_path / day).mkdir()
        np.save(tmp_path / day / "eeg.npy", eeg(seed))
    index = index_of(Arrays(2, root=tmp_path, sfreq=100, task="continuous"))
    assert seizures_in(index) == {"mon/eeg.npy": [(2, 9)], "tue/eeg.npy": [(2, 9)]}
    assert {span.patient for span in index.spans} == {"7"}


def test_a_missing_root_recording_or_patient_is_an_error(root, tmp_path):
    class Partly(Sidecars):
        def patient(self, path):
            return {"one": "a"}.get(path.stem)

    (tmp_path / "empty").mkdir()
    for corpus, message in [
        (Sidecars(), "dataset.root is not set"),
        (Sidecars(root=tmp_path / "empty"), "no recordings under"),
        (Partly(root=root), "gives no id for two"),
    ]:
        with pytest.raises(IctalError, match=message):
            index_of(corpus)


def test_only_ictals_corpora_are_built_without_trust():
    def build(target):
        return part_of({"dataset": {"_target_": target}}, "dataset", None, trusted=False)

    assert isinstance(build("ictal.data.Recordings"), Recordings)
    for target in ("ictal.data.simulate", "ictal.data.Span", "other.data.Recordings", None):
        with pytest.raises(IctalError, match="--trust-code"):
            build(target)


MODULE = """
import pandas as pd
from ictal.data import SeizureCorpus

class Ward(SeizureCorpus):
    def patient(self, path):
        return path.stem

    def seizures(self, path):
        rows = pd.read_csv(path.with_name("ward.csv")).query("path == @path.name")
        return zip(rows["onset"], rows["onset"] + rows["duration"])
"""


@pytest.fixture
def own_corpus(folder, monkeypatch):
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each not in ("", ".")])
    Path("own_ward.py").write_text(MODULE)
    Path("conf/dataset").mkdir(parents=True)
    Path("conf/dataset/ward.yaml").write_text("_target_: own_ward.Ward\nroot: ward\ntask: detect")
    yield
    sys.modules.pop("own_ward", None)


def test_presets_take_whole_recordings_from_it_and_leave_other_options_alone(own_corpus):
    Path("conf/dataset/lab.yaml").write_text("defaults: [recordings, _self_]")
    jobs = Composer().jobs(["experiment=monitor,detector", "dataset=ward,lab"], multirun=True)
    assert [job.values["dataset"]["task"] for job in jobs] == ["continuous", "detect"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("pipeline", ["experiment=detector", "feature=hjorth"])
def test_confirm_and_review_find_the_class_beside_conf(own_corpus, folder, pipeline):
    write_ward(folder / "ward", seconds=360)
    ictal("run", "dataset=ward", pipeline, "seal=[w4]", "cv.folds=2", "diagnostics=false")
    for command in (["confirm"], ["review", "-o", "page.html"]):
        del sys.modules["own_ward"]
        assert "own_ward.Ward" in ictal(*command, expect=1).err
        assert "own_ward" not in sys.modules
        Path("own_ward.py").rename("away")
        assert "PYTHONPATH" in ictal(*command, "--trust-code", expect=1).err
        Path("away").rename("own_ward.py")
        ictal(*command, "--trust-code")
    assert stored_runs()[0].data.metrics["sealed_mcc"] > 0.5
    assert "w4" in Path("page.html").read_text()

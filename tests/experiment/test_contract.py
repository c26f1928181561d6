"""Every option of every group runs, and its model loads and predicts."""

import shutil

import numpy as np
import pandas as pd
import pytest

import ictal as library
from ictal.data import from_array, open_recording
from ictal.experiment import job
from ictal.experiment.assembly import assemble
from ictal.experiment.config.composer import Composer
from ictal.experiment.config.options import folders, options
from ictal.tracking.artifacts import figures
from tests.app import write_edf
from tests.physionet import write_siena

QUICK = {
    "tuner": ["tuner.trials=4", "tuner.folds=2", "cv.folds=2"],
    "selector=bpso": ["selector.iterations=5"],
    "model": ["cv.folds=2"],
    "experiment=modwt_moments": ["tuner.trials=3"],
    "experiment=dwt_bpso": ["tuner.trials=2", "selector.iterations=5", "cv.repeats=1"],
    "experiment=best": ["cv.folds=2"],
}
ON_WHOLE_RECORDINGS = ("cv=chronological", "experiment=monitor", "experiment=ward")
TUSZ_FEATURES = {
    "modwt_moments modwt_skew": 7 * 15,
    "mfcc_hjorth hjorth": 3,
    "mfcc_hjorth mfcc": 14,
    "mfcc_hjorth mfcc_hjorth": 17,
    "mfcc_hjorth ica_hjorth": 4,
    "mfcc_hjorth mfcc_hjorth_ica": 18,
    "dtcwt_hybrid dtcwt_entropy": 300,
    "dtcwt_hybrid dtcwt_energy": 200,
    "dtcwt_hybrid dtcwt_hybrid": 500,
}


def every(*groups):
    """But for those of networks, which tests/learn/networks runs."""
    return [f"{g}={o}" for g in groups for o in options(g, folders()) if o not in ("raw", "eegnet")]


@pytest.fixture(scope="module")
def composer():
    return Composer()


@pytest.fixture
def run(composer, tmp_path, monkeypatch):
    """A whole job but for the store and the two figures that every job draws alike."""
    for name in ("confusion_matrix", "roc"):
        monkeypatch.setattr(figures, name, lambda *arguments: b"")

    def run(*overrides):
        words = dict.fromkeys([*overrides, "diagnostics=false"])
        parts = assemble(composer.jobs(list(words), multirun=False)[0])
        data = parts.load_data()
        prepared = job.prepare(parts, data)
        metrics, tags, _ = job.compute(prepared, tmp_path / "artifacts", tmp_path / "model", 1)
        assert all(np.isfinite(values).all() for values in metrics.values())
        model = library.load_model(tmp_path / "model")
        if data.recordings:
            recording = open_recording(data.recordings[0].source.path)
            assert len(model.find(recording).course.scores) == recording.duration
        else:
            recording = from_array(next(data.signals([0])), data.channels, data.sfreq)
            (table,) = model.stream(recording, None, recording.duration, None)
            assert table["predicted"].item() in set(data.samples["label"])
        return {key: values[0] for key, values in metrics.items()} | tags

    return run


@pytest.mark.parametrize(
    "choice",
    [
        pytest.param(choice, marks=[pytest.mark.slow] * (choice in ON_WHOLE_RECORDINGS))
        for choice in every(
            "preprocess", "selector", "model", "tuner", "cv", "balance", "experiment"
        )
    ],
)
def test_every_option_runs(run, clinic, choice):
    group = choice.partition("=")[0]
    quick = [] if choice.endswith("=none") else QUICK.get(choice, QUICK.get(group, []))
    data = {
        "cv=official": [],
        "cv=chronological": [
            *("dataset.task=continuous", "dataset.channels=[FP1-F7]"),
            *("cv.seizures=1", "cv.train_hours=0.1", "cv.test_hours=0.2"),
        ],
        "experiment=detector": [],
        "experiment=monitor": [],
        "experiment=ward": [],
        "cv=external": ["dataset.task=detect", "cv.dataset=manifest", f"cv.{clinic[1]}"],
    }.get(choice, clinic)
    result = run(*data, choice, *quick, *["feature=hjorth"] * (group != "experiment"))
    assert result["n_samples"] >= 8


@pytest.mark.parametrize(
    ("choice", "pipeline"),
    [(choice, "feature=hjorth") for choice in every("dataset")]
    + [(f"dataset={name}", "experiment=detector") for name in ("tuh", "chbmit", "bids")],
)
def test_every_dataset_runs(run, clinic, tmp_path, choice, pipeline, request):
    name = choice.partition("=")[2]
    root = tmp_path / name
    if name == "tuh":
        library.data.simulate(root, patients=13, recordings=1, duration=60, release="v1.5.2")
    elif name == "bonn":
        root = request.getfixturevalue("real_data") / "bonn"
    elif name == "siena":
        write_siena(root)
    elif name in ("chbmit", "bids"):
        write_detection_corpus(root)
    elif name == "recordings":
        write_detection_corpus(root)
        rows = (f"{file},{file.name[:6]},10,30\n" for file in root.rglob("*.edf"))
        (root := root / "seizures.csv").write_text("path,patient,onset,duration\n" + "".join(rows))
    extra = {"demo": [], "manifest": clinic[1:2]}.get(name, [f"dataset.root={root}"])
    extra += ["dataset.gap=5"] * (pipeline == "experiment=detector")
    extra += ["dataset.channels=[FP1-F7,F7-T3]"] * (name == "chbmit")
    assert run(choice, *extra, pipeline, "cv.folds=2")["leakage"] in ("none", "unknown")


def write_detection_corpus(root):
    rng = np.random.default_rng(0)
    for number in ("01", "02", "03"):
        chbmit = root.name == "chbmit"
        folder = root / (f"chb{number}" if chbmit else f"sub-{number}/eeg")
        folder.mkdir(parents=True)
        name = f"chb{number}_01.edf" if chbmit else f"sub-{number}_task-a_eeg.edf"
        write_edf(folder / name, rng.normal(0, 20, (2, 400 * 64)), 64, ["FP1-F7", "F7-T7"])
        if chbmit:
            (folder / f"chb{number}-summary.txt").write_text(
                f"File Name: {name}\nNumber of Seizures in File: 1\n"
                "Seizure Start Time: 10 seconds\nSeizure End Time: 40 seconds\n"
            )
        else:
            events = folder / name.replace("eeg.edf", "events.tsv")
            events.write_text("onset\tduration\teventType\n10\t30\tsz\n")


@pytest.fixture(scope="module")
def real_samples(real_data, tmp_path_factory):
    """A few real recordings: Bonn's have one channel, and Siena's 17."""
    folder = tmp_path_factory.mktemp("real")
    table = pd.read_csv(real_data / "siena_clips" / "manifest.csv")
    table = table.groupby(["patient", "label"]).head(1).head(8)
    table["path"] = [real_data / "siena_clips" / path for path in table["path"]]
    table.to_csv(folder / "siena.csv", index=False)
    for name in "sz":
        shutil.unpack_archive(real_data / "bonn" / f"{name}.zip", folder)
    files = [path for letter in "SZ" for path in sorted(folder.rglob(f"{letter}*.txt"))[:4]]
    bonn = {"path": files, "label": [path.name[0] for path in files], "sfreq": 173.61}
    pd.DataFrame(bonn).to_csv(folder / "bonn.csv", index=False)
    return folder


@pytest.mark.parametrize("data", ["bonn", "siena"])
@pytest.mark.parametrize("choice", every("feature"))
def test_every_feature_runs_on_real_data(run, real_samples, choice, data):
    root = f"dataset.root={real_samples / data}.csv"
    assert run("dataset=manifest", root, choice, "cv.folds=2")["n_samples"] == 8


@pytest.mark.parametrize(("scenario", "n_features"), TUSZ_FEATURES.items())
@pytest.mark.slow
def test_the_tusz_presets_run_on_simulated_data(run, scenario, n_features):
    preset, feature = scenario.split()
    quick = QUICK.get(f"experiment={preset}", [])
    result = run(f"experiment={preset}", f"feature={feature}", "dataset=demo", *quick)
    assert result["n_features"] == n_features
    assert result["leakage"].startswith("patients")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "metric", "lowest"),
    [
        ("experiment=hos_cumulants", "accuracy", 0.97),
        ("experiment=dwt_bpso", "accuracy", 0.965),
        ("dataset=bonn", "mcc", 0.83),
        ("experiment=best dataset=bonn", "accuracy", 0.99),
    ],
)
def test_scores_on_bonn(run, real_data, overrides, metric, lowest):
    assert run(*overrides.split(), f"dataset.root={real_data / 'bonn'}")[metric] >= lowest

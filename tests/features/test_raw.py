"""`feature=raw`: spans that are read on demand, and the parts that refuse them."""

import tracemalloc
from pathlib import Path

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfiltfilt

import ictal as library
from ictal import features
from ictal.base.errors import IctalError
from ictal.data import open_recording
from ictal.experiment import job as computing
from ictal.experiment.assembly import assemble
from ictal.experiment.config.composer import Composer
from ictal.features.base import as_table
from ictal.learn import Dummy, class_scores
from tests.app import CHANNELS, write_edf
from tests.ward import ELECTRODES, SFREQ, ward_eeg, write_ward

LOUDNESS = """
from sklearn.base import BaseEstimator, TransformerMixin

class Loudness(TransformerMixin, BaseEstimator):
    def fit(self, X, y):
        assert X.dtype == "float32" and X.ndim == 3 and y.dtype.kind == "i"
        return self

    def transform(self, X):
        return X.std(-1) / abs(X[..., 1:] - X[..., :-1]).mean(-1)
"""
PIPELINE = """
_target_: sklearn.pipeline.make_pipeline
_args_:
  - _target_: loudness.Loudness
  - _target_: sklearn.preprocessing.StandardScaler
  - _target_: sklearn.linear_model.LogisticRegression
search:
  logisticregression__C: [0.1, 10]
"""


def parts_of(*overrides):
    raw = ["feature=raw"] * (not any(word.startswith("feature=") for word in overrides))
    return assemble(Composer().jobs([*raw, *overrides], multirun=False)[0])


def whole(table):
    return ["dataset=recordings", f"dataset.root={table}", "dataset.task=continuous"]


def signals_of(*overrides):
    parts = parts_of(*overrides)
    data = parts.load_data()
    return data, parts.extract(data, 1).values


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return write_ward(tmp_path_factory.mktemp("ward"), patients=3, seconds=360)


@pytest.mark.parametrize("hop", [1, 0.75, 4])
def test_any_rows_in_any_order_are_the_spans_of_their_files(ward, hop):
    filters = ["preprocess.lowpass=20", "preprocess.sfreq=null"]
    data, values = signals_of(*whole(ward), f"dataset.hop={hop}", *filters)
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.r_[rng.integers(len(values), size=25), 40:60, 50, len(values) - 1])
    spans, recordings = np.asarray(values[rows]), data.span_ids()["recording"].to_numpy()
    assert (spans.shape, spans.dtype) == ((len(rows), 4, 4 * SFREQ), np.float32)
    eeg = {}
    for each in data.recordings:
        signal = np.array([s.data for s in edfio.read_edf(each.source.path).signals])
        order = [[name.upper() for name in ELECTRODES].index(name) for name in data.channels]
        eeg[each.source.recording] = sosfiltfilt(
            butter(4, 20, fs=SFREQ, output="sos"), signal[order]
        )
    for span, row in zip(spans, rows, strict=True):
        first = round(data.spans["start"][row] * SFREQ)
        expected = eeg[recordings[row]][:, first : first + 4 * SFREQ]
        assert_allclose(span[:, 16:-16], expected[:, 16:-16], atol=0.05)


def test_clips_are_their_preprocessed_signals(clinic):
    data, values = signals_of(*clinic)
    expected = np.array(list(data.signals([7, 2, 7])), np.float32)
    assert_array_equal(values[np.array([7, 2, 7])], expected)
    assert_allclose(as_table(values)[[7, 2, 7]], np.log(expected.std(-1)), rtol=1e-5)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_hours_that_are_scored(tmp_path):
    peaks, sizes = [], []
    for hours in (3, 12):
        folder = tmp_path / str(hours)
        _, values = signals_of(*whole(write_ward(folder, patients=1, seconds=3600 * hours)))
        model = Dummy().fit(np.zeros((2, 4)), [0, 1])
        tracemalloc.start()
        assert len(class_scores(model, values)) == len(values)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append(4 * np.prod(values.shape))
    assert peaks[1] - peaks[0] < 0.05 * (sizes[1] - sizes[0])


@pytest.mark.slow
def test_a_pipeline_on_signals_is_tuned_stored_and_detects(ward, folder, monkeypatch):
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/loud.yaml").write_text(PIPELINE)
    Path("loudness.py").write_text(LOUDNESS)
    monkeypatch.syspath_prepend(folder)
    tuning = ["tuner=grid", "tuner.folds=2", "diagnostics=false"]
    tuning += ["alarm.threshold=0.5", "alarm.smooth=9", "alarm.min_duration=10"]
    parts = parts_of(*whole(ward), "model=loud", "dataset.train_spans=30", *tuning)
    job = computing.prepare(parts, parts.load_data())
    metrics, _, _ = computing.compute(job, folder / "artifacts", folder / "model", 1)
    assert metrics["mcc"][0] > 0.5  # two of the three patients are marked amiss
    assert not any("no weights" in note for note in job.notes)

    model = library.load_model(folder / "model", trust_code=True)
    assert model.description["format_version"] == 3
    write_edf(folder / "new.edf", ward_eeg(9, 120, [(40, 30)]), SFREQ, ELECTRODES)
    (event,) = model.find(open_recording(folder / "new.edf")).events.itertuples()
    assert (event.onset, event.duration) == pytest.approx((40, 30), abs=5)
    with pytest.raises(IctalError, match="needs a table of features"):
        model.features(None)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model=dummy selector=anova", "A selector needs a table"),
        ("model=dummy baseline=recording", "A baseline needs a table"),
        ("model=forest", "RandomForestClassifier needs a table"),
        ("model=svm", "Svm needs a table"),
        ("feature=raw+hjorth", "Joining features needs a table"),
    ],
)
def test_parts_that_need_a_table_say_so(clinic, overrides, message):
    with pytest.raises(IctalError, match=message):
        parts = parts_of(*clinic, *overrides.split())
        computing.prepare(parts, parts.load_data())


def test_signals_are_not_exported_as_a_table(clinic):
    with pytest.raises(IctalError, match="needs a table"):
        library.extract_features(*clinic, "feature=raw")


def test_spans_of_two_lengths_are_refused(tmp_path):
    rows = ["path,label,patient"]
    for seconds in (4, 5):
        write_edf(tmp_path / f"{seconds}.edf", ward_eeg(0, seconds, channels=3), SFREQ, CHANNELS)
        rows.append(f"{seconds}.edf,class{seconds},P{seconds}")
    (tmp_path / "t.csv").write_text("\n".join(rows))
    data = parts_of("dataset=manifest", f"dataset.root={tmp_path / 't.csv'}").load_data()
    with pytest.raises(IctalError, match=r"one length.*4 to 5 s"):
        features.check(features.Raw(), data)

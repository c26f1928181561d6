"""`ictal detect` and `ictal predict` as processes. Each row is (our seconds, the baseline's)."""

import functools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ictal
from benchmarks.long_recordings import scalp_recordings
from benchmarks.processes import ICTAL, IMPORT_MLFLOW, cost_of, in_turns
from ictal.data.signal.channels import TEN_TWENTY

_HOURS = (1, 5)
_SPECTROGRAM = """
import sys, mne, scipy.signal
raw = mne.io.read_raw_edf(sys.argv[1], verbose="error")
for start in range(0, raw.n_times, 3600 * 256):
    hour = raw.get_data(start=start, stop=start + 3600 * 256)
    scipy.signal.spectrogram(hour, 256, nperseg=4 * 256, noverlap=3 * 256)
    del hour
"""


def champion(folder: Path, *overrides: str) -> str:
    """Trains a model on the demo corpus, in a new store in `folder`. Returns its URI."""
    cost_of([ICTAL, "run", *overrides], folder)
    cost_of([ICTAL, "register", "--name", "bench"], folder)
    return "models:/bench@champion"


def detector_per_hour() -> tuple[float, float]:
    detector, _, plain = _per_hour()
    return detector, plain


def monitor_per_hour() -> tuple[float, float]:
    _, monitor, plain = _per_hour()
    return monitor, plain


@functools.cache
def _per_hour() -> tuple[float, ...]:
    """CPU time, by the difference between a short and a long file, taken an hour at a time."""
    with tempfile.TemporaryDirectory() as name:
        folder, commands = Path(name), []
        files = [str(file) for file in scalp_recordings(folder, *(3600 * n for n in _HOURS))]
        for preset in ("detector", "monitor"):
            model = champion(folder / preset, f"experiment={preset}")
            store = f"--tracking-uri=sqlite:///{preset}/mlflow.db"
            commands += [[ICTAL, "detect", model, file, store, "-o", "out.tsv"] for file in files]
        commands += [[sys.executable, "-c", _SPECTROGRAM, file] for file in files]
        seconds = in_turns(commands, folder, "cpu_seconds")
    further = _HOURS[1] - _HOURS[0]
    pairs = zip(seconds[::2], seconds[1::2], strict=True)
    return tuple((long - short) / further for short, long in pairs)


def live_against_real_time() -> tuple[float, float]:
    """CPU time for an hour of 19 channels at 256 Hz in pieces of 1 s, against that hour."""
    names = [name for name in TEN_TWENTY if not name.startswith("A")]
    live = ictal.load_model("builtin:monitor").live(names, 256)
    minute = np.random.default_rng(0).normal(0, 3, (len(names), 60 * 256)).cumsum(axis=1)
    pieces = np.split(minute, 60, axis=1)
    for piece in pieces:  # loads the compiled loops
        live.push(piece)
    started = time.process_time()
    for piece in 60 * pieces:
        live.push(piece)
    return time.process_time() - started, 3600


def predict_by_uri() -> tuple[float, float]:
    by_uri, _, baseline = _predictions()
    return by_uri, baseline


def predict_by_folder() -> tuple[float, float]:
    _, by_folder, baseline = _predictions()
    return by_folder, baseline


@functools.cache
def _predictions() -> tuple[float, ...]:
    """With the README's model, for which the file has to be resampled."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        uri = champion(folder, "feature=modwt_skew", "model=rbf_svm")
        (description,) = (folder / "mlruns").rglob("MLmodel")
        (file,) = scalp_recordings(folder, 10)
        ours = [[ICTAL, "predict", str(model), str(file)] for model in (uri, description.parent)]
        return in_turns([*ours, IMPORT_MLFLOW], folder)

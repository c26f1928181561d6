"""Whether `ictal explain` finds a planted signal, and how often it finds one that is not there.

All data is simulated, and every model is trained. A study has 10 patients with clips of both
classes, in noise that falls with frequency and is shared in part between four channels. Each
patient and class has its own gain in each channel, so a patient's clips are alike. The planted
signal is a rhythm of 9 to 12 Hz in C3, in the seizure clips.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from edfio import Edf, EdfSignal

from ictal.base.text import markdown_table
from ictal.experiment.assembly import assemble
from ictal.experiment.config.composer import Composer
from ictal.experiment.config.overrides import quoted
from ictal.experiment.explain import Explainer
from ictal.experiment.job import prepare

CHANNELS = ("F3", "F4", "C3", "C4")
PLANTED = {"channel": "C3", "band": "8-13 Hz"}
SFREQ, SECONDS, PATIENTS, CLIPS = 64, 2, 10, 16
MODELS = {
    "wavelet SVM": ["feature=dwt_energy", "level=3", "model=rbf_svm"],
    "EEGNet": [
        *("feature=raw", "model=eegnet", "model.module.kernel=32", "model.module.filters=4"),
        *("model.lr=0.01", "model.max_epochs=12", "cv.folds=3"),
    ],
}
MOST_FALSE = 0.07


def write_study(folder: Path, seed: int, amplitude: float) -> Path:
    """A manifest, and a file of clips for each patient. `amplitude` is the rhythm's, in µV."""
    rng, times = np.random.default_rng(seed), np.arange(SECONDS * SFREQ) / SFREQ
    slope = 1 / np.sqrt(np.maximum(np.fft.rfftfreq(len(times), 1 / SFREQ), 1))
    is_seizure, rows = np.arange(CLIPS) % 2, []
    for patient in range(PATIENTS):
        white = rng.normal(size=(CLIPS, len(CHANNELS) + 1, len(times)))
        noise = np.fft.irfft(np.fft.rfft(white) * slope)
        gains = np.exp(rng.normal(0, 0.15, (2, len(CHANNELS), 1)))[is_seizure]
        clips = 50 * gains * (noise[:, 1:] + 0.5 * noise[:, :1])
        hertz, phase = rng.uniform(9, 12, (CLIPS, 1)), rng.random((CLIPS, 1))
        rhythm = amplitude * is_seizure[:, None] * np.sin(2 * np.pi * (hertz * times + phase))
        clips[:, CHANNELS.index(PLANTED["channel"])] += rhythm
        signals = [
            EdfSignal(signal, SFREQ, label=name, physical_dimension="uV")
            for name, signal in zip(CHANNELS, np.hstack(list(clips)), strict=True)
        ]
        Edf(signals).write(folder / f"p{patient}.edf")
        rows += [
            (
                f"p{patient}.edf",
                f"p{patient}",
                ("background", "seizure")[label],
                start,
                start + SECONDS,
            )
            for label, start in zip(is_seizure, SECONDS * np.arange(CLIPS), strict=True)
        ]
    table = pd.DataFrame(rows, columns=["path", "patient", "label", "start", "stop"])
    table.to_csv(folder / "study.csv", index=False)
    return folder / "study.csv"


def importances(model: str, studies: int, amplitude: float) -> list[pd.DataFrame]:
    """The table of each study."""
    tables, composer = [], Composer()
    for seed in range(studies):
        with tempfile.TemporaryDirectory() as folder:
            root = quoted(str(write_study(Path(folder), seed, amplitude)))
            data = ["dataset=manifest", f"dataset.root={root}", f"cache.dir={quoted(folder)}"]
            (settings,) = composer.jobs([*data, *MODELS[model], f"seed={seed}"], multirun=False)
            parts = assemble(settings)
            tables.append(Explainer(prepare(parts, parts.load_data())).importance())
    return tables


def come_first(table: pd.DataFrame) -> bool:
    """Whether the planted channel and band have the largest losses."""
    firsts = table.loc[table.groupby("kind")["loss"].idxmax()]
    return firsts.set_index("kind")["name"].to_dict() == PLANTED


def are_clear(table: pd.DataFrame) -> bool:
    """Whether their intervals lie above 0."""
    return bool((table.loc[table["name"].isin(PLANTED.values()), "low"] > 0).all())


def excludes_zero(tables: list[pd.DataFrame]) -> pd.Series:
    table = pd.concat(tables)
    return (table["low"] > 0) | (table["high"] < 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--planted", type=int, default=10, help="studies with the signal")
    parser.add_argument("--null", type=int, default=30, help="studies without it")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    rows = [["Model", "Both first", "Both above 0", "No signal: intervals without 0", "Verdict"]]
    for model in arguments.models:
        planted = importances(model, arguments.planted, 30)
        first, clear = (sum(map(test, planted)) for test in (come_first, are_clear))
        false = excludes_zero(importances(model, arguments.null, 0))
        met = first == len(planted) and false.mean() <= MOST_FALSE
        found = [f"{count} of {len(planted)} studies" for count in (first, clear)]
        share = f"{false.sum()} of {len(false)} ({false.mean():.1%})"
        rows.append([model, *found, share, "met" if met else "MISSED"])
    print(f"Simulated data.\n\n{markdown_table(rows)}")
    return int(any(row[-1] != "met" for row in rows[1:]))


if __name__ == "__main__":
    raise SystemExit(main())

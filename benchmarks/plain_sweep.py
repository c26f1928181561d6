"""The README's sweep as a researcher would script it with Hydra, MNE, scikit-learn and MLflow.

It reads only the spans and electrodes that it needs, and computes in batches. `root` is a corpus in
the layout of TUSZ, or a manifest of clips.
"""

from dataclasses import dataclass
from pathlib import Path

import hydra
import matplotlib.pyplot as plt
import mlflow
import mlflow.sklearn
import mne
import numpy as np
import pandas as pd
import pywt
from hydra.core.config_store import ConfigStore
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats
from sklearn import metrics
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

LABELS = {"tcsz": "TCSZ", "cpsz": "CPSZ", "fnsz": "EGSZ", "gnsz": "EGSZ"}
SFREQ, SECONDS, MARGIN, LEVEL = 250, 4, 0.5, 6


@dataclass
class Config:
    root: str = "???"
    window: float = 0.5
    overlap: float = 50


def read_onsets(root: Path) -> tuple[np.ndarray, pd.DataFrame]:
    signals, samples = [], []
    for annotation in sorted(root.rglob("*.csv")):
        rows = pd.read_csv(annotation, comment="#").sort_values("start_time")
        rows = rows[rows["label"].isin(LABELS)]
        if rows.empty:
            continue
        raw = mne.io.read_raw_edf(annotation.with_suffix(".edf"), include="EEG .*", verbose="error")
        names = {name.removeprefix("EEG ").split("-")[0]: name for name in raw.ch_names}
        rate = raw.info["sfreq"]
        seizures = (rows["start_time"] > rows["stop_time"].cummax().shift(fill_value=-1)).cumsum()
        for _, seizure in rows.groupby(seizures):
            start = seizure["start_time"].min()
            onset = seizure[seizure["start_time"] == start]
            picks = [names[name] for channel in onset["channel"] for name in channel.split("-")]
            first, last = round((start - MARGIN) * rate), round((start + SECONDS + MARGIN) * rate)
            electrodes = list(dict.fromkeys(picks))
            data = raw.get_data(electrodes, first, last)[[electrodes.index(p) for p in picks]]
            bipolar = 1e6 * (data[::2] - data[1::2])
            resampled = signal.resample_poly(bipolar, SFREQ, round(rate), axis=1)
            signals.extend(resampled[:, round(MARGIN * SFREQ) :][:, : SECONDS * SFREQ])
            patient = annotation.name.split("_")[0]
            samples += [(patient, LABELS[label]) for label in onset["label"]]
    return np.array(signals), pd.DataFrame(samples, columns=["patient", "label"])


def read_clips(manifest: Path) -> tuple[np.ndarray, pd.DataFrame, float]:
    """(clips, channels, times). The files share a rate, but not the order of their channels."""
    clips, signals = pd.read_csv(manifest), []
    for clip in clips.itertuples():
        raw = mne.io.read_raw_edf(manifest.parent / clip.path, verbose="error")
        order = np.argsort([name.upper() for name in raw.ch_names])
        signals.append(1e6 * raw.get_data(tmin=clip.start, tmax=clip.stop)[order])
    return np.array(signals), clips[["patient", "label"]], raw.info["sfreq"]


def modwt_skew(signals: np.ndarray, window: float, overlap: float, sfreq: float) -> np.ndarray:
    length, size = signals.shape[1], round(window * sfreq)
    padded = np.pad(signals, [(0, 0), (0, -length % 2**LEVEL)], "wrap")
    bands = np.stack(pywt.swt(padded, "db4", LEVEL, norm=True, trim_approx=True), 1)[..., :length]
    windows = sliding_window_view(bands, size, -1)[..., :: round(size * (1 - overlap / 100)), :]
    return stats.skew(windows * np.hanning(size + 2)[1:-1], -1).mean(-1)


def log_run(params: dict, table: pd.DataFrame, model: Pipeline) -> None:
    true, predicted = table["label"], table["predicted"]
    with mlflow.start_run():
        mlflow.log_params(params)
        mlflow.log_metrics(
            {
                "mcc": metrics.matthews_corrcoef(true, predicted),
                "accuracy": metrics.accuracy_score(true, predicted),
                "f1_macro": metrics.f1_score(true, predicted, average="macro"),
                "n_samples": len(table),
            }
        )
        mlflow.log_text(table.to_csv(index=False), "predictions.csv")
        confusion = metrics.ConfusionMatrixDisplay.from_predictions(true, predicted)
        mlflow.log_figure(confusion.figure_, "confusion_matrix.png")
        figure, axes = plt.subplots()
        for label in model.classes_:
            axes.plot(*metrics.roc_curve(true == label, table[f"score_{label}"])[:2], label=label)
        axes.legend()
        mlflow.log_figure(figure, "roc.png")
        plt.close("all")
        mlflow.sklearn.log_model(model, name="model")


def evaluate(values: np.ndarray, table: pd.DataFrame) -> tuple[pd.DataFrame, Pipeline]:
    model = make_pipeline(StandardScaler(), SVC(class_weight="balanced"))
    folds = StratifiedGroupKFold(5, shuffle=True, random_state=0)
    scores = cross_val_predict(
        model, values, table["label"], groups=table["patient"], cv=folds, method="decision_function"
    )
    if scores.ndim == 1:  # two classes
        scores = np.column_stack([-scores, scores])
    classes = model.fit(values, table["label"]).classes_
    by_class = {f"score_{label}": column for label, column in zip(classes, scores.T, strict=True)}
    return table.assign(predicted=classes[scores.argmax(1)], **by_class), model


@hydra.main(config_name="plain", version_base="1.3")
def main(config: Config) -> None:
    root, windows = Path(config.root), (config.window, config.overlap)
    if root.is_file():
        clips, table, sfreq = read_clips(root)
        # Four clips at a time, which is faster than one, or than many.
        batches = np.array_split(clips.reshape(-1, clips.shape[-1]), len(clips) // 4)
        values = np.concatenate([modwt_skew(batch, *windows, sfreq) for batch in batches])
        values = values.reshape(len(clips), -1)
    else:
        signals, table = read_onsets(root)
        values = modwt_skew(signals, *windows, SFREQ)
    table, model = evaluate(values, table)
    log_run({"window": config.window, "overlap": config.overlap}, table, model)


if __name__ == "__main__":
    ConfigStore.instance().store("plain", Config)
    main()

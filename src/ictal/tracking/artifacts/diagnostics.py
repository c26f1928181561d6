"""A run's diagnostics: the ANOVA and correlation of its features, and example signals.

`job.compute` calls `write` if `diagnostics` is set. The files describe all samples, including
held-out ones, and are not used to train any model.
"""

import io
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ictal.base.cache import Cache, Entry, code_version, fingerprint
from ictal.base.spreadsheet import write_csv
from ictal.data import Data
from ictal.evaluate import anova
from ictal.evaluate.folds import unit_names
from ictal.features import FeatureTable, Illustration, illustrate
from ictal.features.base import as_table, gives_signals
from ictal.tracking.artifacts.figures import colour, drawing, shorten
from ictal.tracking.artifacts.files import caution

_MOST_CLASSES = 10
_SHOWN_DECIBELS = 60


def what_is_drawn(feature: Any) -> Any:
    """Returns the feature's settings that affect examples.png, for that figure's cache key."""
    if not (is_dataclass(feature) and type(feature).__module__.startswith("ictal.")):
        return feature
    windowing = ("window", "overlap", "aggregate", "statistics")
    kept = {f.name: getattr(feature, f.name) for f in fields(feature) if f.name not in windowing}
    return [type(feature), kept]


def draw_examples(data: Data, feature: Any, caution: str) -> bytes:
    """Draws the first clip of each class: its signal, spectrogram and the feature's transform."""
    firsts = data.clips.drop_duplicates("label").sort_values("label")
    title = "The first sample of each class, on its most variable channel"
    if len(firsts) > _MOST_CLASSES:
        title += f" ({_MOST_CLASSES} of {len(firsts)} classes)"
    firsts = firsts.head(_MOST_CLASSES)
    examples = []
    signals = data.signals(list(firsts.index))
    for (row, label), signal in zip(firsts["label"].items(), signals, strict=True):
        channel = int(signal.std(1).argmax())
        name = f"{shorten(label)}: {shorten(data.clip_channels[row][channel], 12)}"
        examples.append((name, signal[channel], illustrate(feature, signal[channel], data.sfreq)))
    first = examples[0][2]
    columns = 2 + (2 if first.bispectrum is not None else bool(first.bands))

    png, size = io.BytesIO(), (4.0 * columns, 0.9 + 2.5 * len(examples))
    with drawing(png, size, title, caution, (0.85, 0.55, 0.2)) as figure:
        grid = figure.subplots(
            len(examples), columns, squeeze=False, gridspec_kw={"hspace": 0.55, "wspace": 0.28}
        )
        for index, (row, (name, signal, view)) in enumerate(zip(grid, examples, strict=True)):
            duration = len(signal) / data.sfreq
            row[0].plot(np.arange(len(signal)) / data.sfreq, signal, color=colour(index), lw=0.7)
            row[0].set(title=name, xlabel="s", ylabel="µV", xlim=(0, duration))
            _spectrogram(row[1], signal, data.sfreq)
            if view.bispectrum is not None:
                _higher_order(row[2], row[3], view)
            elif view.bands:
                _bands(row[2], view.bands, duration, colour(index))
            for axes in row[:2]:
                axes.locator_params(nbins=4)
    return png.getvalue()


def _spectrogram(axes: Any, signal: np.ndarray, sfreq: float) -> None:
    length = max(2, min(round(sfreq), len(signal) // 4))
    step = max(1, length // 8, len(signal) // 400)
    frames = np.lib.stride_tricks.sliding_window_view(signal - signal.mean(), length)[::step]
    decibels = 10 * np.log10(np.abs(np.fft.rfft(frames * np.hanning(length))) ** 2 + 1e-12)
    edge = length / 2 / sfreq
    axes.imshow(
        decibels.T,
        "magma",
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(edge, len(signal) / sfreq - edge, 0, sfreq / 2),
        vmin=decibels.max() - _SHOWN_DECIBELS,
    )
    axes.set(title=f"Spectrogram, top {_SHOWN_DECIBELS} dB", xlabel="s", ylabel="Hz")


def _bands(axes: Any, bands: dict[str, np.ndarray], duration: float, shade: str) -> None:
    for row, band in enumerate(bands.values()):
        centred = band - band.mean()
        scaled = 0.48 * centred / (np.abs(centred).max() or 1)
        axes.plot(np.linspace(0, duration, len(band)), scaled - row, color=shade, lw=0.6)
    axes.set_yticks(-np.arange(len(bands)), list(bands), size=8)
    axes.set(title="Sub-bands, each on its own scale", xlabel="s", xlim=(0, duration))


def _higher_order(left: Any, right: Any, view: Illustration) -> None:
    panels = (
        (left, view.lags, view.cumulant, "Third-order cumulant", "lag (samples)"),
        (right, view.frequencies, view.bispectrum, "Bispectrum magnitude", "Hz"),
    )
    for axes, ticks, values, title, unit in panels:
        axes.pcolormesh(ticks, ticks, values, cmap="viridis")
        axes.set(title=title, xlabel=unit, ylabel=unit)


_BOX_PLOTS = 8
_MOST_CORRELATED = 200
_MOST_NAMED = 40


def write(
    folder: Path, data: Data, feature: Any, table: FeatureTable, rows: np.ndarray, cache: Cache
) -> None:
    """Writes the diagnostics of these `rows` of the feature table to `folder`.

    The files are cached, so jobs with the same features draw them only once.
    """
    warning = caution(data.simulated, "none")
    labels, patients = data.labels[rows], None
    if data.samples["patient"].any():
        patients = unit_names(data.samples, "patient").to_numpy(str)[data.spans["row"].iloc[rows]]
    names = [f"{name}/log_std" for name in table.names] if gives_signals(feature) else table.names
    table = FeatureTable(as_table(table.values[rows]), names)

    def store(inputs: Any, draw: Callable[[], dict[str, bytes]]) -> None:
        code = [code_version(each) for each in ("tracking/artifacts", "evaluate", "features")]
        key = fingerprint(data.key, inputs, warning, code)

        def build() -> Entry:
            return Entry(arrays={name: np.frombuffer(b, np.uint8) for name, b in draw().items()})

        for name, content in cache.fetch("figures", key, build).arrays.items():
            (folder / name).write_bytes(content.tobytes())

    store([table.values, table.names], lambda: _describe_features(table, labels, patients, warning))
    if data.clip_channels:
        store(
            what_is_drawn(feature), lambda: {"examples.png": draw_examples(data, feature, warning)}
        )


def _describe_features(
    table: FeatureTable, labels: np.ndarray, patients: Any, warning: str
) -> dict[str, bytes]:
    tests = anova(table.values, labels.tolist(), table.names, patients).set_index("feature")
    ranked = np.argsort(-tests["F"].fillna(0).to_numpy(), kind="stable")
    text = io.StringIO()
    write_csv(tests.iloc[ranked].reset_index(), text)
    return {
        "anova.csv": text.getvalue().encode(),
        "anova.png": _box_plots(table, labels, tests, ranked[:_BOX_PLOTS], warning),
        "feature_correlation.png": _correlation(table, np.sort(ranked[:_MOST_CORRELATED]), warning),
    }


def _box_plots(
    table: FeatureTable, labels: np.ndarray, tests: pd.DataFrame, shown: np.ndarray, warning: str
) -> bytes:
    """Draws the features by class on one standardised axis, which is faster than a grid."""
    classes = np.unique(labels)
    values = _standardised(table.values[:, shown])
    title = f"Features by class, in order of ANOVA F {tests['test'].iloc[0]}"
    if len(shown) < len(table.names):
        title += f" (the first {len(shown)} of {len(table.names)})"
    png, size = io.BytesIO(), (9.0, 1.9 + len(shown) * max(0.55, 0.17 * len(classes)))
    with drawing(png, size, title, warning, (2.6, 0.6, 1.9)) as figure:
        axes = figure.add_subplot(xlabel="Standardised value: median, quartiles, 5 % and 95 %")
        step = 0.75 / len(classes)
        boxes = []
        for index, label in enumerate(classes):
            y = np.arange(len(shown)) + (index - (len(classes) - 1) / 2) * step
            low, q1, median, q3, high = np.percentile(
                values[labels == label], [5, 25, 50, 75, 95], 0
            )
            axes.hlines(y, low, high, color=colour(index), linewidth=1)
            boxes.append(axes.barh(y, q3 - q1, 0.8 * step, q1, color=colour(index), alpha=0.75))
            axes.vlines(median, y - 0.4 * step, y + 0.4 * step, color="black", linewidth=1.5)
        names = [
            f"{shorten(name, 32)}\nF {row['F']:.1f}, p {row['p']:.1g}"
            for name, row in tests.iloc[shown].iterrows()
        ]
        axes.set_yticks(range(len(shown)), names, size=9)
        axes.use_sticky_edges = False
        axes.set_ylim(len(shown) - 0.5, -0.5)
        axes.legend(
            boxes, [shorten(c, 16) for c in classes], loc="upper left", bbox_to_anchor=(1, 1)
        )
    return png.getvalue()


def _correlation(table: FeatureTable, shown: np.ndarray, warning: str) -> bytes:
    values = _standardised(table.values[:, shown])
    title = "Correlation between features"
    if len(shown) < len(table.names):
        title += f" (the {len(shown)} of {len(table.names)} with the largest F)"
    ticks = np.arange(0, len(shown), -(-len(shown) // _MOST_NAMED))
    names = [shorten(table.names[column], 28) for column in shown[ticks]]
    margin = 0.35 + 0.068 * max(map(len, names))
    side = 4.0 + 0.04 * len(names)
    png, size = io.BytesIO(), (margin + side + 1.2, margin + side + 0.85)
    with drawing(png, size, title, warning, (margin, margin, 1.2)) as figure:
        axes = figure.add_subplot()
        image = axes.imshow(
            values.T @ values / len(values), "RdBu_r", vmin=-1, vmax=1, interpolation="nearest"
        )
        _name_both_axes(axes, ticks, names)
        bar = axes.inset_axes((1.04, 0, 0.04, 1))
        figure.colorbar(image, bar, label="Pearson's r", ticks=[-1, 0, 1])
    return png.getvalue()


def _name_both_axes(axes: Any, ticks: np.ndarray, names: list[str]) -> None:
    """Labels both axes with plain text, which is faster to draw than Matplotlib's ticks."""
    axes.set(xticks=[], yticks=[])
    left, below = axes.get_yaxis_transform(), axes.get_xaxis_transform()
    marks = {"color": "black", "linewidth": 0.8, "clip_on": False}
    axes.hlines(ticks, -0.009, 0, transform=left, **marks)
    axes.vlines(ticks, -0.009, 0, transform=below, **marks)
    for tick, name in zip(ticks, names, strict=True):
        axes.text(-0.018, tick, name, size=8, ha="right", va="center", transform=left)
        axes.text(tick, -0.018, name, size=8, ha="center", va="top", transform=below, rotation=90)


def _standardised(values: np.ndarray) -> np.ndarray:
    spread = values.std(0)
    return (values - values.mean(0)) / np.where(spread > 0, spread, 1)

"""One example per class: its signal, its spectrogram, and its sub-bands or bispectrum."""

import io
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ictal.artifacts.canvas import colour, drawing, shorten
from ictal.data import Data
from ictal.features import Illustration, illustrate

_MOST_CLASSES = 10
_SHOWN_DECIBELS = 60


def what_is_drawn(feature: Any) -> Any:
    """The feature's settings that bear on the figure. Windows do not."""
    if not (is_dataclass(feature) and type(feature).__module__.startswith("ictal.")):
        return feature
    windowing = ("window", "overlap", "aggregate", "statistics")
    kept = {f.name: getattr(feature, f.name) for f in fields(feature) if f.name not in windowing}
    return [type(feature), kept]


def draw_examples(data: Data, feature: Any, caution: str) -> bytes:
    firsts = data.clips.drop_duplicates("label").sort_values("label")
    title = "The first sample of each class, on its liveliest channel"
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

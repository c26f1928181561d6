"""The style that all figures share, and the figures of a run's scores, tuning and selection.

Each figure is returned as the bytes of a PNG file. Its `caution`, such as "SIMULATED DATA", is
printed in red below the title.
"""

import contextlib
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

# Okabe and Ito's colours, which colour-blind readers can distinguish.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
ALERT = "#b3261e"

STYLE = {
    "text.parse_math": False,  # labels come from users, and may contain "$"
    "text.hinting": "no_hinting",  # hinting is slow, and does not show at this size
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # a fixed position avoids a slow search for free space
    "legend.frameon": False,
    "path.simplify_threshold": 0.5,
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def shorten(text: str, length: int = 24) -> str:
    """Shortens a text to about `length` characters by replacing its middle with an ellipsis."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


@contextlib.contextmanager
def drawing(
    png: io.BytesIO,
    size: tuple[float, float],
    title: str,
    caution: str,
    margins: tuple[float, float, float] = (0.8, 0.6, 0.25),
) -> Iterator[Any]:
    """Yields a figure with a title and a caution, and saves it to `png` when the block ends.

    `size` and `margins` (left, bottom, right) are in inches. The margins are given explicitly
    because an automatic layout would draw the figure twice.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from ictal.tracking.artifacts import rendering

    width, height = size
    left, bottom, right = margins
    with rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(size, dpi=rendering.DPI)
        figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - 0.85 / height)
        figure.text(0.5, 1 - 0.26 / height, title, ha="center", size=12, weight="bold")
        figure.text(0.5, 1 - 0.5 / height, caution, ha="center", color=ALERT, weight="bold")
        yield figure
        rendering.save(figure, png)


_MOST_FEATURES = 40


def confusion_matrix(confusion: pd.DataFrame, mcc: float, caution: str) -> bytes:
    counts = confusion.to_numpy()
    shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
    labels = [shorten(label, 18) for label in confusion.index]
    longest, n = max(map(len, labels)), len(labels)
    side = min(max(3.6, 0.72 * n), 14)
    slanted = 0.095 * longest > side / n
    left, bottom = 0.55 + 0.095 * longest, 0.65 + 0.06 * longest * slanted
    png, title = io.BytesIO(), f"Held-out predictions, MCC {mcc:.3f}"
    size = (left + side + 0.5, bottom + side + 0.85)
    with drawing(png, size, title, caution, (left, bottom, 0.5)) as figure:
        axes = figure.add_subplot(xlabel="Predicted", ylabel="True")
        axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white")
        axes.invert_yaxis()
        centres = np.arange(n) + 0.5
        axes.set_xticks(centres, labels, **({"rotation": 35, "ha": "right"} if slanted else {}))
        axes.set_yticks(centres, labels)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        for row, column in np.ndindex(n, n):
            if counts[row, column] or n <= 8:
                axes.text(
                    *(centres[column], centres[row]),
                    f"{counts[row, column]}\n{shares[row, column]:.0%}",
                    ha="center",
                    va="center",
                    size=13 if n <= 4 else 10,
                    color="white" if shares[row, column] > 0.55 else "black",
                )
        axes.set_title("Counts, and the share of each true class")
    return png.getvalue()


def roc(curves: Mapping[str, tuple[np.ndarray, np.ndarray, float]], caution: str) -> bytes:
    png = io.BytesIO()
    with drawing(png, (5.4, 5.6), "ROC, each class against the rest", caution) as figure:
        axes = figure.add_subplot(xlabel="False positive rate", ylabel="True positive rate")
        axes.plot([0, 1], [0, 1], ":", color="grey")
        lines = [
            axes.plot(fpr, tpr, color=colour(index), linewidth=1.8)[0]
            for index, (fpr, tpr, _) in enumerate(curves.values())
        ]
        names = [f"{shorten(label)}, AUC {auc:.3f}" for label, (_, _, auc) in curves.items()]
        axes.legend(lines, names, loc="lower right")
        axes.set(xlim=(-0.01, 1), ylim=(0, 1.01), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    return png.getvalue()


def tuning_history(trials: pd.DataFrame, caution: str) -> bytes:
    png = io.BytesIO()
    with drawing(png, (6.4, 4.4), "Tuning: trials, and each fold's best so far", caution) as figure:
        axes = figure.add_subplot(xlabel="Trial", ylabel="Score on the tuning folds")
        for index, (_, fold) in enumerate(trials.groupby(["repeat", "fold"])):
            axes.plot(fold["trial"], fold["score"], ".", color=colour(index), alpha=0.35)
            axes.step(fold["trial"], fold["score"].cummax(), where="post", color=colour(index))
        axes.xaxis.get_major_locator().set_params(integer=True)
    return png.getvalue()


def selection_frequency(table: pd.DataFrame, caution: str) -> bytes:
    shown = table.head(_MOST_FEATURES)
    title = "How often a feature was selected"
    if len(shown) < len(table):
        title += f" (top {len(shown)} of {len(table)})"
    png, size = io.BytesIO(), (7.4, 1.9 + 0.19 * len(shown))
    with drawing(png, size, title, caution, (2.5, 0.6, 0.25)) as figure:
        axes = figure.add_subplot(xlabel="Share of folds", xlim=(0, 1))
        axes.barh(range(len(shown)), shown["share"], color=colour(0))
        axes.set_yticks(range(len(shown)), [shorten(name, 34) for name in shown["feature"]], size=8)
        axes.set_ylim(len(shown) - 0.4, -0.6)
    return png.getvalue()


def fold_curves(
    curves: Sequence[np.ndarray], title: str, labels: tuple[str, str], caution: str
) -> bytes:
    """Draws one curve for each fold. `labels` are those of the x axis and the y axis."""
    png = io.BytesIO()
    with drawing(png, (6.4, 4.4), title, caution, (0.9, 0.6, 0.25)) as figure:
        axes = figure.add_subplot(xlabel=labels[0], ylabel=labels[1])
        for index, curve in enumerate(curves):
            marker = "o" if len(curve) <= 30 else ""
            axes.plot(np.arange(len(curve)) + 1, curve, color=colour(index), marker=marker, ms=3)
        axes.xaxis.get_major_locator().set_params(integer=True)
    return png.getvalue()

"""The look of every figure."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
ALERT = "#b3261e"

_STYLE = {
    "text.parse_math": False,  # labels are users' text
    "text.hinting": "no_hinting",  # hinting is slow, and does not show at this size
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # spares a costly search for a free place
    "legend.frameon": False,
    "path.simplify_threshold": 0.5,
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def shorten(text: str, length: int = 24) -> str:
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


@contextlib.contextmanager
def drawing(
    png: io.BytesIO,
    size: tuple[float, float],
    title: str,
    caution: str,
    margins: tuple[float, float, float] = (0.8, 0.6, 0.25),
) -> Iterator[Any]:
    """A figure that is saved to `png` at the end.

    `margins` are left, bottom and right, in inches: an automatic layout would draw it all twice.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from ictal.artifacts import rendering

    width, height = size
    left, bottom, right = margins
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(size, dpi=rendering.DPI)
        figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - 0.85 / height)
        figure.text(0.5, 1 - 0.26 / height, title, ha="center", size=12, weight="bold")
        figure.text(0.5, 1 - 0.5 / height, caution, ha="center", color=ALERT, weight="bold")
        yield figure
        rendering.save(figure, png)

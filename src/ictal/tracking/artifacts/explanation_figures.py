"""The figures of `ictal explain`, drawn from its tables alone.

Each is as wide as a journal's column, and needs no colour to be read.
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ictal.data.signal.channels import electrodes
from ictal.tracking.artifacts.explanation import Explanation
from ictal.tracking.artifacts.figures import ALERT, STYLE, colour, shorten

_WIDTH, _DPI = 3.5, 200  # inches, and dots per inch
_SMALL = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "pdf.fonttype": 42,  # journals refuse Matplotlib's default, Type 3
}
_MOST_CHANNELS = 32
_MOST_NAMED_ON_HEAD = 32
# Axes and colour bars reach at least this loss, so that noise does not look large.
_LEAST_SCALE = 0.1
_MARKERS = "osD^v<>P"
_HEAD = (0, 0.02, 0.005, 0.095)  # the centre and radius, in metres, that keep 10-20 inside it
_EARS = ("A1", "A2", "M1", "M2")


def save_figures(explanation: Explanation, folder: Path, suffix: str = "png") -> list[Path]:
    """Draws each figure that the explanation has the table for.

    Parameters
    ----------
    explanation : Explanation
        A new one, or one that `stored_explanation` has read.
    folder : Path
        Gets `importance`, `head`, `learning_curve` and `calibration`, each with the suffix.
    suffix : str
        A format of Matplotlib's, such as `png`, `pdf` or `svg`.

    Returns
    -------
    list of Path
        The files, in that order.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    files = []
    with rc_context(STYLE | _SMALL), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        for name, (table, draw) in _FIGURES.items():
            if table not in explanation.tables:
                continue
            figure = Figure((_WIDTH, 3), _DPI, layout="constrained")
            draw(figure, explanation.tables[table], explanation)
            if figure.axes:
                if explanation.caution:
                    figure.suptitle(explanation.caution, color=ALERT, weight="bold", size=8)
                files.append(folder / f"{name}.{suffix}")
                figure.savefig(files[-1])
    return files


def _importance(figure: Any, table: pd.DataFrame, explanation: Explanation) -> None:
    channels, bands = (table[table["kind"] == kind] for kind in ("channel", "band"))
    by_frequency = bands["name"].str.partition("-")[0].astype(float).argsort()
    panels = {"Frequency bands": bands.iloc[by_frequency]}
    if len(channels) > _MOST_CHANNELS:
        title = f"Channels: the first {_MOST_CHANNELS} of {len(channels)}"
        panels[title] = channels.head(_MOST_CHANNELS)
    elif len(channels):
        panels["Channels"] = channels
    heights = [len(rows) + 0.4 for rows in panels.values()]
    figure.set_figheight(0.75 + 0.3 * len(panels) + 0.135 * sum(heights))
    grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (title, rows) in zip(grid, panels.items(), strict=True):
        y = np.arange(len(rows))
        axes.axvline(0, color="grey", linewidth=0.6)
        axes.hlines(y, rows["low"], rows["high"], color=colour(0), linewidth=1)
        faces = np.where((rows["low"] > 0) | (rows["high"] < 0), colour(0), "white")
        axes.scatter(rows["loss"], y, 18, faces, edgecolors=colour(0), zorder=3)
        axes.set_yticks(y, [shorten(name, 14) for name in rows["name"]])
        axes.set(title=title, ylim=(len(rows) - 0.3, -0.7))
    grid[-1].set_xlim(right=max(grid[-1].get_xlim()[1], _LEAST_SCALE))
    grid[-1].set_xlabel(
        f"{explanation.score_name} lost when taken out\n(95 % interval; filled if it excludes 0)"
    )


def _head(figure: Any, table: pd.DataFrame, explanation: Explanation) -> None:
    """Draws a disc for each channel on a head. Interpolating would show more than was measured."""
    import mne

    channels = table[table["kind"] == "channel"]
    places = _places(channels["name"].tolist())
    if len(places) < max(2, len(channels) / 2):
        return
    rows = channels.set_index("name").loc[list(places)]
    info = mne.create_info(list(places), 1.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    figure.set_figheight(3.7)
    axes = figure.add_subplot()
    mne.viz.plot_sensors(info, axes=axes, show=False, sphere=_HEAD)
    (sensors,) = axes.collections
    x, y = np.asarray(sensors.get_offsets()).T
    sensors.remove()
    top, is_named = max(rows["loss"].max(), _LEAST_SCALE), len(rows) <= _MOST_NAMED_ON_HEAD
    discs = axes.scatter(
        *(x, y, 150 if is_named else 60, rows["loss"]),
        cmap="Blues",
        vmin=0,
        vmax=top,
        edgecolors="black",
        linewidths=np.where(rows["low"] > 0, 1.8, 0.4),
        zorder=3,
    )
    for name, *at in zip(rows.index, x, y, strict=True) if is_named else ():
        below = {"xytext": (0, -7.5), "textcoords": "offset points", "ha": "center", "va": "top"}
        axes.annotate(name, at, size=6, bbox={"color": "white", "pad": 0.1}, **below)
    lacking = len(channels) - len(rows)
    label = f"{explanation.score_name} lost when taken out (thick ring: interval above 0)"
    label += f"\nNot shown, as their place is unknown: {lacking}" * bool(lacking)
    figure.colorbar(discs, ax=axes, location="bottom", shrink=0.7, pad=0.02).set_label(
        label, size=7
    )


def _places(names: list[str]) -> dict[str, np.ndarray]:
    """Returns known channels' positions in metres; a bipolar one is between its electrodes."""
    import mne

    # Newer versions of MNE have renamed the montage.
    has_new_name = "colin27_1005" in mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage(
        "colin27_1005" if has_new_name else "standard_1005"
    )
    known = mne.channels.transform_to_head(montage).get_positions()["ch_pos"]
    known = {name.upper(): place for name, place in known.items()}
    places = {}
    for name in names:
        first, *second = electrodes(name)
        own = [first, *(each for each in second if each not in _EARS)]  # an ear is a reference
        if all(each in known for each in own):
            places[name] = np.mean([known[each] for each in own], axis=0)
    return places


def _learning_curve(figure: Any, table: pd.DataFrame, explanation: Explanation) -> None:
    figure.set_figheight(2.6)
    axes = figure.add_subplot(
        title="Learning curve",
        xlabel=f"Training {explanation.trained_on} in each fold",
        ylabel=f"Held-out {explanation.score_name}, with 95 % interval",
    )
    axes.vlines(table["patients"], table["low"], table["high"], color=colour(0), linewidth=1)
    axes.plot(table["patients"], table["score"], "o-", color=colour(0), markersize=4)
    axes.set(xlim=(0, None), ylim=(min(table["low"].min(), 0) - 0.02, 1.02))
    axes.xaxis.get_major_locator().set_params(integer=True)


def _calibration(figure: Any, table: pd.DataFrame, explanation: Explanation) -> None:
    figure.set_figheight(4)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3.5, 1))
    top.plot([0, 1], [0, 1], ":", color="grey")
    classes = dict(list(table.groupby("class", sort=False)))
    lines = []
    for index, rows in enumerate(classes.values()):
        look = {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}
        lines += top.plot(rows["predicted"], rows["observed"], linewidth=1, clip_on=False, **look)
        bottom.plot(rows["predicted"], rows["n"], linestyle="", clip_on=False, **look)
    names = [shorten(str(name), 16) for name in classes]
    if len(names) > 1:
        top.legend(lines, names, fontsize=7)
    what = names[0] if len(names) == 1 else "the class"
    title = f"Calibration: Brier score {explanation.brier:.3g}"
    top.set(title=title, ylabel=f"True share of {what}", xlim=(0, 1), ylim=(0, 1))
    bottom.set(xlabel=f"Held-out probability of {what}", ylabel="Count", yscale="log")
    powers = np.arange(0, np.log10(table["n"].max()) + 1, 1 + (table["n"].max() > 1e4))
    # Plain numbers, as the style turns off the mathematical text that powers of ten are set in.
    bottom.set_yticks(10**powers, [f"{10**power:,.0f}" for power in powers])
    bottom.minorticks_off()


# By name, the table that a figure is drawn from, and how.
_FIGURES: dict[str, tuple[str, Callable[[Any, pd.DataFrame, Explanation], None]]] = {
    "importance": ("importance", _importance),
    "head": ("importance", _head),
    "learning_curve": ("learning_curve", _learning_curve),
    "calibration": ("calibration", _calibration),
}

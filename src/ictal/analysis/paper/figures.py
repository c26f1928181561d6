"""A ranking's figures, as wide as a journal's column, and in black and grey alone."""

import textwrap
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ictal.analysis.paper.methods import Experiment
from ictal.analysis.paper.tables import capitalised, place
from ictal.analysis.ranking import RankedRun, Ranking
from ictal.evaluate import metrics, roc_curves
from ictal.tracking.artifacts.alarms import BUDGET, FOUND, RATE, rate_axis, rate_ticks
from ictal.tracking.artifacts.explanation_figures import save_figures
from ictal.tracking.artifacts.figures import STYLE, shorten
from ictal.tracking.artifacts.files import caution

FORMATS = ("pdf", "svg")
_WIDTH = 3.5  # inches
_FOR_PRINT = {
    "font.size": 8,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1,
    "pdf.fonttype": 42,  # journals refuse Matplotlib's default, Type 3
}
_MOST_ROWS, _MOST_CURVES, _MOST_COUNTED_CLASSES = 30, 4, 8
_LABEL_CHARACTERS = 26
_DASHES = ("-", "--", "-.", (0, (1, 1)))
_MARKERS = "os^Dv<>P"

# Each draws on the figure and returns its caption, or leaves it empty if there is nothing to show.
Draw = Callable[[Any, Experiment], str]


def write_figures(experiment: Experiment, folder: Path, ending: str) -> dict[str, str]:
    """Draws the figures into `folder`, and returns their captions by name, `ending` included."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    run, captions = experiment.ranking.leader.run, {}
    with rc_context(STYLE | _FOR_PRINT), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        for name, draw in _FIGURES.items():
            figure = Figure((_WIDTH, 3), layout="constrained")
            if not (caption := draw(figure, experiment)):
                continue
            if marks := caution(run.simulated, run.leakage):
                figure.suptitle(textwrap.fill(marks, 48), size=8, weight="bold")
            for suffix in FORMATS:
                figure.savefig(folder / f"{name}{ending}.{suffix}")
            captions[name + ending] = caption
    return captions | dict(_of_explanation(experiment, folder, ending))


def _of_explanation(experiment: Experiment, folder: Path, ending: str) -> Iterator[tuple[str, str]]:
    if not experiment.explained:
        return
    entry, found = experiment.explained
    whose = f"{experiment.name_of(entry)} {place(experiment.ranking)}"
    captions = {
        "importance": f"The {found.score_name} lost without each part of the signal, for {whose}.",
        "head": f"The {found.score_name} lost without each channel, on the head, for {whose}.",
        "learning_curve": f"The learning curve of {whose}.",
        "calibration": f"Calibration of the held-out probabilities of {whose}. The dotted line is "
        "perfect calibration.",
    }
    for suffix in FORMATS:
        for file in save_figures(found, folder, suffix):
            file.replace(file.with_stem(file.stem + ending))
            yield file.stem + ending, captions[file.stem]


def _intervals(figure: Any, labels: list[str], estimates: Any, is_filled: list[bool]) -> Any:
    """Plots one row for each estimate, which is (value, lower bound, upper bound)."""
    labels = ["\n".join(textwrap.wrap(shorten(each, 48), _LABEL_CHARACTERS)) for each in labels]
    lines = max(label.count("\n") + 1 for label in labels)
    figure.set_figheight(min(0.9 + len(labels) * (0.04 + 0.11 * lines), 7.5))
    axes, y = figure.add_subplot(), np.arange(len(labels))
    value, low, high = np.transpose(estimates)
    axes.hlines(y, low, high, color="black", linewidth=0.8)
    axes.scatter(value, y, 16, np.where(is_filled, "black", "white"), edgecolors="black", zorder=3)
    axes.set_yticks(y, labels, size=7)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.xaxis.get_major_locator().set_params(nbins=4)
    axes.grid(axis="x", color="0.9", linewidth=0.5)
    axes.set_axisbelow(True)
    return axes


def _short_name(entry: RankedRun, ranking: Ranking) -> str:
    """Labels a pipeline by its rank and its settings' values. The caption names the settings."""
    values = [entry.run.settings.get(key, "–") for key in _named_settings(ranking)]
    return f"#{entry.rank}: {entry.label if entry.run.outside or not values else ', '.join(values)}"


def _named_settings(ranking: Ranking) -> list[str]:
    return [key for key in ranking.settings if not key.startswith("outside")]


def _key_to_names(ranking: Ranking) -> str:
    settings = _named_settings(ranking)
    return f" Pipelines are named by their rank and by {', '.join(settings)}." * bool(settings)


def _ranking(figure: Any, experiment: Experiment) -> str:
    ranking = experiment.ranking
    if len(ranking.entries) == 1 or ranking.leader.run.tested_no_seizure:
        return ""
    shown = ranking.entries[:_MOST_ROWS]
    names = [_short_name(entry, ranking) for entry in shown]
    axes = _intervals(figure, names, [e.score for e in shown], [e.tied for e in shown])
    axes.set_xlabel(capitalised(ranking.by.title))
    which = "The pipelines"
    if len(shown) < len(ranking.entries):
        which = f"The best {len(shown)} of {len(ranking.entries)} pipelines"
    return (
        f"{which} {place(ranking)}, with 95 % intervals. A filled marker is the best pipeline, or "
        f"one that cannot be told apart from it.{_key_to_names(ranking)}"
    )


def _effects(figure: Any, experiment: Experiment) -> str:
    tested = [effect for effect in experiment.effects.effects if effect.pairs]
    if not tested:
        return ""
    shown = tested
    if len(tested) > _MOST_ROWS:
        shown = sorted(tested, key=lambda effect: -abs(effect.difference))[:_MOST_ROWS]
    axes = _intervals(
        figure,
        [f"{e.change.setting}: {e.change.value} vs {e.change.reference}" for e in shown],
        [(effect.difference, effect.low, effect.high) for effect in shown],
        [effect.verdict != "unclear" for effect in shown],
    )
    axes.axvline(0, color="black", linewidth=0.6, linestyle="--")
    axes.set_xlabel(f"Change in {experiment.effects.by.title}")
    which = "Effects" if shown is tested else f"The {len(shown)} largest of {len(tested)} effects"
    return (
        f"{which} of the settings {place(experiment.ranking)}, with 95 % intervals that allow for "
        "their number. A marker is filled if its interval excludes 0."
    )


def _of_leader(experiment: Experiment) -> str:
    leader = experiment.ranking.leader
    seed = f" with seed {leader.run.seed}" * (len(leader.seeds) > 1)
    return f"{experiment.name_of(leader)}{seed} {place(experiment.ranking)}"


def _confusion(figure: Any, experiment: Experiment) -> str:
    result = experiment.ranking.leader.result
    confusion = metrics(result.predictions).confusion
    counts, n = confusion.to_numpy(), len(confusion)
    shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
    labels = [shorten(str(label), 16) for label in confusion.index]
    axes = figure.add_subplot(xlabel="Predicted class", ylabel="True class", aspect="equal")
    mesh = axes.pcolormesh(shares, cmap="Greys", vmin=0, vmax=1, edgecolors="0.6", linewidth=0.3)
    axes.invert_yaxis()
    centres, size = np.arange(n) + 0.5, 8 if n <= 4 else 6
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(centres, labels, size=size, **slant if n * max(map(len, labels)) > 32 else {})
    axes.set_yticks(centres, labels, size=size)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if n > _MOST_COUNTED_CLASSES:
        figure.colorbar(mesh, shrink=0.7)
    for row, column in np.ndindex(n, n) if n <= _MOST_COUNTED_CLASSES else ():
        share = shares[row, column]
        look = {"size": size, "color": "white" if share > 0.58 else "black"}
        words = f"{counts[row, column]:,}\n{100 * share:.0f} %"
        axes.text(centres[column], centres[row], words, ha="center", va="center", **look)
    repeats = result.predictions["repeat"].nunique()
    return (
        f"Held-out predictions of {_of_leader(experiment)}. "
        f"{'Seconds' if 'events' in result.data else 'Samples'} are counted"
        f"{f' over all {repeats} repeats' * (repeats > 1)}, and the shade is their share of the "
        "true class."
    )


def _roc(figure: Any, experiment: Experiment) -> str:
    result = experiment.ranking.leader.result
    # An outside run may have given no scores.
    if "auc" not in result.run.metrics or not (curves := roc_curves(result.predictions)):
        return ""
    if len(curves) == 2 and (positive := result.run.tags.get("positive_class")) in curves:
        curves = {positive: curves[positive]}  # the other is its mirror image
    axes = figure.add_subplot(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    axes.plot([0, 1], [0, 1], color="0.75", linewidth=0.6)
    lines = []
    for index, (fpr, tpr, _) in enumerate(curves.values()):
        look: dict[str, Any] = {"color": "black", "linestyle": _DASHES[index % len(_DASHES)]}
        if len(curves) > len(_DASHES):
            marker = _MARKERS[index % len(_MARKERS)]
            look |= {"marker": marker, "markevery": (0.02 * index, 0.2), "ms": 3.5, "mfc": "white"}
        lines += axes.plot(fpr, tpr, clip_on=False, **look)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    names = [f"{shorten(label, 14)}, AUC {auc:.2f}" for label, (*_, auc) in curves.items()]
    _legend_below(figure, lines, names)
    by_second = ", by second" * ("events" in result.data)
    return (
        f"Receiver operating characteristic of {_of_leader(experiment)}{by_second}, with the area "
        f"under the curve (AUC).{' Each class is set against the rest.' * (len(curves) > 1)} The "
        "grey diagonal is chance."
    )


def _legend_below(figure: Any, handles: list[Any], names: list[str]) -> None:
    """Puts the legend below the axes, where it cannot cover a curve."""
    columns = 2 if len(names) > 1 and max(map(len, names)) <= 24 else 1
    figure.set_figheight(2.9 + 0.14 * -(-len(names) // columns))
    figure.legend(handles, names, loc="outside lower center", ncols=columns, handlelength=2.6)


def _false_alarms(figure: Any, experiment: Experiment) -> str:
    ranking = experiment.ranking
    if not (entries := [e for e in ranking.entries if FOUND in e.run.metrics][:_MOST_CURVES]):
        return ""
    first = entries[0].run.metrics
    axes = figure.add_subplot(xlabel="False alarms a day", ylabel="Share of seizures found")
    rates, handles, names = [first[f"always_on_{RATE}"], first.get(BUDGET, 0)], [], []
    for index, entry in enumerate(entries):
        curve, own = entry.result.data["events"]["thresholds"], entry.run.metrics
        x, y = ([row[key] for row in curve] for key in (RATE, FOUND))
        look = {"color": "black" if index == 0 else "0.45", "linestyle": _DASHES[index]}
        axes.plot(rate_axis(x), y, **look)
        # Their size grows, so that all stay visible where pipelines have the same score.
        marker = {
            "marker": _MARKERS[index],
            "ms": 4 + 2 * index,
            "mfc": "white" if index else "black",
        }
        handles += axes.plot(rate_axis(own[RATE]), own[FOUND], zorder=6 - index, **look, **marker)
        names.append(shorten(_short_name(entry, ranking), 44) if entries[1:] else "the pipeline")
        rates += [*x, own[RATE]]
    has_intervals = all(f"{key}_ci_high" in first for key in (RATE, FOUND))
    if has_intervals:
        across, up = (
            [first[f"{key}_ci_{end}"] for end in ("low", "high")] for key in (RATE, FOUND)
        )
        bar = {"color": "0.8", "linewidth": 3, "zorder": 1, "solid_capstyle": "butt"}
        axes.plot(rate_axis(across), [first[FOUND]] * 2, **bar)
        axes.plot(rate_axis([first[RATE]] * 2), up, **bar)
        rates += across
    always_on = rate_axis(rates[0]), first[f"always_on_{FOUND}"]
    handles += axes.plot(*always_on, "x", color="black", zorder=7)
    names.append("always on")
    if BUDGET in first:
        axes.axvline(budget := rate_axis(first[BUDGET]), color="black", linewidth=0.4)
        axes.text(budget, 0, " budget", size=7)
    ticks = rate_ticks(max(rates))
    axes.set_xticks(rate_axis(ticks), [f"{tick:g}" for tick in ticks], size=7)
    axes.set(xlim=(-0.2, rate_axis(ticks[-1]) + 0.2), ylim=(-0.03, 1.05))
    _legend_below(figure, handles, names)
    which = f" for the best {len(entries)} pipelines" * (len(entries) < len(ranking.entries))
    return (
        f"Seizures found against false alarms {place(ranking)}{which}. A marker is a pipeline's "
        "own alarm rule, and its line shows other thresholds on the test data."
        + " The grey bars are the first pipeline's 95 % intervals." * has_intervals
        + " Each pipeline is shown with its lowest seed." * ranking.has_seeds
        + _key_to_names(ranking)
    )


_FIGURES: dict[str, Draw] = {
    "ranking": _ranking,
    "effects": _effects,
    "confusion_matrix": _confusion,
    "roc": _roc,
    "false_alarms": _false_alarms,
}

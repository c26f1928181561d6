"""The tables of `ictal explain` in sentences, which claim no more than the intervals show."""

import pandas as pd

from ictal.base.errors import some
from ictal.evaluate.intervals import interval_notes
from ictal.evaluate.probabilities import Calibration

_MOST_NAMED = 7  # which is all the bands
_MUSCLE_FROM = 30  # Hz


def _estimate(value: float, low: float, high: float) -> str:
    return f"{value:z.3f} ({low:z.3f} to {high:z.3f})"


def of_importance(
    table: pd.DataFrame, score_name: str, score: float, n_groups: int, unit: str
) -> list[str]:
    """`table` has the largest loss of each kind first. `unit` is what the intervals are over."""
    sentences = [
        f"With the whole signal, {score_name} is {score:z.3f}. A loss is what it falls by when one "
        f"part of the signal is taken out, with a 95 % interval over {n_groups} {unit}.",
        *interval_notes(n_groups),
    ]
    for kind in ("band", "channel"):
        rows = table[table["kind"] == kind]
        losses = [f"{r.name}, {_estimate(r.loss, r.low, r.high)}" for r in rows.itertuples()]
        clear = [loss for loss, low in zip(losses, rows["low"], strict=True) if low > 0]
        if clear:
            more = f"; and {len(clear) - _MOST_NAMED} more" * (len(clear) > _MOST_NAMED)
            which = f"these {kind}s" if len(clear) > 1 else f"this {kind}"
            sentences.append(
                f"The model relies on {which}: {'; '.join(clear[:_MOST_NAMED])}{more}."
            )
            if rows["low"].iloc[0] <= 0:
                sentences.append(f"The loss is larger, but less certain, for {losses[0]}.")
        elif losses and rows["loss"].max() <= 0:
            sentences.append(f"The score does not fall when any one {kind} is taken out.")
        elif losses:
            sentences.append(
                f"No single {kind} is clearly needed. The largest loss is for {losses[0]}."
            )
    needed = table.loc[(table["kind"] == "band") & (table["low"] > 0), "name"]
    if fast := [name for name in needed if float(name.partition("-")[0]) >= _MUSCLE_FROM]:
        sentences.append(
            f"On the scalp, much of the signal at {some(fast)} comes from muscle or the mains, so "
            "check that the model has not learnt artefacts."
        )
    if len(harmful := table.loc[table["high"] < 0, "name"]):
        sentences.append(f"The score rises without {some(harmful)}.")
    if (table["kind"] == "channel").any():
        sentences.append(
            "Channels that carry the same information hide each other, as bands can, so a small "
            "loss does not show that a part holds nothing."
        )
    return sentences


def of_learning_curve(table: pd.DataFrame, score_name: str, unit: str) -> list[str]:
    """The evidence is the last doubling of the training set."""
    whole, smaller = table.iloc[-1], table.iloc[:-1]
    half = smaller.iloc[(smaller["patients"] - whole["patients"] / 2).abs().argmin()]
    if half["gain_low"] > 0:
        verdict = f"The score is still rising, so more {unit} are likely to help."
    else:
        verdict = f"That is no clear gain, so these data do not show that more {unit} would help."
    return [
        f"From {half['patients']:g} to {whole['patients']:g} training {unit}, {score_name} "
        f"goes from {half['score']:z.3f} to {whole['score']:z.3f}, a gain of "
        f"{_estimate(*half[['gain', 'gain_low', 'gain_high']])}. {verdict}"
    ]


def of_calibration(measured: Calibration, by_second: bool) -> list[str]:
    what = "smoothed probabilities of each second" if by_second else "probabilities"
    sentences = [
        f"The Brier score of the held-out {what} is {measured.brier:.3g}, where 0 is perfect. "
        f"Always giving each class its share of the data would score {measured.constant_brier:.3g}."
    ]
    table = measured.table
    if table["class"].nunique() == 1:
        given, seen = (
            table[side] @ table["n"] / table["n"].sum() for side in ("predicted", "observed")
        )
        sentences.append(
            f"The mean probability of {table['class'].iloc[0]} is {given:.3g}, and its true share "
            f"is {seen:.3g}."
        )
    return sentences

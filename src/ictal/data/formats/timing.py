"""What the time column of a plain array says: its rate, and its gaps."""

import math
from typing import NamedTuple

import numpy as np

from ictal.data.formats.time_columns import Axis
from ictal.data.signal.intervals import BRIEF
from ictal.errors import IctalError

_UNSTATED = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_RARE_UNITS = (60.0, 3600.0, 86_400.0, 1e-7)  # minutes, hours, a spreadsheet's days, Windows' ticks
_COMMON_RATES = (100.0, 125.0, 128.0, 200.0, 250.0, 256.0, 500.0, 512.0, 1000.0, 1024.0, 2048.0)
_LOWEST_RATE, _HIGHEST_RATE = 9.9, 5_900.0  # that a column without a unit is taken to show
_CLOCKS_DIFFER = 0.01  # the share by which a recorder's rate may be off
_BLOCK = 512  # rows, within which late stamps catch up
_FEWEST_LOST = 25  # samples, that uneven stamps can show to be missing


class Timing(NamedTuple):
    signal: np.ndarray
    sfreq: float
    resumes: list[tuple[int, float]]  # the sample and the second after each gap
    notes: list[str]


def follow(signal: np.ndarray, axis: Axis, sfreq: float | None, is_stated: bool) -> Timing | None:
    """None if the rate is unknown. One that the file itself `is_stated` to have is believed."""
    values = axis.values - axis.values[0]
    jumps, setbacks, period, doubt = _steps(values)
    if not period > 0 or (axis.counts and sfreq is None):
        return None
    notes = ["The time column starts again or is set back, and the rows are read in their order"]
    notes *= bool(len(setbacks))
    unit = axis.unit or next((u for u in _UNSTATED if period * u <= 1 / _LOWEST_RATE), 1.0)
    if sfreq is None:
        sfreq = _rounded(1 / (period * unit), doubt)
        if not axis.unit and sfreq > _HIGHEST_RATE:  # it may as well count minutes or days
            return None
        if not axis.unit and unit != 1:
            notes.append(
                f"The time column is taken for {_UNSTATED[unit]}, which gives {sfreq:g} Hz"
            )
        if doubt > _CLOCKS_DIFFER:
            notes.append(f"The time column is rough, and taken for {sfreq:g} Hz: give sfreq")
    elif axis.counts or _is_in_ticks(axis, unit, period, doubt, sfreq):
        unit = 1 / (period * sfreq)
        if not axis.counts:
            notes.append(f"The time column is in no known unit, so it cannot confirm {sfreq:g} Hz")
    else:
        unit = _agreeing_unit(axis, unit, period * sfreq, doubt, sfreq, is_stated)
        off = abs(period * unit * sfreq - 1)
        if off > doubt and off * len(values) > sfreq:
            notes.append(
                f"The time column runs at {1 / (period * unit):.5g} Hz, and times are counted "
                f"at {sfreq:g} Hz"
            )
    lost = (values[jumps + 1] - values[jumps] - period) * unit
    is_brief = lost <= BRIEF
    filled = np.rint(lost * sfreq).astype(int) * is_brief
    after = jumps + 1 + np.cumsum(filled)
    seconds = after / sfreq + np.cumsum(lost * ~is_brief)
    resumes = list(
        zip(after[~is_brief].tolist(), seconds[~is_brief].round(6).tolist(), strict=True)
    )
    if filled.any():
        notes.append(f"The time column skips up to {BRIEF:g} s, which straight lines bridge")
        signal = _bridged(signal, jumps, filled)
    if resumes:
        notes.append("The time column jumps, and the time that it skips is a gap")
    return Timing(signal, sfreq, resumes, notes)


def _steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The rows before each jump and each setback, the usual step, and its relative error."""
    steps = np.diff(values)
    tick = float(np.median(steps[steps > 0]))
    blocks = np.array_split(steps, max(len(steps) // _BLOCK, min(len(steps), 5)))
    longest = float(np.median([block.max() for block in blocks]))
    if is_even := _is_even(steps, tick, longest):
        limit = 1.6 * tick
        is_jump = steps > limit
    else:
        usual = float(np.median([block.mean() for block in blocks]))
        limit = max(2.5 * tick, 2.5 * longest, _FEWEST_LOST * usual)
        is_jump = (steps > limit) & _lasts(values - usual * np.arange(len(values)), limit / 2)
    is_setback = steps < -limit
    own = steps[~is_jump & ~is_setback]
    # Each unbroken run may be off by the stamps' unevenness.
    error = (len(steps) - len(own) + 1) ** (0.5 if is_even else 1) * float(np.ptp(own))
    doubt = error / max(float(own.sum()), 1e-300) + 1e-9
    return np.flatnonzero(is_jump), np.flatnonzero(is_setback), float(own.mean()), doubt


def _is_even(steps: np.ndarray, tick: float, longest: float) -> bool:
    """Whether each stamp is that of its own sample, so that a single lost one shows."""
    ticks = steps / tick
    is_one = np.abs(ticks - 1) < 0.3
    catches_up = np.any((ticks > -1.6) & (ticks < 0.6))
    comes_in_bursts = longest > _FEWEST_LOST * tick and ticks[is_one].sum() < 0.1 * ticks.sum()
    # 800 Hz in whole milliseconds takes steps of one and of two.
    is_rounded = abs(math.log10(tick) - round(math.log10(tick))) < 1e-3 and is_one.mean() < 0.98
    return bool(is_one.mean() > 0.8 and not (catches_up or comes_in_bursts or is_rounded))


def _lasts(delays: np.ndarray, least: float) -> np.ndarray:
    """For each step, whether the stamps stay later after it, and were not merely held up."""
    from scipy.ndimage import minimum_filter1d

    size = _BLOCK + 1
    before, after = (
        minimum_filter1d(delays, size, mode="nearest", origin=side * (size // 2))
        for side in (1, -1)
    )
    return after[1:] - before[:-1] > least


def _rounded(rate: float, doubt: float) -> float:
    """The plainest number that the stamps allow: 256, and not 255.9994."""
    plain = [min(_COMMON_RATES, key=lambda each: abs(each - rate))]
    plain += [round(rate, digits) for digits in range(7)]
    return next((each for each in plain if abs(each - rate) <= doubt * rate), rate)


def _fitting_unit(axis: Axis, per_second: float, doubt: float) -> float | None:
    units = [axis.unit] if axis.unit else [*_UNSTATED, *_RARE_UNITS]
    return next((u for u in units if abs(per_second * u - 1) <= _CLOCKS_DIFFER + doubt), None)


def _is_in_ticks(axis: Axis, likely: float, period: float, doubt: float, sfreq: float) -> bool:
    """Of a device's own clock: no unit fits `sfreq`, and the likely one gives no rate of EEG.

    A column from 0 to exactly 1 is a share of the file.
    """
    rate = 1 / (period * likely)
    is_plausible = rate >= _LOWEST_RATE and bool(axis.unit or rate <= _HIGHEST_RATE)
    is_plausible &= bool(axis.unit or (axis.values[0], axis.values[-1]) != (0, 1))
    return not (is_plausible or _fitting_unit(axis, period * sfreq, doubt))


def _agreeing_unit(
    axis: Axis, likely: float, per_second: float, doubt: float, sfreq: float, is_stated: bool
) -> float:
    if unit := _fitting_unit(axis, per_second, doubt):
        return unit
    if is_stated:
        return likely
    rate = _rounded(sfreq / (per_second * likely), doubt)
    raise IctalError(
        f"sfreq is given as {sfreq:g} Hz, but its time column says {rate:g} Hz. Correct sfreq or "
        "leave it out. If the column is wrong, remove it."
    )


def _bridged(signal: np.ndarray, jumps: np.ndarray, filled: np.ndarray) -> np.ndarray:
    places = np.ones(signal.shape[1], int)
    places[jumps + 1] += filled
    places = np.cumsum(places) - 1
    return np.array([np.interp(np.arange(places[-1] + 1), places, row) for row in signal])

"""Converts the units in file headers to microvolts, and detects units that look wrong."""

import functools
import unicodedata
from statistics import median

from ictal.base.errors import IctalError

_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_PLAUSIBLE_MICROVOLTS = (0.5, 5000.0)  # standard deviation of a file's median channel
_OTHER_QUANTITIES = {
    *("%", "bpm", "1/min", "/min", "hz", "degc", "°c", "deg", "deg/s", "mmhg", "cmh2o", "mbar"),
    *("kpa", "l/min", "l/s", "ml", "g", "mg", "m/s2", "m/s^2", "ohm", "kohm", "lux", "db"),
    "boolean",
}
_SPELLINGS = {
    "\x83\xca": "u",  # Shift JIS mu, read as Latin-1
    "æ": "u",  # DOS mu
    "µ": "u",
    "μ": "u",
    "micro": "u",
    "milli": "m",
    "nano": "n",
    "volts": "v",
    "volt": "v",
}


@functools.lru_cache(maxsize=256)
def microvolts_per(unit: str) -> float | None:
    """The size of `unit` in microvolts, or None if it is not a voltage."""
    text = unicodedata.normalize("NFC", unit).strip().lower()
    for spelling, short in _SPELLINGS.items():
        text = text.replace(spelling, short)
    return _MICROVOLTS.get(text)


def is_other_quantity(unit: str) -> bool:
    """Whether `unit` is known not to be a voltage. An unknown unit gives False."""
    return unit.strip().lower() in _OTHER_QUANTITIES


def check_unit(key: str, unit: object) -> None:
    """Raise an IctalError if the setting `key` has a value that is not a unit of voltage."""
    if unit is not None and microvolts_per(str(unit)) is None:
        raise IctalError(f"{key}={unit} is not a voltage. Choose from: uV, mV, V, nV.")


def doubt_about_unit(units: set[str], amplitudes: list[float]) -> str | None:
    """A warning if a unit is unknown or the amplitude is implausible for EEG, otherwise None.

    `amplitudes` are the channels' standard deviations in µV. Their median is checked, without the
    channels that are constant.
    """
    if unknown := sorted(unit for unit in units if microvolts_per(unit) is None):
        return f"The unit {unknown[0]!r} is not known and was read as microvolts"
    low, high = _PLAUSIBLE_MICROVOLTS
    live = [amplitude for amplitude in amplitudes if amplitude > 1e-11]
    if live and median(live) < low:
        return f"The amplitude is implausibly small for EEG, under {low:g} µV"
    if live and median(live) > high:
        return f"The amplitude is implausibly large for EEG, over {high:g} µV"
    return None

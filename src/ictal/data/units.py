"""Voltage units, as headers spell them."""

import unicodedata

from ictal.errors import IctalError

_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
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


def microvolts_per(unit: str) -> float | None:
    """The size of `unit` in microvolts, or None if it is not a voltage."""
    text = unicodedata.normalize("NFC", unit).strip().lower()
    for spelling, short in _SPELLINGS.items():
        text = text.replace(spelling, short)
    return _MICROVOLTS.get(text)


def check_unit(key: str, unit: object) -> None:
    if unit is not None and microvolts_per(str(unit)) is None:
        raise IctalError(f"{key}={unit} is not a voltage. Choose from: uV, mV, V, nV.")

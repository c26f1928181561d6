"""Chooses the channels that `page` stores, and the montages that the browser derives from them."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from ictal.data import Recording
from ictal.data.signal.channels import electrodes, in_order, is_bipolar, is_scalp
from ictal.data.signal.gaps import use_channels
from ictal.data.signal.montage import available_channels, derive, require_eeg

# The longitudinal bipolar montage (double banana): temporal, parasagittal and midline chains.
_CHAINS = (
    ("FP1", "F7", "T3", "T5", "O1"),
    ("FP2", "F8", "T4", "T6", "O2"),
    ("FP1", "F3", "C3", "P3", "O1"),
    ("FP2", "F4", "C4", "P4", "O2"),
    ("FZ", "CZ", "PZ"),
)
_PAIRS = {f"{a}-{b}": n for n, chain in enumerate(_CHAINS) for a, b in itertools.pairwise(chain)}
_CHAIN_OF = _PAIRS | {
    name: n for n, chain in enumerate(_CHAINS) for name in (chain[1:-1] if n in (2, 3) else chain)
}
_MIN_TRACES = 8  # a derived montage with fewer traces than this is not offered


def recorded(recording: Recording, used: Sequence[str]) -> list[str]:
    """Return the channels to store in the page: all EEG, and any others that the model `used`."""
    others = [name for name in used if name in recording.possible_names]
    if not others:
        require_eeg(recording)
    names = list(dict.fromkeys([*recording.eeg_names, *others]))
    names = use_channels(recording, names, None, pooled=True)
    if not recording.is_scalp:
        return list(in_order(names))
    return [name for name in _CHAIN_OF if name in names] + [n for n in names if n not in _CHAIN_OF]


def montages(
    recording: Recording, stored: Sequence[str], channel: str = ""
) -> list[dict[str, Any]]:
    """Return the montages that a page offers, with each trace as weights of the `stored` channels.

    "As recorded" is always offered. The double banana and the average reference are offered if they
    have at least eight traces. If a clip consists of one `channel`, that is added to each montage
    that lacks it.
    """
    row_of = {min(terms): row for row, terms in enumerate(derive(recording, stored, None))}

    def traces(wanted: Sequence[str], reference: str | None = None) -> list[dict[str, Any]]:
        names = available_channels(recording, wanted, reference)
        return [
            _trace(name, recording.is_scalp)
            | {"terms": [[row_of[pick], round(weight, 6)] for pick, weight in terms.items()]}
            | {"own": name == channel}
            for name, terms in zip(names, derive(recording, names, reference), strict=True)
            if terms.keys() <= row_of.keys()
        ]

    found = {"As recorded": traces(stored)}
    if recording.is_scalp:
        if len(banana := traces(list(_PAIRS))) >= _MIN_TRACES and banana != found["As recorded"]:
            found = {"Double banana": banana} | found
        single = [name for name in stored if is_scalp(name) and not is_bipolar(name)]
        if len(single) >= _MIN_TRACES and len(average := traces(single, "average")) >= _MIN_TRACES:
            found["Average reference"] = average
    for own in found.values():
        if channel and not any(trace["own"] for trace in own):
            own += traces([channel])
    return [{"name": name, "traces": own} for name, own in found.items()]


def _trace(name: str, on_scalp: bool) -> dict[str, Any]:
    """Return a trace's label, its hemisphere (for the colour) and its chain (for the spacing)."""
    if not (on_scalp and is_scalp(name)):
        return {"name": name, "side": "", "chain": len(_CHAINS)}
    numbers = (re.search(r"\d+", electrode) for electrode in electrodes(name))
    is_left = next((int(number[0]) % 2 for number in numbers if number), None)
    return {
        "name": re.sub(r"(?<=F)P|Z\b", lambda letter: letter[0].lower(), name),
        "side": {1: "left", 0: "right", None: ""}[is_left],
        "chain": _CHAIN_OF.get(name, len(_CHAINS)),
    }

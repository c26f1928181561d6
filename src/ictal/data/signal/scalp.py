"""The positions of channels on the head, from their names, and a common montage for them.

Features that pool channels, and the signal quality check, call `layout_of` so that their results do
not depend on the reference of a recording.
"""

import functools
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ictal.data.signal.channels import is_bipolar, terminals

_CHAINS = (
    ("FP1", "F7", "T3", "T5", "O1"),
    ("FP1", "F3", "C3", "P3", "O1"),
    ("FZ", "CZ", "PZ"),
    ("FP2", "F4", "C4", "P4", "O2"),
    ("FP2", "F8", "T4", "T6", "O2"),
)
_REGIONS = {
    "frontal": re.compile(r"(FP|AF)(\d+|Z)"),
    "temporal": re.compile(r"F(7|8|9|10)|(T|FT|TP)\d+"),
    "central": re.compile(r"(C|FC|CP)(\d+|Z)|FZ"),
    "posterior": re.compile(r"(P|PO|O)(\d+|Z)|T[56]"),
}
_LATERAL = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|[FCTPOAM])([1-9]|10)")
_EARS = frozenset({"A1", "A2", "M1", "M2"})
_FEWEST_FOR_AVERAGE = 3


@dataclass(frozen=True)
class Layout:
    """How to derive re-referenced signals ("rows") from a recording's channels.

    Row i is channel `plus[i]` minus channel `minus[i]`. With n channels, the index n in `minus`
    stands for the mean of the `referential` channels, and n + 1 for zero.

    `mirrors` has the shape (2, pairs), and gives the left and the right row of each homologous
    pair. `regions` lists the rows with an electrode in each region, or all rows if there is none.
    """

    plus: list[int]
    minus: list[int]
    referential: list[int]
    mirrors: np.ndarray
    regions: dict[str, list[int]]

    def derive(self, signal: np.ndarray) -> np.ndarray:
        """Compute the rows from a signal whose first axis is its channels."""
        others = {len(signal) + 1: 0.0}
        if len(signal) in self.minus:
            others[len(signal)] = signal[self.referential].mean(axis=0)
        rows = np.empty((len(self.plus), *signal.shape[1:]), signal.dtype)
        for row, (plus, minus) in enumerate(zip(self.plus, self.minus, strict=True)):
            less = others[minus] if minus in others else signal[minus]
            np.subtract(signal[plus], less, out=rows[row, ...])
        return rows

    def touched(self, marked: np.ndarray, by_both: bool = False) -> np.ndarray:
        """Turn flags of channels (..., channels) into flags of rows (..., rows).

        A row is flagged if either of its channels is, or with `by_both` only if both are.
        """
        neutral = np.full((*marked.shape[:-1], 2), by_both)
        plus, minus = marked[..., self.plus], np.concatenate([marked, neutral], -1)[..., self.minus]
        return plus & minus if by_both else plus | minus


@functools.lru_cache(maxsize=256)
def layout_of(channels: tuple[str, ...]) -> Layout:
    """The montage that removes the common reference, which differs between hospitals.

    Neighbours in the longitudinal chains of the 10-20 system are subtracted from each other. The
    remaining referential channels are taken against the average of all referential channels, if
    there are at least three. Bipolar channels are left as they are.
    """
    referential = [index for index, name in enumerate(channels) if not is_bipolar(name)]
    place = {terminals(channels[index])[0]: index for index in referential}
    pairs = [pair for chain in _CHAINS for pair in pairwise(chain) if place.keys() >= {*pair}]
    plus, minus = [place[first] for first, _ in pairs], [place[second] for _, second in pairs]
    electrodes = [frozenset(pair) for pair in pairs]
    if len(referential) < _FEWEST_FOR_AVERAGE:
        referential = []
    average, nothing = len(channels), len(channels) + 1
    for index in sorted({*range(len(channels))} - {*plus, *minus}):
        plus.append(index)
        minus.append(average if index in referential else nothing)
        name = channels[index]
        electrodes.append(frozenset(terminals(name)[: 2 if is_bipolar(name) else 1]))
    return Layout(plus, minus, referential, _mirrors(electrodes), _regions(electrodes))


def _mirrors(electrodes: list[frozenset[str]]) -> np.ndarray:
    # An ear is usually a reference, so it decides the side only if it is a channel by itself.
    places = [names - _EARS if names - _EARS else names for names in electrodes]
    rows = {names: row for row, names in enumerate(places)}
    pairs = []
    for names, row in rows.items():
        other = rows.get(frozenset(map(_mirror, names)), row)
        if other != row and int(min(filter(_LATERAL.fullmatch, names))[-1]) % 2:
            pairs.append((row, other))
    return np.array(pairs, int).reshape(-1, 2).T


def _mirror(name: str) -> str:
    """The electrode at the same place on the other side of the head."""
    if match := _LATERAL.fullmatch(name):
        number = int(match[2])
        return f"{match[1]}{number + 1 if number % 2 else number - 1}"
    return name


def _regions(electrodes: list[frozenset[str]]) -> dict[str, list[int]]:
    everywhere = list(range(len(electrodes)))
    return {
        region: [row for row in everywhere if any(map(pattern.fullmatch, electrodes[row]))]
        or everywhere
        for region, pattern in _REGIONS.items()
    }

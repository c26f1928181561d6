"""One description of EEG for any rate, montage and length."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.data.signal.scalp import layout_of
from ictal.features.arithmetic.frames import SILENCE
from ictal.features.broad import rhythms, waveform
from ictal.features.broad.rhythms import BAND_NAMES
from ictal.features.broad.topography import topography
from ictal.features.interface.illustration import Illustration
from ictal.features.statistics.windowed import Joint

_SHORTEST, _ADVISED = 0.4, 2  # seconds
_LONGEST_PIECE = 30  # seconds; bounds the memory
_FULL_BAND_RATE = 96


@dataclass(frozen=True, kw_only=True)
class Broad(Joint):
    """Band levels, rhythmicity, synchrony and waveform, pooled over the channels.

    `scalp` cancels the reference, `rhythms` fixes the rate and bandwidth, and `topography` and
    `waveform` define the measures. No column names a channel or a side. Flat channels are left
    out. A window of over 30 s is measured in equal pieces, which are averaged, apart from each
    band's fluctuation and trend: ln of the standard deviation of its log amplitude over the whole
    head, and that series' change from the first half to the second.
    """

    pools_channels = True
    highest_frequency = rhythms.BANDS[-1][1]

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        notes = super().notes(sfreq, n_times)
        if (length := self._length(sfreq, n_times)) < round(_ADVISED * sfreq):
            notes.append(
                f"feature=broad gets only {length / sfreq:.2g} s at a time. It measures slow "
                f"rhythms poorly in under {_ADVISED} s."
            )
        if sfreq < _FULL_BAND_RATE:
            notes.append(
                f"feature=broad looks up to 48 Hz. At a rate of {sfreq:g} Hz, its bands above "
                f"{sfreq / 2:g} Hz are empty."
            )
        return notes

    def illustrate(self, signal: np.ndarray, sfreq: float) -> Illustration:
        bands = rhythms.analytic_bands(rhythms.condition(signal[None], sfreq))[:, 0].real
        return Illustration(bands=dict(zip(BAND_NAMES[::-1], bands[::-1], strict=True)))

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        length = self._length(sfreq, n_times)
        self._require_samples(math.ceil(_SHORTEST * sfreq), length, sfreq, "feature=broad")
        return list(_columns())

    def _measure(self, window: np.ndarray, channels: Sequence[str], sfreq: float) -> list[float]:
        return list(_describe(window, channels, sfreq).values())


@functools.cache
def _columns() -> tuple[str, ...]:
    return tuple(_describe(np.zeros((1, rhythms.RATE)), ["EEG"], rhythms.RATE))


def _describe(window: np.ndarray, channels: Sequence[str], sfreq: float) -> dict[str, float]:
    count = math.ceil(window.shape[1] / sfreq / _LONGEST_PIECE)
    pieces, courses = zip(
        *(
            _describe_piece(piece, channels, sfreq)
            for piece in np.array_split(window, count, axis=1)
        ),
        strict=True,
    )
    course = np.hstack(courses)
    first, second = np.array_split(course, 2, axis=1)
    changes = {
        "fluctuation": rhythms.log_amplitude(course.std(axis=1)),
        "trend": second.mean(axis=1) - first.mean(axis=1),
    }
    return {name: sum(piece[name] for piece in pieces) / count for name in pieces[0]} | _by_band(
        changes
    )


def _describe_piece(
    piece: np.ndarray, channels: Sequence[str], sfreq: float
) -> tuple[dict[str, float], np.ndarray]:
    """The measures, and the course of each band's log amplitude over the whole head."""
    live = np.flatnonzero(piece.std(axis=1) > SILENCE).tolist()
    layout = layout_of(tuple(channels[index] for index in live) or ("EEG",))
    signal = piece[live] if live else np.zeros((1, piece.shape[1]))
    rows = layout.derive(rhythms.condition(signal, sfreq))
    bands = rhythms.analytic_bands(rows)
    logs = rhythms.log_amplitude(np.abs(bands))
    per_row = waveform.spectral_shape(rows) | waveform.temporal_shape(rows)
    pooled = dict(zip(per_row, np.mean(list(per_row.values()), axis=1), strict=True))
    return _by_band(topography(bands, logs.mean(axis=2), layout)) | pooled, logs.mean(axis=1)


def _by_band(measures: dict[str, np.ndarray]) -> dict[str, float]:
    return {
        f"{band}/{name}": value
        for name, values in measures.items()
        for band, value in zip(BAND_NAMES, values, strict=True)
    }

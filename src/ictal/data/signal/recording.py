"""An open recording: its channels and time line, with samples read on demand."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ictal.checks import require_positive
from ictal.data.limits import check_channel_count
from ictal.data.messages import blaming, parsing, some
from ictal.data.signal.channels import canonical, default_names, is_scalp, may_be_eeg
from ictal.data.signal.units import microvolts_per
from ictal.errors import IctalError


class Channel(NamedTuple):
    label: str
    sfreq: float
    unit: str
    other_signal: bool = False  # the file says that it is not EEG


class Stretch(NamedTuple):
    """Seconds recorded without a gap, counted from the first sample of the file."""

    start: float
    stop: float


@dataclass(eq=False)
class Layout:
    """The channels of a recording."""

    channels: Sequence[Channel]

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(channel.label for channel in self.channels)

    @cached_property
    def eeg(self) -> list[int]:
        """The channels that hold EEG. In a scalp recording, those with an electrode's name."""
        likely = [
            index
            for index, channel in enumerate(self.channels)
            if not channel.other_signal and may_be_eeg(channel.label)
        ]
        scalp = [index for index in likely if is_scalp(self.channels[index].label)]
        return scalp if 2 * len(scalp) >= len(likely) else likely

    @cached_property
    def eeg_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(canonical(self.channels[index].label) for index in self.eeg))


@dataclass(eq=False)
class Recording(Layout, ABC):
    name: str
    stretches: Sequence[Stretch]
    simulated: bool = False

    @property
    def started(self) -> datetime | None:
        """When the first sample was recorded, if the file says."""
        return None

    @property
    def duration(self) -> float:
        return self.stretches[-1].stop

    def read(self, picks: Sequence[int], stretch: int, first: int, last: int) -> np.ndarray:
        """Samples `first` to `last` of a stretch, in µV, for channels that share a rate."""
        scales = [microvolts_per(self.channels[pick].unit) or 1.0 for pick in picks]
        values = self._read(picks, stretch, first, last)
        values *= np.array(scales)[:, None]
        return values

    @abstractmethod
    def _read(self, picks: Sequence[int], stretch: int, first: int, last: int) -> np.ndarray:
        """A new float64 array, in each channel's own unit."""


class ArrayRecording(Recording):
    def __init__(
        self, name: str, signal: np.ndarray, labels: Sequence[str] | None, sfreq: float, unit: str
    ) -> None:
        require_positive("sfreq", sfreq)
        if signal.ndim != 2 or not signal.size or signal.dtype.kind not in "iuf":
            raise IctalError(
                f"it holds {signal.dtype} of shape {signal.shape}, not numbers by channel and time."
            )
        check_channel_count(len(signal))
        if labels is None:
            labels = default_names(len(signal))
        if len(labels) != len(signal):
            raise IctalError(
                f"it has {len(signal)} rows but {len(labels)} channel names ({some(labels)})."
            )
        channels = [Channel(str(label), round(float(sfreq), 6), unit) for label in labels]
        super().__init__(channels, name, [Stretch(0.0, signal.shape[1] / channels[0].sfreq)])
        self._signal = signal

    def _read(self, picks: Sequence[int], stretch: int, first: int, last: int) -> np.ndarray:
        return np.array(self._signal[list(picks), first:last], dtype=np.float64, order="C")


class MneRecording(Recording):
    def __init__(self, name: str, raw: Any, unit: str) -> None:
        check_channel_count(len(raw.ch_names))
        sfreq = round(float(raw.info["sfreq"]), 6)
        channels = [
            Channel(label, sfreq, unit, kind not in ("eeg", "seeg", "ecog", "dbs", "misc"))
            for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        ]
        super().__init__(channels, name, [Stretch(0.0, int(raw.n_times) / sfreq)])
        self._raw = raw

    def _read(self, picks: Sequence[int], stretch: int, first: int, last: int) -> np.ndarray:
        with parsing("EEG"):
            return np.array(self._raw.get_data(list(picks), first, last, verbose="error"), float)


def from_array(signal: Any, labels: Sequence[str] | None, sfreq: float) -> Recording:
    """A recording from microvolts of shape (channels, times)."""
    with blaming("The signal"), parsing("an array of numbers"):
        return ArrayRecording("The signal", np.atleast_2d(signal), labels, sfreq, "uV")


def from_raw(raw: Any) -> Recording:
    """A recording from an MNE `Raw`, which holds volts."""
    with blaming("The recording"), parsing("an MNE Raw"):
        return MneRecording("The recording", raw, "V")

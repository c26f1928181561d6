"""An open recording: its channels and time line, with samples read on demand."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ictal.data.limits import check_channel_count
from ictal.data.messages import blaming, parsing, some
from ictal.data.signal.channels import canonical, default_names, renamed
from ictal.data.signal.roles import Channel, Kind, roles_of
from ictal.data.signal.units import microvolts_per
from ictal.errors import IctalError
from ictal.settings.checks import require_positive

_MNE_KINDS = {
    "eeg": Kind.UNSTATED,  # what most of MNE's readers call every channel
    "misc": Kind.MISC,
    **dict.fromkeys(("seeg", "ecog", "dbs"), Kind.CONTACT),
}


class Annotation(NamedTuple):
    """A note in a recording, in seconds from its first sample."""

    start: float
    stop: float
    text: str


class Stretch(NamedTuple):
    """Seconds recorded without a gap, counted from the first sample of the file."""

    start: float
    stop: float


class Layout:
    """The channels of a recording."""

    # Models of ictal 0.1 call a contact T7 by the scalp's name T3, where there is no other T3.
    answers_to_old_names = False

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels = tuple(channels)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(channel.label for channel in self.channels)

    @property
    def is_scalp(self) -> bool:
        return roles_of(self.channels).scalp

    @property
    def names(self) -> list[str]:
        """The one spelling of each channel's name."""
        roles = roles_of(self.channels)
        return [canonical(label, roles.scalp) for label in roles.labels]

    @property
    def eeg(self) -> list[int]:
        """The channels that hold EEG and are not marked bad."""
        return roles_of(self.channels).eeg

    @property
    def eeg_names(self) -> tuple[str, ...]:
        return self._names_of(self.eeg)

    @property
    def possible_names(self) -> tuple[str, ...]:
        """The EEG channels, and the inputs of which nothing is known."""
        return self._names_of(roles_of(self.channels).possible)

    @property
    def bad_names(self) -> tuple[str, ...]:
        return self._names_of([i for i, channel in enumerate(self.channels) if channel.bad])

    def _names_of(self, picks: Sequence[int]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.names.__getitem__, picks)))


class Recording(Layout, ABC):
    answers_to_old_names = True
    missing_seconds = 0.0  # that the header promises, past the end of the file

    def __init__(
        self,
        channels: Sequence[Channel],
        name: str,
        stretches: Sequence[Stretch],
        simulated: bool = False,
    ) -> None:
        super().__init__(channels)
        self.name, self.stretches, self.simulated = name, stretches, simulated
        self.stored_labels = self.labels  # before any renaming
        self.notes: list[str] = []  # what was put right or left out, in words that fit any file

    @property
    def started(self) -> datetime.datetime | None:
        """When the first sample was recorded, by the recorder's clock, if the file says."""
        return None

    @property
    def start_time(self) -> datetime.time | None:
        """The time of day of `started`, which may be known though the date is not."""
        return self.started.time() if self.started else None

    def resumptions(self) -> list[tuple[float, datetime.datetime]]:
        """The second and the clock's time after each pause that the time line leaves out."""
        return []

    def annotations(self) -> list[Annotation]:
        return []

    def rename(self, new_names: Mapping[str, str]) -> None:
        self.channels = tuple(c._replace(label=renamed(c.label, new_names)) for c in self.channels)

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
            Channel(label, sfreq, unit, _MNE_KINDS.get(kind, Kind.OTHER), label in raw.info["bads"])
            for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        ]
        super().__init__(channels, name, [Stretch(0.0, int(raw.n_times) / sfreq)])
        self._raw = raw

    @property
    def started(self) -> datetime.datetime | None:
        if (date := self._raw.info["meas_date"]) is None:
            return None
        return date.replace(tzinfo=None) + datetime.timedelta(seconds=self._raw.first_time)

    def annotations(self) -> list[Annotation]:
        found = self._raw.annotations
        starts = (found.onset - self._raw.first_time).tolist()
        # BrainVision gives an instant the length of one sample.
        lengths = found.duration * ~np.isclose(found.duration * self._raw.info["sfreq"], 1, 1e-2)
        return [
            Annotation(start, start + float(length), str(text))
            for start, length, text in zip(starts, lengths, found.description, strict=True)
        ]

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

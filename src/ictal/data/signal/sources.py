"""Recordings that wrap a NumPy array or an MNE `Raw`.

File readers build on the two classes. `from_array` and `from_raw` wrap data that a user passes in
Python.
"""

import datetime
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from ictal.base.errors import IctalError, blaming, parsing, some
from ictal.base.settings import require_positive
from ictal.data.limits import check_channel_count
from ictal.data.signal.channels import default_names
from ictal.data.signal.gaps import mark_empty_channels
from ictal.data.signal.intervals import Stretch
from ictal.data.signal.recording import Annotation, Recording
from ictal.data.signal.roles import Channel, Kind

log = logging.getLogger(__name__)

_SUBJECT = ("id", "his_id", "last_name", "first_name")
_MNE_KINDS = {
    "eeg": Kind.UNSTATED,  # what most of MNE's readers call every channel
    "misc": Kind.MISC,
    **dict.fromkeys(("seeg", "ecog", "dbs"), Kind.CONTACT),
}


class ArrayRecording(Recording):
    """A recording whose signal is an array of shape (channels, times).

    `resumes` has one pair for each gap: the index of the first sample after it, and that sample's
    time in seconds. `began` is the date or clock time of the first sample.
    """

    def __init__(
        self,
        name: str,
        signal: np.ndarray,
        labels: Sequence[str] | None,
        sfreq: float,
        unit: str,
        resumes: Sequence[tuple[int, float]] = (),
        began: datetime.datetime | datetime.time | None = None,
    ) -> None:
        require_positive("sfreq", sfreq)
        if signal.ndim != 2 or not signal.size or signal.dtype.kind not in "iuf":
            raise IctalError(
                f"it has {signal.dtype} of shape {signal.shape}, not numbers by channel and time."
            )
        check_channel_count(len(signal))
        if labels is None:
            labels = default_names(len(signal))
        if len(labels) != len(signal):
            raise IctalError(
                f"it has {len(signal)} rows but {len(labels)} channel names ({some(labels)})."
            )
        channels = [Channel(str(label), round(float(sfreq), 6), unit) for label in labels]
        self._edges = [0, *(sample for sample, _ in resumes), signal.shape[1]]
        starts = [0.0, *(second for _, second in resumes)]
        lengths = (np.diff(self._edges) / channels[0].sfreq).tolist()
        parts = [Stretch(a, a + length) for a, length in zip(starts, lengths, strict=True)]
        super().__init__(channels, name, parts)
        self._signal, self._began, self.may_hold_nan = signal, began, signal.dtype.kind == "f"

    @property
    def started(self) -> datetime.datetime | None:
        return self._began if isinstance(self._began, datetime.datetime) else None

    @property
    def start_time(self) -> datetime.time | None:
        return self._began.time() if isinstance(self._began, datetime.datetime) else self._began

    def _read(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        own = self._signal[:, self._edges[part] : self._edges[part + 1]]
        return np.array(own[list(picks), first:last], dtype=np.float64, order="C")


class MneRecording(Recording):
    """A recording that reads its signal and annotations from an MNE `Raw`."""

    def __init__(self, name: str, raw: Any, unit: str) -> None:
        check_channel_count(len(raw.ch_names))
        sfreq = round(float(raw.info["sfreq"]), 6)
        channels = [
            Channel(label, sfreq, unit, _MNE_KINDS.get(kind, Kind.OTHER), label in raw.info["bads"])
            for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        ]
        super().__init__(channels, name, [Stretch(0.0, int(raw.n_times) / sfreq)])
        self._raw = raw
        self.may_hold_nan = raw.preload or raw.orig_format not in ("short", "int")
        who = raw.info["subject_info"] or {}
        self.subject = " ".join(str(who.get(key) or "") for key in _SUBJECT).strip()

    @property
    def started(self) -> datetime.datetime | None:
        if (date := self._raw.info["meas_date"]) is None:
            return None
        return date.replace(tzinfo=None) + datetime.timedelta(seconds=self._raw.first_time)

    def annotations(self) -> list[Annotation]:
        found = self._raw.annotations
        starts = (found.onset - self._raw.first_time).tolist()
        # BrainVision stores a point in time with the duration of one sample, which becomes 0 here.
        lengths = found.duration * ~np.isclose(found.duration * self._raw.info["sfreq"], 1, 1e-2)
        return [
            Annotation(start, start + float(length), str(text))
            for start, length, text in zip(starts, lengths, found.description, strict=True)
        ]

    def _read(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        with parsing("EEG"):
            return np.array(self._raw.get_data(list(picks), first, last, verbose="error"), float)


def from_array(signal: Any, labels: Sequence[str] | None, sfreq: float) -> Recording:
    """A recording from microvolts of shape (channels, times)."""
    with blaming("The signal"), parsing("an array of numbers"):
        return _checked(ArrayRecording("The signal", np.atleast_2d(signal), labels, sfreq, "uV"))


def from_raw(raw: Any) -> Recording:
    """A recording from an MNE `Raw`, whose values are in volts."""
    with blaming("The recording"), parsing("an MNE Raw"):
        return _checked(MneRecording("The recording", raw, "V"))


def _checked(recording: Recording) -> Recording:
    for note in mark_empty_channels(recording):
        log.warning("%s: %s.", recording.name, note)
    return recording

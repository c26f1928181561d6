"""Reads plain arrays from NumPy and MATLAB files, and turns any plain array into a `Recording`.

The longer axis of an array is taken to be time.
"""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ictal.base.errors import IctalError, parsing, some
from ictal.base.settings import require_positive
from ictal.data.io.time_columns import AXIS_NAME, Axis, Timing, find_axes, follow
from ictal.data.limits import ARRAY_BYTES, check_size
from ictal.data.signal.recording import Recording
from ictal.data.signal.sources import ArrayRecording


class Array(NamedTuple):
    """A signal from a NumPy, MATLAB or text file, with what the file states about it."""

    signal: np.ndarray  # (channels, times)
    labels: list[str] | None = None
    sfreq: float | None = None
    axis: Axis | None = None
    notes: Sequence[str] = ()
    titled: float | None = None  # a rate from the title lines, which may predate a resampling

    def named(self, channels: Sequence[str]) -> "Array":
        """Return the array with the channel names `channels`, unless it has names of its own."""
        return self if self.labels else self._replace(labels=list(channels))

    def as_recording(self, name: str, sfreq: float | None, unit: str | None) -> Recording:
        """Make a recording, at the rate given by `sfreq`, the file or its time column."""
        if self.sfreq is not None:
            check_rate(sfreq, [self.sfreq])
        stated = self.sfreq or self.titled
        rate = stated if sfreq is None else sfreq
        agrees = bool(stated and rate and math.isclose(rate, stated, rel_tol=1e-3))
        require_positive("sfreq", rate, optional=True)
        timing = self.axis and follow(self.signal, self.axis, rate, agrees)
        if not timing:
            if rate is None:
                raise IctalError(
                    "a plain array does not state its sampling rate. Give sfreq (--sfreq)."
                )
            timing = Timing(self.signal, rate, [], [])
        began = self.axis.began if self.axis else None
        recording = ArrayRecording(
            name, timing.signal, self.labels, timing.sfreq, unit or "uV", timing.resumes, began
        )
        recording.notes += [*self.notes, *timing.notes]
        if stated and not agrees:
            recording.notes.append(f"The title says {stated:g} Hz, and sfreq={rate:g} is used")
        return recording


def check_rate(given: float | None, stated: list[float]) -> None:
    """Raise an error if the user's `given` rate is not within 0.1 % of a rate in the file."""
    if given is not None and not any(math.isclose(given, rate, rel_tol=1e-3) for rate in stated):
        raise IctalError(
            f"sfreq is given as {given:g} Hz, but the file says {stated[0]:g} Hz. "
            "Correct sfreq or leave it out."
        )


def read_npy(path: Path) -> Array:
    """Open a `.npy` file as a memory map."""
    with parsing("a NumPy array of numbers"):
        return Array(by_channel(np.lib.format.open_memmap(path, mode="r")))


def by_channel(values: np.ndarray) -> np.ndarray:
    """Return the array as (channels, times), taking the longer axis as time."""
    values = np.atleast_2d(np.squeeze(values))
    if values.ndim == 2 and len(values) == values.shape[1] > 1:
        raise IctalError(f"it is square, {values.shape}, so it is unclear which axis is time.")
    return values.T if len(values) > values.shape[-1] else values


_RATE_NAMES = {"fs", "sfreq", "srate", "sampling_rate", "sampling_frequency", "samplingrate"}
_LABEL_NAMES = {"channels", "ch_names", "labels", "label", "channel_names"}


def read_mat(path: Path) -> Array:
    """Read the one numeric array of a `.mat` file, with its rate, names and times if present."""
    from scipy.io import matlab

    check_size("it", path.stat().st_size, ARRAY_BYTES)
    with parsing("a MATLAB file"):
        with path.open("rb") as file:
            is_hdf5 = matlab.matfile_version(file)[0] == 2
        variables = _read_hdf5(path) if is_hdf5 else _read_classic(path)
    for name, value in list(variables.items()):
        if isinstance(value, dict):
            variables |= {f"{name}.{field}": inner for field, inner in value.items()}
    signals, times, labels, sfreq = {}, {}, None, None
    for name, value in variables.items():
        short = name.rpartition(".")[2].lower()
        if short in _RATE_NAMES and isinstance(value, int | float):
            sfreq = float(value)
        elif not isinstance(value, np.ndarray) or value.size < 2:
            continue
        elif AXIS_NAME.fullmatch(short):
            times[short] = value.ravel()
        elif value.dtype.kind in "iuf":
            signals[name] = value
        elif short in _LABEL_NAMES:
            labels = [str(label).strip() for label in value.flat]
    if len(signals) != 1:
        raise IctalError(
            f"it must contain one numeric array, but has {some(signals) or 'none'}. "
            "Save the signal alone."
        )
    signal, axis = by_channel(*signals.values()), None
    for name, values in times.items():
        if values.dtype.kind in "iuf" and len(values) == signal.shape[-1]:
            axis = axis or find_axes(np.array([values, 0 * values], float), [name, "Cz"])[1]
    return Array(signal, labels, sfreq, axis)


def _read_classic(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        values = sum(int(np.prod(shape, dtype=float)) for _, shape, _ in whosmat(file))
        check_size("unpacked, it", 8 * values, ARRAY_BYTES)
        return loadmat(file, simplify_cells=True)


def _read_hdf5(path: Path) -> dict[str, Any]:
    """Read a file of version 7.3, and return the same types as SciPy does for earlier versions."""
    import h5py
    import pymatreader

    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", None) or 0))
    check_size("unpacked, it", 8 * sum(sizes), ARRAY_BYTES)
    with warnings.catch_warnings(action="ignore"):  # they concern objects, which are not used
        return _as_classic(pymatreader.read_mat(path))


def _as_classic(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_classic(inner) for name, inner in value.items() if name[:1] != "#"}
    if isinstance(value, list) and all(isinstance(cell, str) for cell in value):
        return np.array(value, object)
    is_scalar = isinstance(value, np.ndarray | np.generic) and value.size == 1
    return value.item() if is_scalar else value

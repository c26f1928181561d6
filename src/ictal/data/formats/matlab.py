"""MATLAB files of any version that hold one signal, perhaps with its rate and channel names."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ictal.data.formats.arrays import Array, by_channel
from ictal.data.formats.time_columns import AXIS_NAME, find_axes
from ictal.data.limits import ARRAY_BYTES, check_size
from ictal.data.messages import parsing, some
from ictal.errors import IctalError

_RATE_NAMES = {"fs", "sfreq", "srate", "sampling_rate", "sampling_frequency", "samplingrate"}
_LABEL_NAMES = {"channels", "ch_names", "labels", "label", "channel_names"}


def read_mat(path: Path) -> Array:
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
            f"it must hold one numeric array, but holds {some(signals) or 'none'}. "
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
    """Version 7.3, in the types that SciPy gives for the earlier ones."""
    import h5py
    import pymatreader

    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", None) or 0))
    check_size("unpacked, it", 8 * sum(sizes), ARRAY_BYTES)
    with warnings.catch_warnings(action="ignore"):  # about objects, which are not used
        return _as_classic(pymatreader.read_mat(path))


def _as_classic(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_classic(inner) for name, inner in value.items() if name[:1] != "#"}
    if isinstance(value, list) and all(isinstance(cell, str) for cell in value):
        return np.array(value, object)
    is_scalar = isinstance(value, np.ndarray | np.generic) and value.size == 1
    return value.item() if is_scalar else value

"""Opens a recording with the reader that its extension calls for."""

import math
import os
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path

from ictal.data.formats.archives import unzip
from ictal.data.formats.arrays import Array, parse_text, read_mat, read_npy
from ictal.data.formats.edf import EdfRecording
from ictal.data.formats.files import stamp, walk
from ictal.data.limits import ARRAY_BYTES, check_size
from ictal.data.messages import blaming, parsing
from ictal.data.signal.recording import ArrayRecording, MneRecording, Recording
from ictal.data.signal.units import check_unit
from ictal.errors import IctalError

_EDF = (".edf", ".bdf", ".rec")
_TEXT = (".txt", ".csv", ".tsv")
_SELF_CONTAINED = (*_EDF, *_TEXT, ".npy", ".mat")
# Formats that keep their samples beside the file that is named.
_COMPANIONS = (
    ".eeg",
    ".dat",
    ".fdt",
    ".fif",
    ".vhdr",
    ".vmrk",
    ".21e",
    ".lay",
    ".dap",
    ".dpa",
    ".head",
)


def open_recording(
    path: str | Path,
    *,
    sfreq: float | None = None,
    unit: str | None = None,
    member: str | None = None,
    channels: Sequence[str] | None = None,
) -> Recording:
    """Reads the header of a recording.

    `sfreq` is the rate of a plain array, `unit` overrides the file's own unit, `member` names a
    text array inside the zip at `path`, and `channels` names the rows of an array without names.
    """
    check_unit("unit", unit)
    path = Path(path)
    name = f"{path}/{member}" if member else str(path)
    suffix = path.suffix.lower()
    with blaming(name):
        size = path.stat().st_size
        if member:
            return _from_plain(name, parse_text(unzip(path)[member]), sfreq, unit, channels)
        if suffix in _TEXT:
            check_size("it", size, ARRAY_BYTES)
            return _from_plain(name, parse_text(path.read_bytes()), sfreq, unit, channels)
        if suffix in (".npy", ".mat"):
            return _from_plain(
                name, (read_npy if suffix == ".npy" else read_mat)(path), sfreq, unit, channels
            )
        recording = EdfRecording(path, unit) if suffix in _EDF else _through_mne(path, unit)
        _check_rate(sfreq, [channel.sfreq for channel in recording.channels])
        return recording


def with_companions(paths: Iterable[str]) -> list[str]:
    """`paths`, and the other files that their readers may open."""
    found, folders = set(paths), set()
    for path in [Path(path) for path in found if not path.lower().endswith(_SELF_CONTAINED)]:
        if stamp(path) is None:
            continue
        if path.is_dir():
            found.update(walk(path, ("",)))
        elif path.parent not in folders:
            folders.add(path.parent)
            beside = map(os.fspath, path.parent.iterdir())
            found.update(other for other in beside if other.lower().endswith(_COMPANIONS))
    return sorted(found)


def _from_plain(
    name: str, array: Array, sfreq: float | None, unit: str | None, channels: Sequence[str] | None
) -> Recording:
    if array.sfreq is not None:
        _check_rate(sfreq, [array.sfreq])
    rate = array.sfreq if sfreq is None else sfreq
    if rate is None:
        raise IctalError("a plain array does not state its sampling rate. Give sfreq (--sfreq).")
    return ArrayRecording(name, array.signal, array.labels or channels, rate, unit or "uV")


def _check_rate(given: float | None, stated: list[float]) -> None:
    if given is not None and not any(math.isclose(given, rate, rel_tol=1e-3) for rate in stated):
        raise IctalError(
            f"sfreq is given as {given:g} Hz, but the file says {stated[0]:g} Hz. "
            "Correct sfreq or leave it out."
        )


def _lower_case_links(path: Path) -> tempfile.TemporaryDirectory:
    """A view of the file and its companions under the extensions that MNE insists on."""
    links = tempfile.TemporaryDirectory()
    for file in map(Path, with_companions([str(path.absolute())])):
        for name in (file.name, file.stem + file.suffix.lower()):
            if not (link := Path(links.name, name)).exists():
                link.symlink_to(file)
    return links


def _through_mne(path: Path, unit: str | None) -> Recording:
    import mne

    with parsing("a recording"):
        links = None if path.suffix.islower() else _lower_case_links(path)
        source = Path(links.name, path.stem + path.suffix.lower()) if links else path
        raw = mne.io.read_raw(source, verbose="error")
    recording = MneRecording(str(path), raw, unit or "V")
    if links:
        weakref.finalize(recording, links.cleanup)
    recording.read([0], 0, raw.n_times - 1, raw.n_times)  # fails now if the file is truncated
    return recording

"""Opens an EEG file with the reader for its extension.

Datasets and the commands `predict` and `detect` all open their files through this module. It also
applies the BIDS tables that describe a file, and the user's channel names and unit.
"""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ictal.base.errors import IctalError, blaming, some
from ictal.data.io.arrays import Array, check_rate, read_mat, read_npy
from ictal.data.io.bids import CHANNELS, SCANS, Sidecars, acq_time, apply_channels_table
from ictal.data.io.edf import EdfRecording
from ictal.data.io.files import EDF_SUFFIXES, TEXT_SUFFIXES, stamp, unzip, with_parts
from ictal.data.io.text_arrays import parse_text
from ictal.data.io.vendors import open_vendor_file
from ictal.data.limits import ARRAY_BYTES, check_size
from ictal.data.signal.channels import canonical
from ictal.data.signal.gaps import mark_empty_channels
from ictal.data.signal.recording import Recording
from ictal.data.signal.roles import Kind, is_input, roles_of
from ictal.data.signal.units import check_unit

log = logging.getLogger(__name__)


def open_recording(
    path: str | Path,
    *,
    sfreq: float | None = None,
    unit: str | None = None,
    member: str | None = None,
    channels: Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
) -> Recording:
    """Open an EEG file, and log a warning for everything that was corrected or left out.

    Parameters
    ----------
    path : str or Path
        The file, in any format that ictal reads.
    sfreq : float, optional
        The sampling rate in Hz, for a plain array that does not state it.
    unit : {"uV", "mV", "V", "nV"}, optional
        The unit of the signal, which overrides the unit that the file states.
    member : str, optional
        The name of a text file inside the zip archive at `path`.
    channels : sequence of str, optional
        The channel names, for a plain array that has none.
    rename : mapping of str to str, optional
        New names for channels, by their old names.

    Returns
    -------
    Recording
        The open recording. For most formats, the signal is read only when it is needed.
    """
    recording = open_quietly(Path(path), sfreq, unit, member, channels, rename)
    log_notes(recording)
    return recording


def log_notes(recording: Recording) -> None:
    """Log the recording's warnings, and the names of its bad channels."""
    for note in recording.notes:
        log.warning("%s: %s.", recording.name, note)
    if bad := recording.bad_names:
        log.warning("%s: Channels that are marked bad are not used: %s.", recording.name, some(bad))


def open_quietly(
    path: Path,
    sfreq: float | None,
    unit: str | None,
    member: str | None = None,
    channels: Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
) -> Recording:
    """Like `open_recording`, but the caller reports the warnings in `notes`."""
    check_unit("unit", unit)
    name = f"{path}/{member}" if member else str(path)
    with blaming(name):
        if (array := _read_array(path, member)) is not None:
            named = array.named(channels) if channels else array
            recording = named.as_recording(name, sfreq, unit)
            if path.suffix.lower() == ".npy":
                recording.remember_scans((name, stamp(path), sfreq))
        else:
            is_edf = path.suffix.lower() in EDF_SUFFIXES
            recording = EdfRecording(path, unit) if is_edf else open_vendor_file(path, unit)
            check_rate(sfreq, [channel.sfreq for channel in recording.channels])
        if channels and [*map(canonical, channels)] != [*map(canonical, recording.labels)]:
            raise IctalError(
                f"it names its own channels ({some(recording.labels)}). Leave out channels "
                "(--channels), which is for arrays without names."
            )
        apply_channels_table(recording, path)
        recording.acquired = acq_time(str(path), SCANS, recording.notes)
        if rename:
            recording.rename(rename)
        recording.notes += mark_empty_channels(recording)
    recording.notes += _remarks(recording)
    return recording


def with_companions(paths: Iterable[str]) -> list[str]:
    """Return `paths` and all other files that can affect how they are read, such as BIDS tables."""
    found = with_parts(paths)
    return sorted({*found, *Sidecars(CHANNELS).near(found), *Sidecars(SCANS).near(found)})


def _read_array(path: Path, member: str | None) -> Array | None:
    size, suffix = path.stat().st_size, path.suffix.lower()
    if member:
        return parse_text(unzip(path)[member])
    if suffix in TEXT_SUFFIXES:
        check_size("it", size, ARRAY_BYTES)
        return parse_text(path.read_bytes())
    return read_npy(path) if suffix == ".npy" else read_mat(path) if suffix == ".mat" else None


def _remarks(recording: Recording) -> list[str]:
    pairs = zip(recording.labels, roles_of(recording.channels).labels, strict=True)
    notes = [f"The channel {typed} is read as {meant}" for typed, meant in pairs if typed != meant]
    stated = (recording.channels[pick] for pick in recording.eeg)
    if inputs := [each.label for each in stated if each.kind == Kind.EEG and is_input(each.label)]:
        notes.append(
            f"The {CHANNELS} gives {some(inputs)} the type EEG, and that type is used, although "
            "auxiliary inputs usually have such names"
        )
    if recording.missing_seconds:
        notes.append(
            f"The end is truncated, by {recording.missing_seconds:g} s, and only the whole records "
            "before it are read"
        )
    return notes

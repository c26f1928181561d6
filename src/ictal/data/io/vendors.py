"""Opens the file formats of EEG vendors, most of them through MNE.

`opening` calls `open_vendor_file` for every file that is neither EDF nor a plain array. For a
closed format, the error tells the user to export the file as EDF.
"""

import datetime
import inspect
import re
import struct
import tempfile
import weakref
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ictal.base.errors import IctalError, parsing, some
from ictal.data.io import nihon_kohden
from ictal.data.io.edf import to_text
from ictal.data.io.files import stamp, with_parts
from ictal.data.io.persyst import read_persyst
from ictal.data.signal.recording import Recording
from ictal.data.signal.sources import MneRecording

_SETUP, _ELECTRODE = 900, 75  # bytes in a Neuroscan header, and in each channel's header
_PROBED = 2000  # samples of each channel that are used to infer the sample width


def read_neuroscan(path: Path) -> Any:
    """Read a Neuroscan `.cnt` file with MNE, after inferring whether it has 16 or 32 bits."""
    import mne

    with path.open("rb") as file:
        setup = file.read(_SETUP)
        channels, promised, events_at = (
            struct.unpack_from(form, setup, at)[0]
            for form, at in (("<H", 370), ("<i", 864), ("<I", 886))
        )
        if not channels:
            raise ValueError("its header names no channel")
        size = min(events_at, path.stat().st_size) - file.seek(_SETUP + _ELECTRODE * channels)
        first = file.read(min(max(size, 0), 4 * channels * _PROBED))
    width = next(
        (each for each in (2, 4) if size == each * channels * promised), _width(first, channels)
    )
    options: dict[str, Any] = {"data_format": f"int{8 * width}", "verbose": "error"}
    can_count = "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters
    # A few bytes that are not EEG may precede the events. If the header's sample count is further
    # from the file's size than that, MNE is asked to recompute it.
    if can_count and not 0.9 * size <= width * channels * promised <= size and size < 2e9:
        options["recompute_n_samples"] = True
    return mne.io.read_raw_cnt(path, **options)


def _width(content: bytes, channels: int) -> int:
    """Infer the bytes per sample, 2 or 4. Two-byte samples read as four make implausible jumps."""
    count = len(content) // (4 * channels)
    frames = np.frombuffer(content, "<i4", count * channels).reshape(count, channels)
    steps = np.abs(np.diff(frames.astype(float), axis=0))
    return 4 if steps.any() and np.mean(steps[steps > 0] >= 2**15) < 0.5 else 2


_EXPORT = "Open it in the recorder's software and export it as EDF."
_CLOSED_FORMATS = {
    "Micromed": (".trc", ".vwr"),
    "Nicolet": (".e",),
    "Natus (XLTEK)": (".erd", ".ent", ".etc", ".stc", ".snc", ".vtc", ".epo"),
    "Cadwell": (".ezdata", ".ezdataindex", ".arc", ".flex"),
    "Stellate": (".sig", ".sts"),
    "Compumedics": (".rda", ".sdy", ".slp"),
    "Embla": (".ebm",),
    "Neuralynx": (".ncs",),
    "Spike2": (".smr", ".smrx"),
    "Biopac": (".acq",),
    "Neurodata Without Borders": (".nwb",),
    "Lab Streaming Layer": (".xdf",),
    "DICOM": (".dcm",),
}
# For the extension of a companion file, the extension of the file that must be opened instead.
_OPENED_BY = {
    ".eeg": ".vhdr",
    ".vmrk": ".vhdr",
    ".fdt": ".set",
    ".head": ".data",
    ".dat": ".lay",
    ".21e": ".eeg",
    ".pnt": ".eeg",
}
_SEGMENT = re.compile(rb"(?m)^Mk\d+=New Segment,[^,]*,(\d+)(?:,[^,\n]*,[^,\n]*,(\d{20}))?")


class _IntactFileError(IctalError):
    """An error for a file that is not damaged, so no advice about damage is added to it."""


class _BrainVision(MneRecording):
    def resumptions(self) -> list[tuple[float, datetime.datetime | None]]:
        """Read the joins from the marker file, because MNE keeps only the first segment's time."""
        header = Path(self.name)
        named = re.search(rb"(?im)^MarkerFile=(.*\S)", header.read_bytes())
        names = [to_text(named[1]) if named else "", f"{header.stem}.vmrk", f"{header.stem}.VMRK"]
        markers = next(filter(Path.is_file, map(header.parent.joinpath, names)), None)
        found = _SEGMENT.findall(markers.read_bytes()) if markers else []
        with parsing("BrainVision markers"):
            stamped = {
                int(sample) - 1: _stamp(clock) if clock.strip(b"0") else None
                for sample, clock in found
            }
        rate = self.channels[0].sfreq
        joins = {round(at * rate): clock for at, clock in super().resumptions()} | stamped
        return [(sample / rate, joins[sample]) for sample in sorted(joins) if sample > 0]


def _stamp(digits: bytes) -> datetime.datetime:
    return datetime.datetime.strptime(digits.decode(), "%Y%m%d%H%M%S%f")


def open_vendor_file(path: Path, unit: str | None) -> Recording:
    """Open a file in a vendor's format. `unit`, if given, overrides the file's own unit."""
    suffix = path.suffix.lower()
    for name, suffixes in _CLOSED_FORMATS.items():
        if suffix in suffixes:
            raise IctalError(f"it is in the {name} format, which ictal does not read. {_EXPORT}")
    if suffix == ".lay":
        return read_persyst(path, unit)
    try:
        return _through_mne(path, unit)
    except _IntactFileError:
        raise
    except IctalError as error:
        for main in (_OPENED_BY.get(suffix, ""), _OPENED_BY.get(suffix, "").upper()):
            if main and (other := path.with_suffix(main)).exists():
                raise IctalError(f"it is one part of a recording. Name {other.name}.") from None
        raise IctalError(f"{error} If it is whole, export it as EDF from its software.") from None


def _names_for_mne(path: Path) -> dict[str, Path]:
    """Find the files that MNE would miss because of letter case, by the name that MNE expects.

    The result is empty where the file system ignores letter case, as on Windows and macOS.
    """
    names = {path.stem + path.suffix.lower(): path}
    if nihon_kohden.is_nihon_kohden(path):
        for suffix in nihon_kohden.SIDECAR_SUFFIXES:
            if not path.with_suffix(suffix).exists():
                names[path.stem + suffix] = path.with_suffix(suffix.lower())
    return {
        name: file
        for name, file in names.items()
        if file.exists()
        and not ((sought := path.with_name(name)).exists() and sought.samefile(file))
    }


def _linked(path: Path, names: dict[str, Path]) -> tempfile.TemporaryDirectory:
    """Make a temporary folder with links to the file, its companions and the files in `names`."""
    files = [*map(Path, with_parts([str(path)]))]
    targets = {file.stem + file.suffix.lower(): file for file in files}
    targets |= {file.name: file for file in files} | names
    links = tempfile.TemporaryDirectory()
    try:
        for name, file in targets.items():
            # The temporary folder may ignore letter case even if the file's own folder does not.
            if not (link := Path(links.name, name)).exists():
                link.symlink_to(file.absolute())
    except OSError:  # on Windows, most users may not create links
        links.cleanup()
        changes = some(f"{file.name} to {name}" for name, file in names.items())
        raise _IntactFileError(f"its reader is case-sensitive. Rename {changes}.") from None
    return links


def _read_raw(path: Path) -> Any:
    """Call `mne.io.read_raw`, or a specific reader where that function would not work."""
    import mne

    if nihon_kohden.is_nihon_kohden(path):
        return nihon_kohden.read_raw(path)
    if path.suffix == ".raw":
        return _by_own_clock(mne.io.read_raw_egi(path, verbose="error"))
    if path.suffix == ".data":
        return mne.io.read_raw_nicolet(path, "eeg", verbose="error")
    if path.suffix != ".cnt":
        return mne.io.read_raw(path, verbose="error")
    with path.open("rb") as file:
        is_ant = file.read(4) in (b"RIFF", b"RF64")
    if not is_ant:
        return _by_own_clock(read_neuroscan(path))
    if find_spec("antio") is None:
        raise _IntactFileError("it is in ANT Neuro's format. To read it: pip install antio")
    return mne.io.read_raw_ant(path, verbose="error")


def _by_own_clock(raw: Any) -> Any:
    """Restore the header's start time, which these MNE readers convert from local time to UTC."""
    if date := raw.info["meas_date"]:
        raw.set_meas_date(date.astimezone().replace(tzinfo=datetime.UTC))
    return raw


def _through_mne(path: Path, unit: str | None) -> Recording:
    with parsing("a recording"):
        links = _linked(path, names) if (names := _names_for_mne(path)) else None
        is_nihon_kohden = nihon_kohden.is_nihon_kohden(path)
        source = Path(links.name if links else path.parent, path.stem + path.suffix.lower())
        try:
            raw = _read_raw(source)
        except (ValueError, RuntimeError) as error:
            if "read_raw_" not in str(error) and "reader function" not in str(error):
                raise
            # MNE's advice, to call another of its functions, is of no use here.
            raise ValueError(f"no reader knows this {path.suffix or 'kind of'} file") from None
    kind = _BrainVision if path.suffix.lower() == ".vhdr" else MneRecording
    recording = kind(str(path), raw, unit or "V")
    if path.name.lower().endswith((".fif", ".fif.gz")):  # the pieces of a split file
        recording.files += [str(path.with_name(Path(each).name)) for each in raw.filenames[1:]]
    recording.remember_scans((str(path), *(stamp(each) for each in (path, *raw.filenames) if each)))
    if links:
        weakref.finalize(recording, links.cleanup)
    recording.read_part([0], 0, raw.n_times - 1, raw.n_times)  # fails now if the file is truncated
    return nihon_kohden.with_pauses(recording, path) if is_nihon_kohden else recording

"""Nihon Kohden's `.EEG`, which has a data block for each time that the recorder was started.

MNE reads the samples and the log. It does not tell when a block began, and fails to read a part of
the file that reaches from one block into the next.
"""

import datetime
import inspect
import struct
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ictal.base.errors import IctalError, some
from ictal.data.io.edf import to_text
from ictal.data.io.pauses import PausedRecording, Stamp
from ictal.data.signal.channels import is_scalp
from ictal.data.signal.recording import Recording

SIDECAR_SUFFIXES = (".21E", ".LOG", ".PNT")  # as MNE looks for them
_DEVICES = (b"EEG-", b"QI-4", b"DAE-")
_ENTRY = 20  # bytes in a list of blocks
_CHANNEL = 10  # bytes that describe a channel


class _Block(NamedTuple):
    started: datetime.datetime | None
    samples: int
    sfreq: int
    electrodes: bytes


def is_nihon_kohden(path: Path) -> bool:
    """BrainVision's samples have the same extension."""
    if path.suffix.lower() != ".eeg" or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in _DEVICES


def read_raw(path: Path) -> Any:
    import mne

    blocks = _blocks(path)
    if len({(block.sfreq, block.electrodes) for block in blocks}) > 1:
        described = (
            f"block {number} has {len(block.electrodes)} channels at {block.sfreq} Hz"
            for number, block in enumerate(blocks, 1)
        )
        raise IctalError(f"its data blocks differ in their channels or rate: {some(described)}.")
    # MNE drops a note that is not in the encoding it expects, and Latin-1 fits any.
    can_choose = "encoding" in inspect.signature(mne.io.read_raw_nihon).parameters
    options = {"encoding": "latin-1"} if can_choose else {}
    raw = mne.io.read_raw_nihon(path, verbose="error", **options)
    if can_choose:
        texts = set(raw.annotations.description)
        raw.annotations.rename({text: to_text(text.encode("latin-1")) for text in texts})
    # MNE takes every name with a Z for an auxiliary input, FZ, CZ and PZ included.
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    midline = {name: "eeg" for name, kind in kinds if kind == "misc" and is_scalp(name)}
    return raw.set_channel_types(midline, verbose="error")


def with_pauses(stored: Recording, path: Path) -> Recording:
    """The recording of `read_raw`, with a gap wherever a block began later than the last ended."""
    blocks = _blocks(path)
    firsts = accumulate((block.samples for block in blocks), initial=0)
    stamps = [
        Stamp(first, (block.started - datetime.datetime.min).total_seconds())
        if block.started
        else Stamp(first, None)
        for first, block in zip(firsts, blocks, strict=False)
        if block.samples
    ]
    return PausedRecording(stored, stamps) if len(blocks) > 1 else stored


def _blocks(path: Path) -> list[_Block]:
    with path.open("rb") as file:
        controls = _addresses(file, 0x91)
        return [_block(file, at) for control in controls for at in _addresses(file, control + 17)]


def _addresses(file: BinaryIO, at: int) -> list[int]:
    """Of a list that starts with its length."""
    file.seek(at)
    (count,) = struct.unpack("B", file.read(1))
    return [struct.unpack_from("<I", file.read(_ENTRY))[0] for _ in range(count)]


def _block(file: BinaryIO, at: int) -> _Block:
    file.seek(at + 0x14)
    clock, rate, tenths, count = struct.unpack("<6sHI6xB", file.read(19))
    try:
        started = datetime.datetime.strptime(clock.hex(), "%y%m%d%H%M%S")  # two digits to a byte
    except ValueError:
        started = None
    rate &= 0x3FFF
    return _Block(started, tenths * rate // 10, rate, file.read(count * _CHANNEL)[::_CHANNEL])

"""Reads Nihon Kohden's `.EEG` files, which have a data block for each start of the recorder.

MNE reads the samples and the log. However, it does not report when each block began, and it fails
on a read that crosses from one block into the next. This module adds both for `vendors`.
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
_ENTRY = 20  # bytes per entry in a list of blocks
_CHANNEL = 10  # bytes that describe a channel


class _Block(NamedTuple):
    started: datetime.datetime | None
    samples: int
    sfreq: int
    electrodes: bytes


def is_nihon_kohden(path: Path) -> bool:
    """Check the file's first bytes, because BrainVision's data files have the same extension."""
    if path.suffix.lower() != ".eeg" or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in _DEVICES


def read_raw(path: Path) -> Any:
    """Read the file with MNE, and correct its annotation texts and channel types."""
    import mne

    blocks = _blocks(path)
    if len({(block.sfreq, block.electrodes) for block in blocks}) > 1:
        described = (
            f"block {number} has {len(block.electrodes)} channels at {block.sfreq} Hz"
            for number, block in enumerate(blocks, 1)
        )
        raise IctalError(f"its data blocks differ in their channels or rate: {some(described)}.")
    # MNE drops an annotation that it cannot decode, and Latin-1 can decode any bytes.
    can_choose = "encoding" in inspect.signature(mne.io.read_raw_nihon).parameters
    options = {"encoding": "latin-1"} if can_choose else {}
    raw = mne.io.read_raw_nihon(path, verbose="error", **options)
    if can_choose:
        texts = set(raw.annotations.description)
        raw.annotations.rename({text: to_text(text.encode("latin-1")) for text in texts})
    # MNE treats every name with a Z as an auxiliary input, including FZ, CZ and PZ.
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    midline = {name: "eeg" for name, kind in kinds if kind == "misc" and is_scalp(name)}
    return raw.set_channel_types(midline, verbose="error")


def with_pauses(stored: Recording, path: Path) -> Recording:
    """Add a gap to the recording wherever a block began later than the previous block ended."""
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
    """Read a list of block addresses, whose first byte is its length."""
    file.seek(at)
    (count,) = struct.unpack("B", file.read(1))
    return [struct.unpack_from("<I", file.read(_ENTRY))[0] for _ in range(count)]


def _block(file: BinaryIO, at: int) -> _Block:
    file.seek(at + 0x14)
    clock, rate, tenths, count = struct.unpack("<6sHI6xB", file.read(19))
    try:
        started = datetime.datetime.strptime(clock.hex(), "%y%m%d%H%M%S")  # two digits per byte
    except ValueError:
        started = None
    rate &= 0x3FFF
    return _Block(started, tenths * rate // 10, rate, file.read(count * _CHANNEL)[::_CHANNEL])

"""Finds and reads the BIDS tables that describe a recording, and names its events file.

`opening` applies `channels.tsv` and `scans.tsv` to every file with a BIDS name. `datasets.bids`
finds the events tables with `Sidecars`, and `ictal detect` names its output here.
"""

import datetime
import functools
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path, PureWindowsPath

from ictal.base.errors import FileError, IctalError, blaming, some
from ictal.data.io.files import is_hidden, stamp
from ictal.data.io.tables import Row, at_line, read_table
from ictal.data.io.text import read_text
from ictal.data.signal.channels import canonical, respelt, terminals, with_ears
from ictal.data.signal.recording import Recording
from ictal.data.signal.roles import Channel, Kind

CHANNELS, EVENTS = "channels.tsv", "events.tsv"
SCANS, SESSIONS = "scans.tsv", "sessions.tsv"
_LISTED_BY = {SCANS: "filename", SESSIONS: "session_id"}
_KINDS = {
    "eeg": Kind.EEG,
    **dict.fromkeys(("seeg", "ecog", "dbs", "ieeg"), Kind.CONTACT),
    **dict.fromkeys(("ecg", "ekg", "emg", "eog", "heog", "veog", "eyegaze", "pupil"), Kind.OTHER),
    **dict.fromkeys(("gsr", "ppg", "resp", "temp", "audio", "trig", "sysclock"), Kind.OTHER),
    **dict.fromkeys(("ref", "adc", "dac", "pd"), Kind.OTHER),
}
_NOT_STATED = ("", "n/a")
_NAME_COLUMNS = dict.fromkeys(("label", "channel", "channel_name"), "name")


class Sidecars:
    """Finds sidecar files of one kind, such as `events.tsv`, by BIDS's inheritance rules."""

    def __init__(self, suffix: str) -> None:
        self._suffix = suffix
        self._listed: dict[str, list[tuple[frozenset[str], str]]] = {}

    def near(self, recordings: Iterable[str]) -> set[str]:
        """Return every such file in the folders from which any of `recordings` can inherit."""
        folders = {os.path.dirname(path) for path in recordings if _is_bids(path)}  # noqa: PTH120
        levels = {level for folder in folders for level in _levels(folder)}
        return {table for level in levels for _, table in self._tables(level)}

    def applicable(self, recording: str) -> list[str]:
        """Return the files that apply to a recording, the nearest and most specific first.

        A file applies if all the entities in its name, such as `sub-01`, are in the recording's
        name.
        """
        if not _is_bids(recording):
            return []
        folder, name = os.path.split(os.path.abspath(recording))  # noqa: PTH100 (keeps links)
        entities = _entities(name)
        found = sorted(
            (height, -len(theirs), table)
            for height, level in enumerate(_levels(folder))
            for theirs, table in self._tables(level)
            if theirs <= entities
        )
        if len(rivals := [table for *rank, table in found if (*rank,) == found[0][:2]]) > 1:
            names = some(Path(table).name for table in rivals)
            raise IctalError(f"several tables apply to it equally ({names}). Keep one.")
        return [table for *_, table in found]

    def _tables(self, folder: str) -> list[tuple[frozenset[str], str]]:
        if folder not in self._listed:
            names = os.listdir(folder) if os.access(folder, os.R_OK) else []  # noqa: PTH208
            self._listed[folder] = [
                (_entities(name), os.path.join(folder, name))  # noqa: PTH118
                for name in names
                if f"_{name.lower()}".endswith(f"_{self._suffix}") and not is_hidden(name)
            ]
        return self._listed[folder]


def _is_bids(path: str) -> bool:
    return path.rpartition(".")[0].lower().endswith(("_eeg", "_ieeg"))


def _entities(name: str) -> frozenset[str]:
    return frozenset(name.split("_")[:-1])


def _levels(folder: str) -> list[str]:
    """Return the folder and its parents, up to the one that contains the subjects' folders."""
    levels = [folder]
    for prefixes in (("eeg", "ieeg"), ("ses-",), ("sub-",)):
        above, name = os.path.split(levels[-1])
        if name.lower().startswith(prefixes):
            levels.append(above)
    return levels


def apply_channels_table(recording: Recording, path: Path) -> None:
    """Set the type and the status of each channel from the recording's `channels.tsv`, if any."""
    try:
        with blaming(CHANNELS):
            tables = Sidecars(CHANNELS).applicable(str(path))
            if not tables:
                return
            rows = _read_rows(Path(tables[0]), recording.notes)
    except FileError as error:
        recording.notes.append(
            f"The {CHANNELS} cannot be used ({error.reason.rstrip('.')}), so no channel is known "
            "to be bad until it is corrected or downloaded"
        )
        return
    found, unmatched = _match(recording, rows)
    if not any(found):
        recording.notes.append(f"The {CHANNELS} names none of the channels, and is not used")
    if lost := [row["name"] for row in unmatched if _is_bad(row)]:
        recording.notes.append(
            f"The {CHANNELS} marks {some(lost)} bad, but no channel has such a name, so this has "
            "no effect until the name is corrected"
        )
    statuses = {row.get("status", "").lower() for row in rows}
    if unknown := sorted(statuses - {"good", "bad", *_NOT_STATED}):
        recording.notes.append(
            f"The status {some(map(repr, unknown), 3)} in {CHANNELS} is neither good nor bad, and "
            "is read as good"
        )
    pairs = zip(recording.channels, found, strict=True)
    recording.channels = tuple(_described(channel, row or {}) for channel, row in pairs)


def _read_rows(table: Path, notes: list[str]) -> list[Row]:
    try:
        return [row for _, row in read_table(table, ("name",), _NAME_COLUMNS).rows]
    except IctalError as error:
        # A stray quote or an extra cell does not shift the cells before it, so those can be used.
        lines = [line for line in read_text(table)[0].splitlines() if line.strip()]
        header, *rest = [[cell.strip(' "') for cell in line.split("\t")] for line in lines or [""]]
        columns = [name.lower() for name in header]
        if "name" not in columns:
            raise
        notes.append(
            f"The {CHANNELS} is faulty ({str(error).partition('. ')[0].rstrip('.')}), and is read "
            "line by line"
        )
        return [{"name": ""} | dict(zip(columns, cells, strict=False)) for cells in rest]


def _match(recording: Recording, rows: Sequence[Row]) -> tuple[list[Row | None], list[Row]]:
    """Find each channel's row, trying the exact spelling first. Also return the unmatched rows."""
    spellings: list[Callable[[str], object]] = [
        str,
        lambda name: terminals(name, scalp=False),
        lambda name: canonical(respelt(name), scalp=False),
    ]
    if recording.is_scalp:
        spellings.append(lambda name: with_ears(canonical(respelt(name))))
    found: list[Row | None] = [None] * len(recording.channels)
    left = sorted(rows, key=_is_bad)  # if a name has two rows, the one with status bad counts
    for spelt in spellings:
        by_name = {spelt(row["name"]): row for row in left}
        sought = {i: spelt(label) for i, label in enumerate(recording.labels) if not found[i]}
        for index, name in sought.items():
            found[index] = by_name.get(name)
        taken = set(sought.values())
        left = [row for row in left if spelt(row["name"]) not in taken]
    return found, left


def _is_bad(row: Row) -> bool:
    return row.get("status", "").lower() == "bad"


def _described(channel: Channel, row: Row) -> Channel:
    stated = row.get("type", "").lower()
    kind = channel.kind if stated in _NOT_STATED else _KINDS.get(stated, Kind.MISC)
    return channel._replace(kind=kind, bad=channel.bad or _is_bad(row))


def acq_time(recording: str, kind: str, notes: list[str]) -> datetime.datetime | None:
    """Look up the `acq_time` of a recording (`kind=SCANS`) or of its session (`kind=SESSIONS`).

    If the table is invalid, a warning is added to `notes`, and the result is None.
    """
    path = Path(recording)
    try:
        with blaming(kind):
            for table in Sidecars(kind).applicable(recording):
                times = _acq_times(table, _LISTED_BY[kind], stamp(table))
                if own := times.keys() & ({path.stem} if kind == SCANS else _entities(path.name)):
                    return times[min(own)]
    except FileError as error:
        notes.append(
            f"The {kind} cannot be used ({error.reason.rstrip('.')}), so its acq_time does not "
            "put the files in order until it is corrected or downloaded"
        )
    return None


@functools.lru_cache(maxsize=16)  # all the files of a session use the same table
def _acq_times(table: str, column: str, _stamp: object) -> dict[str, datetime.datetime]:
    """Read the times, by the file's stem or the session's id. A time with a zone becomes UTC."""
    times = {}
    for line, row in read_table(Path(table), (column,)).rows:
        if (cell := row.get("acq_time", "")).lower() in _NOT_STATED:
            continue
        with at_line(line):
            try:
                time = datetime.datetime.fromisoformat(cell)
                time = time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta())
            except (ValueError, OverflowError):
                raise IctalError(f"{cell[:40]!r} is not a time like 2024-03-31T19:58:36.") from None
        times[PureWindowsPath(row[column]).stem] = time
    return times


def events_name(recording: Path) -> str:
    """Return the name of the events file that belongs to a recording."""
    return f"{recording.stem.removesuffix('_eeg')}_events.tsv"


def bids_place(recording: Path) -> Path:
    """Return the path of a recording's events file in a BIDS dataset, starting at `sub-*`.

    The folders are those that contain the recording, or else are derived from its name.
    """
    name = re.sub(r"_i?eeg$", "", recording.stem) + "_events.tsv"
    folders = Path(os.path.abspath(recording)).parts[:-1]  # noqa: PTH100 (keeps links)
    named = re.match(r"(sub-[^_]+)(?:_(ses-[^_]+))?", recording.stem)
    if named is None:
        raise IctalError(
            f"--bids: the name of {recording} does not start with sub-, so it has no place in "
            "BIDS. Rename it, or leave out --bids."
        )
    if named[1] in folders[-3:]:
        return Path(*folders[-1 - folders[::-1].index(named[1]) :], name)
    return Path(
        *filter(None, named.groups()), "ieeg" if "_ieeg." in recording.name else "eeg", name
    )

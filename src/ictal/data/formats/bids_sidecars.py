"""The tables that describe a BIDS recording, from its own folder or inherited from one above."""

import os
from collections.abc import Iterable
from pathlib import Path

from ictal.data.formats.files import is_hidden
from ictal.data.formats.tables import Row, read_table
from ictal.data.messages import some, within
from ictal.data.signal.channels import terminals
from ictal.data.signal.recording import Recording
from ictal.data.signal.roles import Channel, Kind
from ictal.errors import IctalError

CHANNELS, EVENTS = "channels.tsv", "events.tsv"
_KINDS = {
    "eeg": Kind.EEG,
    **dict.fromkeys(("seeg", "ecog", "dbs", "ieeg"), Kind.CONTACT),
    **dict.fromkeys(("ecg", "ekg", "emg", "eog", "heog", "veog", "eyegaze", "pupil"), Kind.OTHER),
    **dict.fromkeys(("gsr", "ppg", "resp", "temp", "audio", "trig", "sysclock"), Kind.OTHER),
    **dict.fromkeys(("ref", "adc", "dac", "pd"), Kind.OTHER),
}
_NOT_STATED = ("", "n/a")


class Sidecars:
    """Finds the tables of one kind, listing each folder once."""

    def __init__(self, suffix: str) -> None:
        self._suffix = suffix
        self._listed: dict[str, list[tuple[frozenset[str], str]]] = {}

    def near(self, recordings: Iterable[str]) -> set[str]:
        """Every table in a folder from which one of `recordings` inherits."""
        folders = {os.path.dirname(path) for path in recordings if _is_bids(path)}  # noqa: PTH120
        levels = {level for folder in folders for level in _levels(folder)}
        return {table for level in levels for _, table in self._tables(level)}

    def applicable(self, recording: str) -> list[str]:
        """The tables whose entities are all the recording's. The first of them is in force."""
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
    """The folder, and those above it as far as the one that holds the subjects."""
    levels = [folder]
    for prefixes in (("eeg", "ieeg"), ("ses-",), ("sub-",)):
        above, name = os.path.split(levels[-1])
        if name.lower().startswith(prefixes):
            levels.append(above)
    return levels


def apply_channels_table(recording: Recording, path: Path) -> None:
    """Gives the channels the types and the status that a `channels.tsv` states, if there is one."""
    tables = Sidecars(CHANNELS).applicable(str(path))
    if not tables:
        return
    with within(tables[0]):
        rows = [row for _, row in read_table(Path(tables[0]), ("name",)).rows]
    exact = {row["name"]: row for row in rows}
    alike = {terminals(row["name"], scalp=False): row for row in rows}
    found = [exact.get(name) or alike.get(terminals(name, False)) for name in recording.labels]
    if not any(found):
        recording.notes.append(f"The {CHANNELS} names none of the channels, and is not used")
    statuses = {row.get("status", "").lower() for row in rows}
    if unknown := sorted(statuses - {"good", "bad", *_NOT_STATED}):
        recording.notes.append(
            f"The status {some(map(repr, unknown), 3)} in {CHANNELS} is neither good nor bad, and "
            "is read as good"
        )
    pairs = zip(recording.channels, found, strict=True)
    recording.channels = tuple(_described(channel, row or {}) for channel, row in pairs)


def _described(channel: Channel, row: Row) -> Channel:
    stated = row.get("type", "").lower()
    kind = channel.kind if stated in _NOT_STATED else _KINDS.get(stated, Kind.MISC)
    return channel._replace(kind=kind, bad=channel.bad or row.get("status", "").lower() == "bad")

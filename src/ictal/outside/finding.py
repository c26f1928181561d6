"""Which events file of a folder belongs to which recording."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from ictal.data import Corpus
from ictal.data.formats.files import walk
from ictal.data.index.custom import as_corpus
from ictal.data.marks.event_files import events_name
from ictal.data.messages import some
from ictal.errors import IctalError
from ictal.outside.answers import passing_notes, refuse
from ictal.outside.files import files_of
from ictal.outside.study import Study

_BIDS_TABLES = re.compile(r"(.*_)?(participants|scans|sessions|channels|electrodes)\.tsv", re.I)
_FIX = "Give each tested recording one events file, with a row of bckg if it has no alarm."


def _key(stem: str) -> str:
    return re.sub(r"(_i?eeg)?(_events)?$", "", stem.casefold(), count=1)


def find_tables(
    folder: Path, study: Study, wanted: Collection[tuple[str, int]]
) -> tuple[dict[tuple[str, int], str], list[str]]:
    """The events file of each wanted recording and repeat, and notes on the rest."""
    recordings = defaultdict(set)
    for each in (*study.loaded.recordings, *study.data.recordings):
        for file in files_of(each.source):
            recordings[_key(Path(file.path).stem)].add(file.path)
    sealed = _sealed_files(study) - {path for own in recordings.values() for path in own}
    for path in sealed:
        recordings[_key(Path(path).stem)].add(path)
    tables = [
        file for file in walk(folder, (".tsv",)) if not _BIDS_TABLES.fullmatch(Path(file).name)
    ]
    _check_not_marks(tables, study)
    names = {table: Path(table).relative_to(folder).as_posix() for table in tables}
    repeats = {table: re.match(r"repeat[-_]?(\d+)/", name) for table, name in names.items()}
    found, unknown, unclear, hidden = defaultdict(list), [], [], 0
    for table in tables:
        key, named = _key(Path(table).stem), repeats[table]
        owners = _nearest(Path(names[table]), recordings.get(key, set()))
        if owners and sealed.issuperset(owners):
            hidden += 1
        elif not owners or (named and int(named[1]) not in study.repeats):
            unknown.append(names[table])
        elif len(owners) > 1:
            unclear.append(names[table])
        else:
            for repeat in [int(named[1])] if named else study.repeats:
                found[owners[0], repeat].append(table)
    shared = not any(repeats.values())
    faults = {
        "Missing": dict.fromkeys(
            f"repeat-{repeat}/" * (not shared) + events_name(Path(path))
            for path, repeat in wanted
            if (path, repeat) not in found
        ),
        "Of no recording or repeat": unknown,
        "Of several recordings, so put each in a folder named as its recording's": unclear,
        "Doubled": dict.fromkeys(
            " = ".join(map(names.__getitem__, found[key]))
            for key in wanted
            if len(found.get(key, ())) > 1
        ),
    }
    refuse(faults, "file", _FIX)
    chosen = {key: found[key][0] for key in wanted}
    untested = len(tables) - hidden - len(set(chosen.values()))
    return chosen, passing_notes(study, "file", untested, hidden, shared)


def _sealed_files(study: Study) -> set[str]:
    """Loaded data has only their stems, and of consecutive files only the first."""
    if not study.loaded.sealed:
        return set()
    corpus = as_corpus(study.parts.dataset)
    root = corpus.locate(study.parts.cache)
    spans = corpus.index(root, corpus.files(root)).spans
    own = (span for span in spans if span.patient in study.loaded.sealed)
    return {file for span in own for file in (span.file, *span.following)}


def _nearest(table: Path, recordings: set[str]) -> list[str]:
    """Of recordings with one name, those that share most of their folders with the table."""
    folders = {part.casefold() for part in table.parts[:-1]}
    shared = {
        path: len(folders & {part.casefold() for part in Path(path).parts[:-1]})
        for path in sorted(recordings)
    }
    return [path for path, count in shared.items() if count == max(shared.values())]


def _check_not_marks(tables: list[str], study: Study) -> None:
    parts, given = study.parts, {Path(table).resolve() for table in tables}
    for corpus in (parts.dataset, parts.external):
        files = corpus.files(corpus.locate(parts.cache)) if isinstance(corpus, Corpus) else []
        if own := [
            Path(f).name for f in files if f.endswith(".tsv") and Path(f).resolve() in given
        ]:
            raise IctalError(
                f"it holds the dataset's own marks ({some(own, 2)}), which would score perfectly. "
                "Name the folder of the detector's events."
            )

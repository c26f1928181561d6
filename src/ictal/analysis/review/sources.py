"""Finds the files of a run in its dataset, and checks that they have not changed since the run.

`of_run` uses it, so that the page does not draw other EEG than the model saw.
"""

import functools
import itertools
import math
import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ictal.analysis.review.table import ListedFile, listed
from ictal.base.cache import Cache
from ictal.base.errors import FileError, blaming
from ictal.data import Recording
from ictal.data.datasets.base import as_corpus, open_span, pieces_of
from ictal.data.samples.checking import content_of
from ictal.data.samples.naming import EXTERNAL
from ictal.data.signal.digest import digest_of


class SourceFile(NamedTuple):
    """One file of a recording."""

    file: str  # its path, or only its name if it is no longer in the dataset
    start: float
    stop: float
    content: str = ""  # a digest of its bytes, which a run keeps for whole recordings
    probes: str = ""  # a digest of a few of its seconds, which a run keeps for every file


class Sources:
    """A dataset's files and their current annotations.

    Unlike loading the dataset, this does not stop at a missing or damaged file.
    """

    def __init__(self, dataset: Any, cache: Cache) -> None:
        corpus, self._cache = as_corpus(dataset), cache
        root = corpus.locate(cache)
        self.index = corpus.index(root, corpus.files(root))
        self._spans = {
            file: corpus.settled(replace(span, path=file) if file != span.file else span)
            for span in self.index.spans
            for file in (span.file, *span.following)
        }
        self.marks: dict[str, ListedFile] = {}  # the annotations of each file, by path
        self._joined: dict[str, list[SourceFile]] = {}
        for file, each in self.index.annotated.items():
            span, whole = self._spans[file], [(file, 0.0, math.inf)]
            pieces = pieces_of(span) if span.following else whole
            self._joined[file] = [SourceFile(*piece) for piece in pieces]
            seizures = [(event.start, event.stop) for event in each.seizures]
            unsure = [mark[:2] for mark in each.unsure]
            verdicts = [
                mark._replace(start=mark.start + start, stop=mark.stop + start)
                for path, start, _ in pieces
                for mark in self.index.verdicts.get(path, ())
            ]
            self.marks |= listed(span, pieces, seizures, unsure, each.others, verdicts)
        self._fault = functools.cache(self._find_fault)
        self._by_stem = defaultdict(list)
        for file in sorted({*self._spans, *self.index.problems}, key=lambda f: (len(f), f)):
            self._by_stem[Path(file).stem].append(file)

    def pieces(
        self, name: str, patient: str, seconds: float, stored: list[Any], probes: dict[str, str]
    ) -> list[SourceFile]:
        """Return the files that make up the run's recording `name`.

        `stored` is the list of files that the run kept. If it kept none, the result is the files
        that the dataset joins now, as far as they start within the recording's `seconds`. `probes`
        has the run's digests, by name.
        """
        first = self._file(name.removeprefix(EXTERNAL), patient, stored[0][-1] if stored else "")
        if stored:
            files = [first, *(self._file(each[0], patient, each[-1]) for each in stored[1:])]
            return [SourceFile(file, *each[1:]) for file, each in zip(files, stored, strict=True)]
        now = self._joined.get(first, [SourceFile(first, 0.0, math.inf)])
        return [
            piece._replace(probes=probes.get(f"{name}+{number}" if number else name, ""))
            for number, piece in enumerate(now)
            if not number or piece.start < seconds - 1
        ]

    def open(
        self, pieces: list[SourceFile], seconds: float, time: float
    ) -> tuple[Recording, float]:
        """Open the consecutive unchanged files around `time`, and return them with their start.

        Raises `FileError` if the file at `time` is missing or has changed, or if the recording is
        now shorter than the `seconds` that the run scored.
        """
        own = next((piece for piece in pieces if time < piece.stop), pieces[-1])
        if fault := self._fault(own):
            raise FileError(own.file, fault)
        runs = (list(run) for _, run in itertools.groupby(pieces, lambda p: not self._fault(p)))
        first, *rest = run = next(run for run in runs if own in run)
        recording = self._open(first.file, *(piece.file for piece in rest))
        if run == pieces and recording.duration < seconds - 1:
            raise FileError(first.file, "it is shorter than the recording that the run read.")
        return recording, first.start

    def _open(self, file: str, *following: str) -> Recording:
        return open_span(replace(self._spans[file], following=following))

    def _find_fault(self, piece: SourceFile) -> str:
        """Return why a file cannot be shown, or an empty string if it is unchanged."""
        if piece.file not in self._spans:
            return self.index.problems.get(piece.file, "it is no longer part of the dataset.")
        try:
            with blaming(piece.file):
                if piece.content:
                    is_same = piece.content == content_of(Path(piece.file), self._cache)
                else:
                    is_same = not piece.probes or piece.probes == digest_of(self._open(piece.file))
        except FileError as error:
            return error.reason
        return "" if is_same else "it has changed since the run."

    def _file(self, name: str, patient: str, content: str) -> str:
        """Find the path for a run's name of a file: its stem, or the end of its path."""
        name = name.replace(os.sep, "/")
        alike = self._by_stem[PurePosixPath(name).stem]
        # The name is relative to the run's table. A downloaded table is usually in another folder,
        # so only the ends of the paths are compared.
        ending = "/" + "/".join(part for part in PurePosixPath(name).parts if part != "..")
        files = self._by_stem[name] or [f for f in alike if Path(f).as_posix().endswith(ending)]
        if len(files) < 2:
            return files[0] if files else name
        own = [f for f in files if f not in self._spans or self._spans[f].patient == patient]
        return min(own, key=lambda f: bool(self._fault(SourceFile(f, 0, 0, content))), default=name)

"""Reading an outside model's predictions for clips from a table, for `ictal score`.

`read_predictions` accepts tables as spreadsheets, R and MATLAB save them, and checks that each test
sample of each fold is predicted exactly once.
"""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

from ictal.base.errors import IctalError, some, suggest
from ictal.data.datasets.file_table import read_rows, require_filled
from ictal.data.io.tables import Row, Table, read_table
from ictal.data.io.text import Numbers
from ictal.data.samples.naming import positive_class, stem_of
from ictal.evaluate.predictions import of_clips
from ictal.experiment.outside.study import (
    OutsidePredictions,
    Study,
    divided_clips,
    notes_on_ignored,
    refuse,
)

_SCORE = "score_"
_OTHER_NAMES = {
    "id": ("sample", "sample_id"),
    "predicted": ("prediction", "pred", "y_pred", "predicted_label", "predicted_class"),
}
_ALIASES = {
    name.replace("_", sign): column
    for column, names in _OTHER_NAMES.items()
    for name in names
    for sign in "_."  # R writes a full stop
}
_TRUTH_VALUES = {"0": False, "1": True, "false": False, "true": True}
# A class's scores should be higher in the rows that predict this class. Their agreement is measured
# as an AUC, and less than this gives a warning. Predicting the class with the highest score gives
# 1, as does any threshold between two classes. Unrelated scores give 0.5, and swapped columns give
# less.
_LEAST_AGREEMENT = 0.75
_LOWEST_SCORE = -1e30
_FIX = "Give the settings and the seed that `ictal folds` was given, and predict each test id once."


class _Answer(NamedTuple):
    """One row of the table of predictions."""

    line: int
    sample: str
    repeat: int | None
    fold: int | None
    predicted: str
    scores: list[float]


def read_predictions(path: Path, study: Study) -> OutsidePredictions:
    """Reads the table at `path`, and returns its predictions in the order of the study's folds."""
    table = read_table(path, ("id", "predicted"), _ALIASES)
    # A user may return the whole table of `ictal folds` with a column added, so training rows are
    # ignored.
    table.rows = [(n, row) for n, row in table.rows if row.get("role", "").lower() != "train"]
    samples = study.data.samples
    classes = np.union1d(
        samples["label"].to_numpy(str), study.loaded.samples["label"].to_numpy(str)
    )
    meanings = _truth_values(classes.tolist())
    columns = _score_columns(table, classes.tolist(), meanings)
    cells = {_plain(row["predicted"]) for _, row in table.rows} - {""}
    if not cells <= meanings.keys() or cells <= set(map(_plain, classes)):
        meanings = {}
    numbers = table.numbers(*filter(None, columns))
    ids = {*samples["sample"], *study.loaded.samples["sample"]}
    read = partial(_read_row, ids, partial(_class_of, classes.tolist(), meanings), columns, numbers)
    answers, notes = _in_order(read_rows(table, read), study, ids)
    if meanings:
        taken = " and ".join(f"{cell} as {meanings[cell]}" for cell in sorted(cells, reverse=True))
        notes.append(f"The column predicted names no class, so ictal read {taken}.")
    predicted = np.array([answer.predicted for answer in answers])
    scores = np.array([answer.scores for answer in answers]) if columns else None
    if scores is None:
        notes.append(f"The table has no {_SCORE}<class> columns, so there is no AUC.")
        scores = (predicted[:, None] == classes).astype(float)
    elif contradicting := _contradicting(columns, scores, predicted[:, None] == classes):
        notes.append(
            f"The scores in {some(contradicting, 8)} contradict the column predicted: they are not "
            "higher where their class is predicted. Check that no columns or classes are swapped. "
            "The AUC comes from the scores, and every other figure from predicted."
        )
    predictions = of_clips(samples, study.folds, scores, classes).assign(predicted=predicted)
    return OutsidePredictions(predictions, [], bool(columns), table.notes + notes)


def _truth_values(classes: list[str]) -> dict[str, str]:
    """Maps 1, 0, true and false to classes, if there are two and one is clearly the positive."""
    positive = positive_class(classes)
    if positive is None or any(name.isdigit() and name not in _TRUTH_VALUES for name in classes):
        return {}
    (negative,) = set(classes) - {positive}
    return {word: positive if truth else negative for word, truth in _TRUTH_VALUES.items()}


def _contradicting(columns: list[str], scores: np.ndarray, predicted: np.ndarray) -> list[str]:
    """Returns the score columns that are not higher in the rows that predict their class.

    A class's score is taken relative to the highest score of the other classes.
    """
    found = []
    for index, column in enumerate(columns):
        lead = scores[:, index] - np.delete(scores, index, 1).max(1, initial=scores.min())
        chosen = predicted[:, index]
        varies = chosen.any() and not chosen.all()
        if column and varies and roc_auc_score(chosen, lead) < _LEAST_AGREEMENT:
            found.append(column)
    return found


def _score_columns(table: Table, classes: list[str], meanings: Mapping[str, str]) -> list[str]:
    """Returns the name of each class's score column, or [] if the table has no scores.

    With two classes one column is enough, and the name of the other is "".
    """
    given = [name for name in table.columns if name.startswith((_SCORE, "score."))]
    if not given:
        return []
    wanted = [re.sub(r"[\s_-]+", "_", _SCORE + name.lower()) for name in classes]
    if len(set(map(_bare, wanted))) == len(wanted):
        of_class = dict(zip(classes, map(_bare, wanted), strict=True))
        coded = {_bare(_SCORE + word): of_class[name] for word, name in meanings.items()}
        spelt = {coded.get(_bare(name), _bare(name)): name for name in given}
        wanted = [name if name in given else spelt.get(_bare(name), name) for name in wanted]
    if len(set(wanted)) < len(wanted):
        raise IctalError(
            f"the classes {some(classes, 8)} would have the same score column. Remove the score "
            "columns."
        )
    if unknown := [name for name in given if name not in wanted]:
        raise IctalError(f"the column {unknown[0]} names no class. {suggest(unknown[0], wanted)}")
    if len(classes) > 2 and (absent := [name for name in wanted if name not in given]):
        raise IctalError(f"it lacks the columns {some(absent, 8)}. Score every class, or none.")
    return [name if name in given else "" for name in wanted]


def _bare(header: str) -> str:
    """Removes punctuation from a column name, because MATLAB and R replace or drop it."""
    return re.sub(r"[\W_]", "", header)


def _read_row(
    ids: Collection[str],
    class_of: Callable[[str], str],
    columns: list[str],
    numbers: Numbers,
    line: int,
    row: Row,
) -> _Answer:
    require_filled(row, "id", "predicted", "repeat", *filter(None, columns))
    repeat, fold = (
        _whole(row[name], name) if row.get(name) else None for name in ("repeat", "fold")
    )
    given = {name: _score(row[name], name, numbers) for name in filter(None, columns)}
    # Only the order of scores matters, so with two classes a missing score is the negative of the
    # given one.
    scores = [given[name] if name else -sum(given.values()) for name in columns]
    sample = row["id"] if row["id"] in ids else row["id"].removeprefix("'")
    return _Answer(line, sample, repeat, fold, class_of(row["predicted"]), scores)


def _plain(cell: str) -> str:
    """Normalises a class name, as other tools may change its case or write 1 as 1.0."""
    number = r"^(\d+)[.,]0+(e[+-]0+)?$"
    return re.sub(number, r"\1", " ".join(cell.removeprefix("'").casefold().split()))


def _class_of(classes: Sequence[str], meanings: Mapping[str, str], cell: str) -> str:
    if meanings:
        return meanings[_plain(cell)]
    alike = [cell] if cell in classes else [c for c in classes if _plain(c) == _plain(cell)]
    if len(alike) != 1:
        raise IctalError(f"{cell[:40]!r} is not a class. Predict one of {some(classes, 12)}.")
    return alike[0]


def _whole(cell: str, column: str) -> int:
    if not (found := re.fullmatch(r"(\d{1,9})([.,]0+)?", cell)):
        raise IctalError(f"{column} {cell[:40]!r} is not a whole number.")
    return int(found[1])


def _score(cell: str, column: str, numbers: Numbers) -> float:
    if cell.lower() == "-inf":  # the logarithm of a probability of 0
        return _LOWEST_SCORE
    # `Numbers` is made for times, and does not read values such as 1e-300.
    with contextlib.suppress(ValueError):
        if "e" in cell.lower() and math.isfinite(value := float(cell.replace(",", "."))):
            return value
    return numbers.number(cell, column)


def _in_order(
    answers: list[_Answer], study: Study, ids: Collection[str]
) -> tuple[list[_Answer], list[str]]:
    """Returns one answer for each test sample of each fold, and notes on the ignored rows."""
    shared, divided = answers[0].repeat is None, divided_clips(study.data)
    sealed = {stem for stems in study.loaded.sealed.values() for stem in stems}
    by_key: dict[tuple[str, int | None], list[_Answer]] = defaultdict(list)
    for answer in answers:
        own = by_key[answer.sample, answer.repeat]
        if not (own and answer.sample in divided and own[0] == answer._replace(line=own[0].line)):
            own.append(answer)
    names = study.data.samples["sample"].to_numpy()
    tests = [
        ((sample, None if shared else fold.repeat), fold.fold)
        for fold in study.folds
        for sample in names[fold.test]
    ]
    wanted = dict(tests)

    def named(key: tuple[str, int | None]) -> str:
        return key[0] + f" in repeat {key[1]}" * (key[1] is not None and study.repeats != [key[1]])

    spare = [key for key in by_key if key not in wanted]
    hidden = {k for k in spare if k[0] not in ids and stem_of(k[0].rpartition("@")[0]) in sealed}
    untested = {key for key in spare if key[0] in ids and (shared or key[1] in study.repeats)}
    faults = {
        "Missing": [named(key) for key in wanted if key not in by_key],
        "Unknown": [named(key) for key in spare if key not in hidden and key not in untested],
        "Duplicated" + ", or lacking the column repeat" * (shared and len(study.repeats) > 1): [
            f"{named(key)} (lines {some(answer.line for answer in by_key[key])})"
            for key in wanted
            if len(by_key.get(key, ())) > 1
        ],
        "In another fold": [
            named(key)
            for key, fold in tests
            if len(study.folds) > 1 and key in by_key and by_key[key][0].fold not in (None, fold)
        ],
    }
    counts = [answer.repeat for answer in answers], [answer.fold for answer in answers]
    from_one = any(1 in own and 0 not in own for own in counts)
    refuse(faults, "row", _FIX + " Repeats and folds count from 0." * from_one)
    notes = notes_on_ignored(study, "row", len(untested), len(hidden), shared)
    ordered = [by_key[key][0] for key, _ in tests]
    if len(study.folds) > len(study.repeats) and any(answer.fold is None for answer in ordered):
        notes.append(
            "The table does not give each row's fold, so ictal cannot check that it was made on "
            "the folds of this seed. Keep the column fold of `ictal folds`."
        )
    return ordered, notes

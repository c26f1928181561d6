"""The contents of the page of a run, and the table that its verdicts correct."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ictal.artifacts.files import caution
from ictal.data import load
from ictal.data.messages import counted, some
from ictal.decide.rereading import cache_of, part_of, settings_of
from ictal.errors import IctalError
from ictal.report.ranking import Entry
from ictal.results.run import Result
from ictal.results.seal_history import SEALED
from ictal.review.events import judged
from ictal.review.items import FALSE, FOUND, MISSED, Contents, Track
from ictal.review.run_table import table_of
from ictal.review.sources import Sources
from ictal.review.table import Table
from ictal.review.tested import Tested

Tables = Callable[[str], pd.DataFrame]  # gives a stored table by its artifact's name


def review_of(
    entry: Entry, config: dict[str, Any], tables: Tables, root: Path | None, trusted: bool
) -> tuple[Contents, Table | None]:
    """`root` is that of the data that the run was tested on."""
    run, result = entry.run, entry.result
    key = "cv.dataset" if settings_of(config, "cv.dataset") else "dataset"
    sources = Sources(part_of(config, key, root, trusted), cache_of(config))
    contents = Contents(run.id, f"Run {run.id[:8]}", f"{entry.label} on {run.data}", [], [])
    contents.cautions = list(filter(None, caution(run.simulated, run.leakage).split(" · ")))
    if run.outside:
        contents.cautions.append("MADE OUTSIDE ICTAL: TRAINING NOT CHECKED")
    parts = [_tested(result, tables, sources, sealed=False)]
    if (repeats := result.predictions["repeat"].nunique()) > 1:
        contents.notes.append(f"This is the first of {repeats} repeats, which the run averages.")

    sealed = set(result.data.get("sealed") or ())
    if f"{SEALED}mcc" in run.metrics:
        sealed = set()
        try:
            own = sources
            if key != "dataset":
                own = Sources(part_of(config, "dataset", None, trusted), cache_of(config))
        except IctalError:
            contents.notes.append("The sealed patients are not shown: dataset.root cannot be read.")
        else:
            parts.append(_tested(result, tables, own, sealed=True))
    elif sealed:
        who = counted(len(sealed), "sealed patient")
        contents.notes.append(f"Not shown until `{run.opened_by}`: {who}.")

    tracks = [_add(contents, part, run.tags.get("positive_class", "seizure")) for part in parts]
    if "pieces" not in result.data or not tracks[0]:
        contents.notes += _doubts(result, config, {key: root}, trusted)
    if not tracks[0]:
        return contents, None
    table, notes = table_of(parts[0], tracks[0], sealed, config, key)
    contents.notes += notes
    return contents, table


def _tested(result: Result, tables: Tables, sources: Sources, sealed: bool) -> Tested:
    folder, prefix = ("sealed/", SEALED) if sealed else ("", "")
    predictions = tables(f"{folder}predictions.csv") if sealed else result.predictions
    first = predictions["repeat"].min()
    alarms = unusable = None
    if f"{prefix}n_false_alarms" in result.run.metrics:
        alarms = tables(f"{folder}events.csv")
        alarms = alarms[alarms["repeat"] == first]
    if result.run.metrics.get(f"{prefix}hours_unusable"):
        unusable = tables(f"{folder}unusable.csv")
    own = predictions[predictions["repeat"] == first]
    if alarms is None and result.run.outside and f"{prefix}auc" not in result.run.metrics:
        own = own.filter(regex="^(?!score_)")  # these only repeat its answers
    return Tested(own, alarms, unusable, result.data, sources, sealed)


def _add(contents: Contents, part: Tested, positive: str) -> list[Track]:
    """Adds the items of `part`, and gives its whole recordings."""
    tracks: list[Track] = []
    if part.alarms is None:
        items = list(part.clips())
        kinds = [kind for kind, _ in Counter(item.kind for item in items).most_common()]
    else:
        tracks, remarked = part.recordings(positive)
        items = [item for each in tracks if each.course for item in judged(each, each.course)]
        kinds = [MISSED, FALSE, FOUND]
        if remarked:
            contents.notes.append(
                f"The marks of {some(dict.fromkeys(remarked))} have changed since the run. The "
                "page shows the run's, and the table has today's."
            )
    if part.sealed:  # counted apart, as the run counts them
        items = [replace(item, kind=item.kind.as_sealed()) for item in items]
        kinds = [kind.as_sealed() for kind in kinds]
    contents.kinds += kinds
    contents.items += items
    return tracks


def _doubts(
    result: Result, config: dict[str, Any], roots: dict[str, Path | None], trusted: bool
) -> list[str]:
    """The digest of all the data tells that something has changed, though not in which file."""
    keys = ("dataset", "preprocess", "cv.dataset")
    seal = list(result.data.get("sealed") or ()) or None
    # Whether the feature pools channels is not asked of it, as it may be code from outside.
    for pooled in (False, True):
        try:
            own, preprocess, other = (part_of(config, k, roots.get(k), trusted) for k in keys)
            data = load(own, preprocess, cache_of(config), external=other, pooled=pooled, seal=seal)
        except IctalError:
            continue
        if data.digest == result.run.tags["data_digest"]:
            return []
    kept = "only a few seconds' digest" if "digests" in result.data else "no digest"
    return [
        f"The data does not read as it did in the run, which kept {kept} of each file. So a file "
        "that is drawn may have changed."
    ]

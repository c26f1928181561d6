"""Repeating a finished run from its signal files, and finding out why the result differs."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import cpu_count

from ictal.base.cache import Cache
from ictal.base.errors import IctalError, counted, some
from ictal.base.spreadsheet import read_csv, write_csv
from ictal.data import Bonn, Data
from ictal.evaluate import metrics
from ictal.evaluate.loop import fit_folds
from ictal.experiment.assembly import Parts
from ictal.experiment.job import OWN_SOURCE, SOURCE, code_tags, prepare
from ictal.experiment.stored_job import stored_parts
from ictal.tracking.artifacts.files import checksums
from ictal.tracking.record import PREDICTION_TEXT
from ictal.tracking.stored_run import StoredRun
from ictal.tracking.writing import version_tags

_ROW = ["sample", "repeat"]
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Rerun:
    """The outcome of repeating a run.

    `changes` describes what has changed since the run, under the keys "data", "code" and
    "libraries".
    """

    rows: int
    difference: str | None  # how the predictions differ; None if they are identical
    changes: dict[str, str]

    @property
    def identical(self) -> bool:
        return self.difference is None


def rerun(stored: StoredRun, root: Path | None, trusted: bool) -> Rerun:
    """Recomputes a run's predictions and compares them with the stored ones.

    No cached result is used, and nothing is added to the store. `root` is where the data is now,
    and `trusted` allows code from outside ictal.
    """
    run = stored.run
    if run.outside:
        raise IctalError(
            f"Run {run.id[:8]} has predictions that were made outside ictal, so ictal cannot "
            "repeat it. Make them again with their own tool, and use `ictal score`."
        )
    then, summary = stored.predictions(), json.loads(stored.read("data.json"))
    parts = _with_downloads(stored_parts(stored, summary, root, trusted))
    # The temporary cache goes inside the usual one, whose location the user may have chosen to keep
    # EEG in one place.
    place = parts.cache.directory if parts.cache.directory.is_dir() else None
    with tempfile.TemporaryDirectory(prefix="rerun-", dir=place) as folder:
        parts = replace(parts, cache=Cache(folder))
        job, workers = prepare(parts, parts.load_data()), cpu_count()
        values = parts.extract(job.data, workers).values
        models = fit_folds(values, job.plan, parts.recipe, parts.task(job.data), workers)
        # The predictions are written and read back, so that they are formatted like the stored
        # ones.
        write_csv(models.test(values)[0], Path(folder, "predictions.csv"))
        now = read_csv(Path(folder, "predictions.csv"), PREDICTION_TEXT)
    tags = version_tags() | code_tags(parts)
    libraries = _libraries_changed(run.tags, tags)
    changes = {
        "data": data_changed(job.data, summary, run.tags["data_digest"]),
        "code": _code_changed(run.tags, tags, bool(libraries)),
        "libraries": libraries,
    }
    return Rerun(len(then), _difference(then, now), {k: v for k, v in changes.items() if v})


def _with_downloads(parts: Parts) -> Parts:
    """Points to a corpus that was downloaded into the cache, so that it is not fetched again."""

    def located(corpus: Any) -> Any:
        is_bonn = isinstance(corpus, Bonn)
        return replace(corpus, root=str(corpus.locate(parts.cache))) if is_bonn else corpus

    return replace(parts, dataset=located(parts.dataset), external=located(parts.external))


def _difference(then: pd.DataFrame, now: pd.DataFrame) -> str | None:
    columns = [name for name in then if name in now]  # a later release may store more
    if then[columns].equals(now[columns]):
        return None
    both = then.merge(now, on=_ROW, suffixes=("", " now"))
    found = []
    if len(both) < max(len(then), len(now)):
        found.append(f"{len(then) - len(both):,} are gone and {len(now) - len(both):,} are new")
    what = {"predicted": "predicted class", "label": "true class", "patient": "patient"}
    for column, words in (what | {"fold": "fold"}).items():
        if count := int((both[column] != both[f"{column} now"]).sum()):
            found.append(f"{count:,} of {len(both):,} have another {words}")
    scores = [name for name in columns if name.startswith("score_")]
    gaps = both[scores].to_numpy(float) - both[[f"{name} now" for name in scores]].to_numpy(float)
    if largest := float(np.abs(gaps).max(initial=0)):
        found.append(f"scores differ by up to {largest:.2g}")
        found[-1] += ", which is only rounding" * (largest < _ROUNDING)
    words = ", ".join(found) or "they are in another order, or have other ids"
    before, after = (metrics(table).overall["mcc"] for table in (then, now))
    return f"{words}. MCC was {before:.3f}, and is now {after:.3f}."


def data_changed(data: Data, summary: Mapping[str, Any], digest: str) -> str | None:
    """Describes how `data` differs from a run's, or returns None if it is the same.

    `summary` is the run's data.json, and `digest` is its tag `data_digest`.
    """
    if data.digest == digest:
        return None
    # Older runs have no checksums. Their digests are made to recognise a recording, and can stay
    # the same after a small change.
    is_exact = "checksums" in summary
    then = summary["checksums"] if is_exact else summary.get("digests")
    now = checksums(data) if is_exact else data.digests.used
    files = {}
    if then is not None:
        files = {
            "the signal has changed in {}": [n for n in then if now.get(n, then[n]) != then[n]],
            "the data now lacks {}": [name for name in then if name not in now],
            "the data has gained {}": [name for name in now if name not in then],
        }
    found = [
        words.format(f"{counted(len(names), 'file')} ({some(sorted(names), 3)})")
        for words, names in files.items()
        if names
    ]
    if list(data.channels) != summary["channels"]:
        found.insert(
            0, f"the channels were {some(summary['channels'])}, and are {some(data.channels)}"
        )
    if found:
        return f"{'; '.join(found)}."
    if is_exact:
        return "the signals are the same, but their labels, annotations, patients or order are not."
    return "signals, labels or patients have changed. The run stored too little to say which."


def _libraries_changed(then: Mapping[str, str], now: Mapping[str, str]) -> str | None:
    changed = [
        f"{key.removeprefix('version.')} was {old}, and is now {now.get(key, 'missing')}"
        for key, old in sorted(then.items())
        if key.startswith("version.") and key != "version.ictal" and now.get(key) != old
    ]
    return f"{'; '.join(changed)}." if changed else None


def _code_changed(then: Mapping[str, str], now: Mapping[str, str], libraries: bool) -> str | None:
    old, new = (tags["code_version"].partition("+")[0] for tags in (then, now))
    found = []
    if old != new:
        found.append(f"ictal was {old}, and is now {new}")
    elif SOURCE in then:
        found += [f"the source of ictal {new} has changed"] * (then[SOURCE] != now[SOURCE])
    elif then["code_version"] != now["code_version"]:
        # An older run has one digest for the source and the libraries together.
        found.append(f"the source of ictal {new} {'may have' if libraries else 'has'} changed")
    if then.get(OWN_SOURCE, now.get(OWN_SOURCE)) != now.get(OWN_SOURCE):
        found.append("a file that defines one of the run's classes from outside ictal has changed")
    return f"{'; '.join(found)}." if found else None

"""Turns a command's settings into a sweep: checked jobs without duplicates, with names and tags.

`plan` is the way in. It also decides which jobs compute their features together, and in which
order they start.
"""

import json
import logging
import os
import secrets
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from joblib import cpu_count

from ictal.base.cache import fingerprint
from ictal.base.errors import IctalError
from ictal.base.text import shell_words
from ictal.data import Corpus, Data
from ictal.experiment.assembly import Parts, assemble
from ictal.experiment.config.composer import Composer
from ictal.experiment.config.options import BUILT_IN, GROUPS, STORED
from ictal.experiment.config.overrides import PATH_KEYS, Override, quoted
from ictal.experiment.config.settings import RUNTIME, SHARED, Settings
from ictal.experiment.job import prepare
from ictal.features.table import key_of
from ictal.features.wavelets import transform_of
from ictal.learn.recipe import Recipe
from ictal.tracking.outbox import Outbox
from ictal.tracking.record import TYPED_ORDER

log = logging.getLogger(__name__)


_OF_THE_DATA = ("dataset", "preprocess.reference")
_OF_THE_TEST = ("dataset", "preprocess", "cv", "seal", "tuner.nested")
_MOST_TOGETHER = 8  # tables, which are in memory at once


class TableRequest(NamedTuple):
    """The feature table that a job needs, by its key in the cache."""

    table: str
    transform: str | None = None  # if the table is yet to be computed, and can share that
    feature: Any = None


def need_of(parts: Parts, data: Data) -> TableRequest:
    table, transform = key_of(parts.feature, data, parts.baseline), transform_of(parts.feature)
    if not transform or parts.baseline or data.recordings or parts.cache.has("features", table):
        return TableRequest(table)
    return TableRequest(table, fingerprint(data.key, transform, parts.cache), parts.feature)


def together(needs: Sequence[TableRequest], at_once: int) -> dict[str, Sequence[Any]]:
    """For each table, the features that are computed in the same pass over the data.

    Features that share a wavelet transform share a pass, as long as no worker is left idle.
    """
    alike: dict[str, dict[str, Any]] = defaultdict(dict)
    for need in needs:
        if need.transform:
            alike[need.transform][need.table] = need.feature
    found: dict[str, Sequence[Any]] = {}
    for features in alike.values():
        passes = max(-(-at_once // len(alike)), -(-len(features) // _MOST_TOGETHER))
        for first in range(passes):
            if len(tables := list(features)[first::passes]) > 1:
                found |= dict.fromkeys(tables, tuple(features[table] for table in tables))
    return found


def order(needs: Sequence[TableRequest], passes: Mapping[str, Sequence[Any]]) -> list[int]:
    """The order in which jobs start: those that compute a table before those that reuse one.

    Neighbours in a sweep often share a table, and one would wait while the other computes it.
    """
    tables: set[str] = set()
    started: set[str] = set()
    turns = []
    for need in needs:
        members = fingerprint(need.transform, passes.get(need.table, need.table))
        turns.append((members in started) + (need.table in tables))
        tables.add(need.table)
        started.add(members)
    return sorted(range(len(needs)), key=turns.__getitem__)


@dataclass(frozen=True)
class PlannedJob:
    """All that a worker needs to run one job, anywhere. It holds no credentials."""

    settings: Settings
    name: str
    experiment: str
    params: dict[str, str]
    tags: dict[str, str]
    outbox: Outbox

    @property
    def key(self) -> str:
        return self.tags["job"]


@dataclass(frozen=True)
class Sweep:
    id: str
    jobs: list[PlannedJob]
    notes: list[str]
    needs: dict[str, TableRequest]  # by job
    recipes: dict[str, Recipe]  # by job

    @property
    def workers(self) -> int:
        return self.jobs[0].settings.values["workers"] or cpu_count()


def assemble_all(jobs: list[Settings]) -> list[Parts]:
    """Builds the parts of every job, and refuses an override that none of them uses."""
    _check_used(jobs)  # most mistakes show before anything is built
    parts = [assemble(settings) for settings in jobs]
    _check_used(jobs)
    for settings in jobs:
        for key in settings.from_preset:
            if reason := settings.why_unused(key):
                message = f"{key}, in experiment={settings.choices['experiment']}: {reason}"
                # An override on top of a preset may well idle one of its settings.
                if key not in SHARED and key.partition(".")[0] not in GROUPS:
                    raise IctalError(message)
                settings.notes.append(message)
    return parts


def plan(jobs: list[Settings], flags: Sequence[str] = ()) -> Sweep:
    """Checks every job against its data, before any of them runs.

    `flags` say where the config is. They go into the command that each run records.
    """
    if len({settings.store[0] for settings in jobs}) > 1:
        raise IctalError("tracking.uri differs between the jobs. A sweep goes to one store.")
    sweep = _new_id()
    loaded: dict[str, Data] = {}
    planned_jobs: dict[str, PlannedJob] = {}
    notes: list[str] = []
    needs: dict[str, TableRequest] = {}
    recipes: dict[str, Recipe] = {}
    typed_values = _typed_values(jobs)
    for parts in assemble_all(jobs):
        if (source := parts.data_key) not in loaded:
            loaded[source] = parts.load_data()
        _pin_roots(parts)
        try:
            job = prepare(parts, loaded[source])
        except IctalError as error:
            swept = " ".join(str(each) for each in parts.settings.overrides if each.swept)
            raise IctalError(f"{error} (In the job {swept}.)" if swept else str(error)) from None
        needs[job.key] = need_of(parts, job.data)
        recipes[job.key] = parts.recipe
        notes += job.notes
        planned = _planned(job.parts, job.data, job.key, sweep, flags)
        if typed_values:
            own = (each for each in parts.settings.overrides if each.key in typed_values)
            places = {each.key: typed_values[each.key].index(each.value) for each in own}
            planned.tags[TYPED_ORDER + sweep] = json.dumps(places)
        planned_jobs.setdefault(job.key, planned)
    job.parts.warm_up(job.data)
    notes += _about_rankings(list(planned_jobs.values()))
    if repeats := len(jobs) - len(planned_jobs):
        notes.append(
            f"{repeats} of the {len(jobs)} jobs came out the same as another: each runs once."
        )
    return Sweep(sweep, list(planned_jobs.values()), list(dict.fromkeys(notes)), needs, recipes)


def _typed_values(jobs: Sequence[Settings]) -> dict[str, list[str]]:
    """The values of each swept setting, in the order in which they were typed."""
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for override in (each for job in jobs for each in job.overrides if each.swept):
        values[override.key][override.value] = None
    return {key: list(own) for key, own in values.items()}


def _about_rankings(jobs: Sequence[PlannedJob]) -> list[str]:
    """Warns where presets, and not the user, give the jobs different data or folds."""
    meant_alike = defaultdict(list)
    for job in jobs:
        swept = [o for o in job.settings.overrides if o.swept and o.key.startswith(_OF_THE_TEST)]
        meant_alike[tuple(map(str, swept))].append(job)
    for alike in meant_alike.values():
        if len(tests := set(map(_test_of, alike))) > 1:
            remedy = "Their features read different channels: name some with dataset.channels."
            if overrides := _to_test_alike(alike):
                remedy = f"To rank them together, add: {shell_words(*overrides)}"
            return [
                f"{len(alike)} of these jobs will end as {len(tests)} separate rankings, because "
                f"they bring their own data or folds, and so cannot be compared. {remedy}"
            ]
    return []


def _test_of(job: PlannedJob) -> tuple[Any, ...]:
    """What sets a ranking apart, as far as it is known before the run."""
    protocol = {k: v for k, v in job.params.items() if k.partition(".")[0] == "cv"}
    return job.tags["data_digest"], *protocol.items(), job.params.get("tuner.nested") == "false"


def _to_test_alike(jobs: Sequence[PlannedJob]) -> list[str]:
    """Overrides that give all jobs the first one's data, and the same folds, without a leak."""

    def differs(key: str) -> bool:
        return len({job.params.get(key) for job in jobs}) > 1

    first = jobs[0].params
    keys = [key for key in first if key.startswith(_OF_THE_DATA) and differs(key)]
    if differs("dataset"):  # the other presets may have settings of their own for that dataset
        presets = (job.settings.values.get("preset", {}).get("when", {}) for job in jobs)
        sections = (own for when in presets for own in when.get("dataset", {}).values())
        named = dict.fromkeys(f"dataset.{key}" for section in sections for key in section)
        keys = ["dataset", *(key for key in named if key in first)]
    overrides = [f"{key}={first[key]}" for key in keys]
    if differs("cv"):
        overrides += ["cv=patient", "cv.folds=5"]
    else:
        overrides += [f"{key}={first[key]}" for key in first if key[:3] == "cv." and differs(key)]
    tuned_on_test = {job.params.get("tuner.nested") == "false" for job in jobs}
    return overrides + ["tuner.nested=true"] * (len(tuned_on_test) > 1)


def plan_alone(parts: Parts, data: Data, key: str) -> PlannedJob:
    """Plans a run for predictions that another tool has made."""
    _pin_roots(parts)
    return _planned(parts, data, key, _new_id(), ())


def _new_id() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S-%f}-{secrets.token_hex(2)}"


def _check_used(jobs: list[Settings]) -> None:
    for override in jobs[0].overrides:
        reasons = [settings.why_unused(override.key) for settings in jobs]
        if None not in reasons:
            # Only the key is shown, as a value could be a password.
            raise IctalError(f"{override.key}: {reasons[0]}")


def _pin_roots(parts: Parts) -> None:
    """Copies a root such as `$TUSZ_ROOT` into the settings, so that the job runs without it."""
    values = parts.settings.values
    pairs = ((values["dataset"], parts.dataset), (values["cv"].get("dataset"), parts.external))
    for config, corpus in pairs:
        if isinstance(corpus, Corpus) and config.get("root", "") is None:
            root = corpus.locate(parts.cache)
            if not root.is_relative_to(parts.cache.directory):
                config["root"] = str(root)


def _planned(parts: Parts, data: Data, job: str, sweep: str, flags: Sequence[str]) -> PlannedJob:
    settings = parts.settings
    used = settings.used()
    typed = [override for override in settings.overrides if not settings.why_unused(override.key)]
    tags = {
        "job": job,
        "sweep": sweep,
        f"sweep.{sweep}": "member",
        "command": _command(used, typed, [*flags, *_own_conf(settings, flags)]),
        "task": data.task,
        "data_digest": data.digest,
        "simulated": str(data.simulated).lower(),
    }
    corpus_parts = {"part": data.part, "external_part": data.external_part}
    tags |= {key: words for key, words in corpus_parts.items() if words}
    if preset := settings.values.get("preset", {}):
        about = {key: value for key, value in preset.items() if key != "when"}
        changes = [str(o) for o in typed if _is_method(o) and o.key != "experiment"]
        if settings.hydra["job"]["config_name"] == STORED:
            changes.append("(and any in the stored config)")
        tags["preset"] = json.dumps({**about, "changes": changes})
    experiment = settings.values["tracking"]["experiment"] or os.getenv("MLFLOW_EXPERIMENT_NAME")
    return PlannedJob(
        settings,
        _name(settings, typed),
        str(experiment or f"{used['dataset']}-{data.task}"),
        {key: _as_text(value) for key, value in used.items() if not key.endswith("_target_")},
        tags,
        Outbox(Path("multirun", "unlogged").absolute()),
    )


def _is_method(override: Override) -> bool:
    return override.key not in PATH_KEYS and override.key.partition(".")[0] not in RUNTIME


def _name(settings: Settings, typed: list[Override]) -> str:
    """The run's name: its swept values or, for a single job, the settings that were typed."""
    telling = [o for o in typed if o.swept] or [o for o in typed if _is_method(o)]
    words = [f"{override.key}={override.value}" for override in telling]
    return " ".join(words or [settings.choices["feature"], settings.choices["model"]])[:250]


def _command(used: dict[str, Any], typed: list[Override], flags: Sequence[str]) -> str:
    words = [str(o) for o in typed if o.key not in ("force", "workers", *PATH_KEYS)]
    words += [f"{key}={quoted(used[key])}" for key in PATH_KEYS if used.get(key)]
    return shell_words("python", "-m", "run", *words, *flags)


def _own_conf(settings: Settings, flags: Sequence[str]) -> list[str]:
    """Names the working folder's `conf/` if the job needs it, so that its command runs anywhere."""
    folder = Path("conf").resolve()
    names = [f"{g}/{part}" for g, name in settings.choices.items() for part in name.split("+")]
    names.append(settings.hydra["job"]["config_name"])
    if folder == BUILT_IN or not any((folder / f"{name}.yaml").is_file() for name in names):
        return []
    if "--config-dir" not in flags:
        return ["--config-dir", str(folder)]
    is_named = any(each.key == "hydra.searchpath" for each in settings.overrides)
    return [] if is_named else [f"hydra.searchpath=[{quoted(str(folder))}]"]


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def single_job(overrides: Sequence[str], groups: Sequence[str], config_dir: Path | None) -> Parts:
    jobs = Composer(config_dir).jobs(overrides, multirun=True)
    if len(jobs) > 1:
        swept = next(override.key for override in jobs[0].overrides if override.swept)
        raise IctalError(f"{swept} has several values, but this takes one. Only runs are swept.")
    idle = {*GROUPS, "kernel", "force", "workers", "tracking"} - {*groups, "experiment"}
    if keys := [o.key for o in jobs[0].overrides if o.key.partition(".")[0] in idle]:
        jobs[0].notes.append(f"These have no effect here: {', '.join(keys)}.")
    return assemble_all(jobs)[0]


def feature_table(overrides: Sequence[str], config_dir: Path | None = None) -> pd.DataFrame:
    parts = single_job(overrides, ("dataset", "preprocess", "feature", "baseline"), config_dir)
    table, notes = parts.feature_table()
    for note in notes:
        log.warning(note)
    parts.cache.prune(parts.settings.values["cache"]["limit_gb"])
    return table

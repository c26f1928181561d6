"""Outside answers in the store: a run beside ictal's own, and its score on sealed patients."""

import shlex
import tempfile
from dataclasses import replace
from pathlib import Path

from ictal.cache import fingerprint
from ictal.errors import IctalError
from ictal.outside.scoring import Scored
from ictal.outside.study import Study
from ictal.report.search import same_data
from ictal.results.run import OUTSIDE_MARK, Run
from ictal.sweep.planning import PlannedJob, plan_alone
from ictal.tracking.reading import queries
from ictal.tracking.runs import seals
from ictal.tracking.runs.outbox import Bundle
from ictal.tracking.runs.sweep_log import SweepLog
from ictal.tracking.store.connection import Store
from ictal.version.code import code_version

_ABOUT_DATA = ("dataset", "cv", "seal", "seed")


def log_run(path: Path, name: str, study: Study) -> tuple[Run, list[Run], list[str]]:
    """The run, the earlier ones that it is ranked with, and notes. They are the latest sweep."""
    scored = Scored.of(path, study)
    store = Store(study.parts.settings.store[0], study.parts.cache)
    rivals = _ranked_with(store, study)
    other = None if rivals else study.in_pooled_channels()
    if other and (rivals := _ranked_with(store, other)):
        scored = Scored.of(path, other)
    job = _as_job(scored, path, name)
    rivals = [run for run in rivals if run.tags["job"] != job.key]
    log, sweep = SweepLog(*job.settings.store), job.tags["sweep"]
    keys = {run.tags["job"] for run in rivals}
    if not job.settings.values["force"]:
        keys.add(job.key)  # The same answers are logged once.
    members = log.begin_sweep(sweep, job.experiment, keys)
    run = members.pop(job.key, None) or _write(log, job, scored)
    log.end_sweep(sweep, [run, *members.values()])
    return run, list(members.values()), scored.notes


def log_opening(path: Path, name: str, study: Study) -> tuple[Run, Scored, str]:
    """Scores the sealed patients for the run of that name. Also returns their history in words."""
    sealed = study.opened()
    store = Store(study.parts.settings.store[0], study.parts.cache)
    run = _named(store, study, name)
    if run is None and (other := study.in_pooled_channels()):
        run, sealed = _named(store, other, name), other.opened()
    if run is None:
        raise IctalError(
            f"--sealed: no run named {name!r} was scored with these settings. Score it without "
            "--sealed first."
        )
    store.check_writable()
    (result,) = queries.load(store, [run])
    scored = Scored.of(path, sealed)
    with tempfile.TemporaryDirectory() as folder:
        scored.write_scores(Path(folder))
        logged = seals.record(store, run, scored.metrics, Path(folder), sealed.data.digests.used)
    history = seals.history(store, result)
    return run, scored, history.in_words(run.metrics | logged) if history else ""


def _planned(study: Study, key: str) -> PlannedJob:
    job = plan_alone(study.parts, study.data, key)
    params = {key: v for key, v in job.params.items() if key.partition(".")[0] in _ABOUT_DATA}
    tags = {key: value for key, value in job.tags.items() if key != "preset"}
    return replace(job, params=params, tags=tags | {"leakage": study.leakage})


def _as_job(scored: Scored, path: Path, name: str) -> PlannedJob:
    study = scored.study
    about = [study.data.digest, study.parts.cv, study.parts.recipe.seed, code_version("evaluate")]
    sealed = study.data.sealed, study.data.digests.sealed
    job = _planned(study, fingerprint(name, scored.digest, about, sealed))
    overrides = job.tags["command"].removeprefix("python -m run")
    command = shlex.join(["ictal", "score", str(path.absolute()), "--name", name]) + overrides
    return replace(
        job,
        name=name + OUTSIDE_MARK,
        params=job.params | {"outside": name, "outside.answers": scored.digest[:12]},
        tags=job.tags
        | {"command": command, "outside": "true", "mlflow.source.name": "ictal score"},
    )


def _ranked_with(store: Store, study: Study) -> list[Run]:
    """The finished runs of its experiment, newest first."""
    job = _planned(study, "")
    own = Run("", "", job.experiment, job.params, {}, job.tags)
    query = f"{same_data(study.data.digest)} and attributes.status = 'FINISHED'"
    with store.errors():
        experiment = store.client.get_experiment_by_name(job.experiment)
        found = queries.search(store, [experiment.experiment_id] if experiment else [], query)
        runs = [queries.as_record(run, job.experiment) for run in found]
    return [run for run in runs if run.ranking_key == own.ranking_key]


def _named(store: Store, study: Study, name: str) -> Run | None:
    return next((r for r in _ranked_with(store, study) if r.params.get("outside") == name), None)


def _write(log: SweepLog, job: PlannedJob, scored: Scored) -> Run:
    with tempfile.TemporaryDirectory(prefix="ictal-") as folder:
        scored.write(bundle := Bundle(Path(folder)))
        run_id = log.start(job.experiment, job.name, job.params, job.tags)
        try:
            log.finish(run_id, bundle)
        except BaseException as error:
            log.abort(run_id, "FAILED", str(error))
            raise
    return Run(run_id, job.name, job.experiment, job.params, scored.metrics, job.tags)

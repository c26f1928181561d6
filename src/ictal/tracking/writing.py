"""Logging a run to MLflow: creating it, storing its result, and closing it after a failure.

`sweep_log` calls these functions. A run's status is set to FINISHED last, so that a partly logged
run never looks complete.
"""

import contextlib
import functools
import json
import platform
import re
import shutil
import socket
import subprocess
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import psutil
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag
from mlflow.exceptions import MlflowException
from PIL import Image

from ictal.base.errors import IctalError
from ictal.base.version import __version__
from ictal.predict.description import WHY_NO_MODEL
from ictal.tracking.models.wrapping import log_model
from ictal.tracking.outbox import Bundle
from ictal.tracking.queries import FORMER_NAMES_TAG, former_names
from ictal.tracking.record import FORMAT_VERSION, NO_MODEL_TAG, Run
from ictal.tracking.store import connection
from ictal.tracking.store.address import redact, without_credentials
from ictal.tracking.store.connection import Store, spelling_tags, stored_key, stored_value
from ictal.tracking.views import CONFUSION_IMAGE, DESCRIPTION_TAG, with_link

_LIBRARIES = (
    "numpy scipy pandas scikit-learn pywavelets numba optuna mne timescoring hydra-core mlflow"
)
_GIT = "mlflow.source.git."
_MOST_NAMES = 10  # the number of a run's former names that are kept


def git_tags() -> dict[str, str]:
    """Returns tags with the git commit, branch and remote of the working folder.

    There are none outside a repository. Untracked files do not count as changes for `dirty`.
    """
    lines = _git("status", "--porcelain=v2", "--branch", "--untracked-files=no").splitlines()
    headers = dict(line[2:].split(" ", 1) for line in lines if line.startswith("# "))
    if headers.get("branch.oid", "(initial)") == "(initial)":
        return {}
    tags = {"commit": headers["branch.oid"], "dirty": str(len(lines) > len(headers)).lower()}
    if headers["branch.head"] != "(detached)":
        tags["branch"] = headers["branch.head"]
    if remote := _git("config", "--get", "remote.origin.url").strip():
        tags["repoURL"] = without_credentials(remote)
    return {_GIT + key: value for key, value in tags.items()}


@functools.cache
def version_tags() -> dict[str, str]:
    """Returns tags with the versions of Python, ictal and the libraries that compute a result."""
    versions = {"python": platform.python_version(), "ictal": __version__}
    for name in _LIBRARIES.split():
        with contextlib.suppress(PackageNotFoundError):
            versions[name] = version(name)
    return {f"version.{name}": number for name, number in versions.items()}


def dataset_input(run: Run, summary: dict[str, Any]) -> DatasetInput:
    """Describes the run's data as an MLflow dataset, from `summary`, the run's data.json.

    The description has counts, channels and the sampling rate, but no signal and no patient ids.
    """
    # The UI puts the name into a search filter without escaping it, so quotes are replaced.
    name = re.sub(r"['\"\\]", "_", run.data)[:400] + " (simulated)" * run.simulated
    counts = {"num_rows": summary["total"]["samples"], **summary["total"]} if summary else {}
    profile = counts | {k: summary[k] for k in ("classes", "channels", "sfreq") if k in summary}
    source = {"tags": {"dataset": run.params["dataset"], "task": run.tags["task"]}}
    dataset = Dataset(
        name, run.tags["data_digest"], "code", json.dumps(source), profile=json.dumps(profile)
    )
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "train")])


def _git(*arguments: str) -> str:
    """Returns git's output, or "" if git is missing, slow or fails. No lock is taken."""
    command = ["git", "--no-optional-locks", "-c", "core.fsmonitor=false", *arguments]
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        done = subprocess.run(command, capture_output=True, check=True, timeout=10)
        return done.stdout.decode(errors="replace")
    return ""


@dataclass(frozen=True)
class StartedRun:
    """A run that has been created in the store, and whose result is not logged yet."""

    experiment_id: str
    run: Run


def start(
    store: Store, experiment: str, name: str, params: dict[str, str], tags: dict[str, str]
) -> StartedRun:
    """Creates a RUNNING run with its params and tags, and its experiment if that is missing."""
    process = psutil.Process()
    own = {
        "format_version": str(FORMAT_VERSION),
        "mlflow.user": connection.user(store.uri),
        "mlflow.source.name": "python -m run",
        "host": socket.gethostname(),
        "process": f"{process.pid} {process.create_time():.0f}",
        **version_tags(),
        **spelling_tags(params),
    }
    name = stored_value(name)
    with store.errors():
        experiment_id = store.experiment_id(experiment)
        created = store.client.create_run(experiment_id, run_name=name, tags=_stored(own | tags))
    run_id = created.info.run_id
    try:
        with store.errors():
            store.client.log_batch(run_id, params=[Param(*p) for p in _stored(params).items()])
    except IctalError as error:
        with contextlib.suppress(IctalError):
            abort(store, run_id, "FAILED", str(error))
        raise
    run = Run(run_id, name, experiment, params, {}, tags, created.info.artifact_uri)
    return StartedRun(experiment_id, run)


def finish(store: Store, started: StartedRun, bundle: Bundle) -> None:
    """Logs the result in `bundle` and sets the run to FINISHED, or removes a partial result."""
    try:
        _log_result(store, started, bundle)
    except BaseException:
        with contextlib.suppress(IctalError), store.errors():
            _remove_partial_result(store, started)
        raise


def _remove_partial_result(store: Store, started: StartedRun) -> None:
    """Sets the run to FAILED and deletes its model. Local files go first, to free a full disk."""
    run = started.run
    if store.client.get_run(run.id).info.status == "FINISHED":
        return  # the result was stored, and only the store's reply was lost
    models = store.client.search_logged_models(
        [started.experiment_id], f"source_run_id = '{run.id}'"
    )
    for location in (run.artifact_uri, *(model.artifact_location for model in models)):
        if folder := store.local_folder(location):
            shutil.rmtree(folder, ignore_errors=True)
    store.client.set_terminated(run.id, "FAILED")
    for model in models:
        store.client.delete_logged_model(model.model_id)


def _log_result(store: Store, started: StartedRun, bundle: Bundle) -> None:
    record, run = bundle.read(), started.run
    now = int(time.time() * 1000)
    with store.errors():
        tags = record["tags"] | _add_chart_image(bundle)
        if sweep := run.tags.get("sweep"):
            described = tags.get(DESCRIPTION_TAG, "")
            tags[DESCRIPTION_TAG] = with_link(described, started.experiment_id, sweep)
        store.client.log_artifacts(run.id, str(bundle.artifacts))
        dataset = _log_dataset(store, run, bundle).dataset
        if (why := bundle.model / WHY_NO_MODEL).exists():
            tags[NO_MODEL_TAG] = why.read_text(encoding="utf-8")
        elif not run.outside:
            tags["model"] = log_model(
                store, started.experiment_id, run.id, bundle.model, _stored(_choices(run))
            )
        of_model = tags.get("model"), dataset.name, dataset.digest
        store.client.log_batch(
            run.id,
            metrics=[
                Metric(stored_key(key), value, now, step, *of_model if _is_score(key) else ())
                for key, values in record["metrics"].items()
                for step, value in enumerate(values)
            ],
            tags=[RunTag(*tag) for tag in _stored(tags).items()],
        )
        store.client.set_terminated(run.id)


def abort(store: Store, run_id: str, status: str, cause: str, trace: str = "") -> None:
    """Closes a run as FAILED or KILLED, and stores the cause and traceback without credentials."""
    with store.errors():
        store.client.set_terminated(run_id, status)
        store.client.set_tag(run_id, "error", stored_value(redact(cause)))
        if trace:
            store.client.log_text(run_id, redact(trace), "error.txt")


def join_sweep(
    store: Store, experiment_id: str, run: Run, sweep: str, name: str, planned: dict[str, str]
) -> Run:
    """Adds a finished run to a new sweep, which reuses it instead of repeating its job.

    `name` and `planned` are the name and the tags that a new run of the job would get. The run
    takes those of the tags that refer to this sweep, and the name unless a user has renamed it.
    """
    tags = {
        **{key: value for key, value in planned.items() if key.endswith(f".{sweep}")},
        f"sweep.{sweep}": "member",
        DESCRIPTION_TAG: with_link(run.tags.get(DESCRIPTION_TAG, ""), experiment_id, sweep),
    }
    if name and name != run.name and _has_automatic_name(run):
        names = list(dict.fromkeys([*former_names(run.tags), run.name]))
        tags |= {"mlflow.runName": name, FORMER_NAMES_TAG: json.dumps(names[-_MOST_NAMES:])}
        run = replace(run, name=name)
    store.client.log_batch(run.id, tags=[RunTag(*tag) for tag in _stored(tags).items()])
    return replace(run, tags=run.tags | tags)


def _has_automatic_name(run: Run) -> bool:
    """Whether the run's name looks like one that ictal made, and not one that a user chose."""
    of_defaults = f"{run.params.get('feature')} {run.params.get('model')}"
    return run.name == of_defaults or bool(re.match(r"[^\s=]+=", run.name))


def mark_latest(store: Store, experiment_id: str, sweep: str) -> None:
    """Records in the experiment that `sweep` is the user's latest, the default for commands."""
    store.client.set_experiment_tag(experiment_id, connection.latest_sweep_tag(store.uri), sweep)


def abandoned(tags: dict[str, str], repeated: Collection[str]) -> bool:
    """Whether the process that started a RUNNING run has ended, according to the run's `tags`.

    A process on another machine cannot be checked. Its run counts as abandoned only if its job is
    in `repeated`, the keys of the jobs that are about to run again.
    """
    if tags["host"] != socket.gethostname():
        return tags["job"] in repeated
    pid, started = map(int, tags["process"].split())
    try:
        process = psutil.Process(pid)
        return process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - started) > 2
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def _stored(values: dict[str, str]) -> dict[str, str]:
    return {stored_key(key): stored_value(value) for key, value in values.items()}


def _choices(run: Run) -> dict[str, str]:
    """Returns the top-level params, which are enough to distinguish models in MLflow's list."""
    return {key: value for key, value in run.params.items() if "." not in key}


def _is_score(metric: str) -> bool:
    """Whether a metric is an overall score, which is logged for the model as well as the run."""
    return "/" not in metric and not metric.startswith(("n_", "seconds_", "fold_"))


def _log_dataset(store: Store, run: Run, bundle: Bundle) -> DatasetInput:
    summary = bundle.artifacts / "data.json"
    used = dataset_input(run, json.loads(summary.read_bytes()) if summary.exists() else {})
    try:
        store.client.log_inputs(run.id, [used])
    # If two jobs add the same dataset at once, MLflow refuses one of them, so try again.
    except MlflowException:
        store.client.log_inputs(run.id, [used])
    return used


def _add_chart_image(bundle: Bundle) -> dict[str, str]:
    """Copies the confusion matrix to where MLflow's image charts look, and returns their tag.

    `mlflow.log_image` would write the same files, but takes four times as long.
    """
    picture = bundle.artifacts / f"{CONFUSION_IMAGE}.png"
    if not picture.exists():
        return {}
    stem = bundle.artifacts / "images" / f"{CONFUSION_IMAGE}+step+0+timestamp+0+0"
    stem.parent.mkdir(exist_ok=True)
    shutil.copyfile(picture, f"{stem}.png")
    with Image.open(picture) as image:
        small = image.convert("RGB").reduce(2)
    small.save(f"{stem}+compressed.webp", quality=90, method=0)
    return {"mlflow.loggedImages": "True"}

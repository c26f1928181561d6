"""Writing runs. A run becomes FINISHED last, so that a partial one never looks whole."""

import contextlib
import getpass
import socket
import time
from collections.abc import Collection

import psutil
from mlflow.entities import Metric, Param, RunTag

from ictal.record import FORMAT_VERSION
from ictal.tracking.address import redact
from ictal.tracking.models import log_model
from ictal.tracking.outbox import Bundle
from ictal.tracking.store import Store

LATEST_SWEEP = "latest_sweep."
# Below MLflow's limits for a param and for a tag.
_LONGEST_VALUE = 5000
# Shown in the UI's list of models too.
_MODEL_METRICS = ("mcc", "accuracy")


def user() -> str:
    with contextlib.suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"


def user_tag() -> str:
    return LATEST_SWEEP + "".join(c if c.isalnum() else "_" for c in user())


def start(
    store: Store, experiment_id: str, name: str, params: dict[str, str], tags: dict[str, str]
) -> str:
    process = psutil.Process()
    own = {
        "format_version": str(FORMAT_VERSION),
        "mlflow.user": user(),
        "mlflow.source.name": "python -m run",
        "host": socket.gethostname(),
        "process": f"{process.pid} {process.create_time():.0f}",
    }
    with store.errors():
        all_tags = {key: _short(value) for key, value in (own | tags).items()}
        run_id = store.client.create_run(experiment_id, run_name=name, tags=all_tags).info.run_id
        store.client.log_batch(run_id, params=[Param(k, _short(v)) for k, v in params.items()])
    return str(run_id)


def finish(store: Store, experiment_id: str, run_id: str, bundle: Bundle) -> None:
    record = bundle.read()
    now = int(time.time() * 1000)
    with store.errors():
        store.client.log_artifacts(run_id, str(bundle.artifacts))
        model_id = log_model(store, experiment_id, run_id, bundle.model)
        store.client.log_batch(
            run_id,
            metrics=[
                Metric(key, value, now, step, model_id if key in _MODEL_METRICS else None)
                for key, values in record["metrics"].items()
                for step, value in enumerate(values)
            ],
            tags=[RunTag(k, _short(v)) for k, v in {**record["tags"], "model": model_id}.items()],
        )
        store.client.set_terminated(run_id)


def abort(store: Store, run_id: str, status: str, cause: str, trace: str = "") -> None:
    with store.errors():
        store.client.set_terminated(run_id, status)
        store.client.set_tag(run_id, "error", _short(redact(cause)))
        if trace:
            store.client.log_text(run_id, redact(trace), "error.txt")


def join_sweep(store: Store, run_id: str, sweep: str) -> None:
    store.client.set_tag(run_id, f"sweep.{sweep}", "member")


def mark_latest(store: Store, experiment_id: str, sweep: str) -> None:
    store.client.set_experiment_tag(experiment_id, user_tag(), sweep)


def abandoned(tags: dict[str, str], repeated: Collection[str]) -> bool:
    """Whether nothing works on this RUNNING run any more.

    A process on another machine cannot be seen, so its run is given up only when the same job is
    about to be repeated.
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


def _short(value: str) -> str:
    return value if len(value) <= _LONGEST_VALUE else value[: _LONGEST_VALUE - 1] + "…"

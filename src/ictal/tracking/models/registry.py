"""Registered models and their champion."""

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mlflow
from mlflow.exceptions import MlflowException

from ictal.base.cache import Cache
from ictal.base.errors import IctalError
from ictal.evaluate.measures import MCC, Measure
from ictal.tracking.queries import as_record, folder_of
from ictal.tracking.record import Run, model_id_of
from ictal.tracking.store.address import is_server, registry_uri
from ictal.tracking.store.connection import Store, is_absent

CHAMPION = "champion"


@dataclass(frozen=True)
class Registration:
    version: str
    objection: str | None  # why the version did not become the champion


def register(
    store: Store, name: str, run: Run, card: str, *, force: bool, by: Measure = MCC
) -> Registration:
    """Adds a version. It becomes the champion unless it is worse `by` that or incomparable."""
    if not name.strip() or any(character in name for character in "/:@"):
        raise IctalError(f"--name {name!r} would not fit in models:/NAME@alias. Avoid / : and @.")
    with store.errors():
        model = _model_of(store, run)
    uri = registry_uri(store.uri)
    registry = store if uri == store.uri else Store(uri, Cache())
    registry.check_writable()
    with registry.errors(), _as_global_store(registry):
        model_id = model.model_id if registry is store else _copy(model, run, store, registry)
        objection = None
        if (champion := _registered_model(registry, name).aliases.get(CHAMPION)) and not force:
            current = registry.client.get_model_version(name, champion)
            objection = _objection(store, current, run, by)
        tags = {key: run.tags[key] for key in ("leakage", "simulated", "data_digest")}
        tags |= {key: f"{run.metrics[key]:.4f}" for key in ("mcc", by.name) if key in run.metrics}
        version = registry.client.create_model_version(
            name,
            f"models:/{model_id}",
            # A server with logins takes only its own runs here, so the tag has the id too.
            run_id=run.id if registry is store or not is_server(uri) else None,
            model_id=model_id,
            description=card,
            tags={**tags, "run": run.id, "by": by.name},
        ).version
        if objection is None:
            registry.client.set_registered_model_alias(name, CHAMPION, version)
    return Registration(str(version), objection)


@contextlib.contextmanager
def _as_global_store(store: Store) -> Iterator[None]:
    """MLflow looks a version's model up in its global store, whichever client asks."""
    before: Any = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    mlflow.set_tracking_uri(store.client_uri)
    try:
        yield
    finally:
        mlflow.set_tracking_uri(before)


def _copy(model: Any, run: Run, store: Store, registry: Store) -> str:
    """A separate registry gets the files too, as its other users may not reach this store."""
    with tempfile.TemporaryDirectory() as downloads:
        folder = folder_of(store, model.artifact_location, Path(downloads), store.uri)
        experiment_id = registry.experiment_id(run.experiment)
        copy = registry.client.create_logged_model(experiment_id, model.name, params=model.params)
        registry.client.log_model_artifacts(copy.model_id, str(folder))
    registry.client.finalize_logged_model(copy.model_id, "READY")
    return str(copy.model_id)


def _model_of(store: Store, run: Run) -> Any:
    try:
        return store.client.get_logged_model(model_id_of(run.id, run.tags))
    except MlflowException as error:
        if not is_absent(error):
            raise
    raise IctalError(f"The model of run {run.id[:8]} was deleted. Repeat the run with force=true.")


def _registered_model(store: Store, name: str) -> Any:
    try:
        return store.client.get_registered_model(name)
    except MlflowException as error:
        if not is_absent(error):
            raise
    return store.client.create_registered_model(
        name, description="Classifies EEG. A research tool, not a medical device."
    )


def _objection(store: Store, current: Any, run: Run, by: Measure) -> str | None:
    version = current.version
    try:
        champion = as_record(store.client.get_run(current.run_id or current.tags["run"]), "")
        key = champion.ranking_key
    except (MlflowException, KeyError):
        return f"version {version} has no ictal run to compare with"
    if key != run.ranking_key:
        return (
            f"version {version} was scored on other data or by another protocol "
            f"({champion.data}, {champion.protocol}, leakage {champion.leakage})"
        )
    if run.tested_no_seizure:
        return f"neither it nor version {version} was tested on a seizure"
    own = run.metrics.get(by.name, 0)
    # A user's own metric is not logged, so only a version that was chosen by it has its value.
    if (rival := champion.metrics.get(by.name, current.tags.get(by.name))) is None:
        return f"version {version} was not scored by {by.title}"
    rival = float(rival)
    if own < rival:
        return f"version {version} is better ({by.title} {rival:.3f} against {own:.3f})"
    return None

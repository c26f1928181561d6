"""Registered models and their champion."""

from dataclasses import dataclass
from typing import Any

from mlflow.exceptions import MlflowException

from ictal.errors import IctalError
from ictal.record import Run
from ictal.tracking.queries import as_record
from ictal.tracking.store import Store

CHAMPION = "champion"


@dataclass(frozen=True)
class Registration:
    version: str
    objection: str | None  # why the version did not become the champion


def register(store: Store, name: str, run: Run, card: str, *, force: bool) -> Registration:
    """Adds a version. It becomes the champion unless it is worse or cannot be compared."""
    if not name.strip() or any(character in name for character in "/:@"):
        raise IctalError(f"--name {name!r} would not fit in models:/NAME@alias. Avoid / : and @.")
    with store.errors():
        model_id = _model_of(store, run)
        champion = _registered_model(store, name).aliases.get(CHAMPION)
        objection = None if force or champion is None else _objection(store, name, champion, run)
        tags = {key: run.tags[key] for key in ("leakage", "simulated", "data_digest")}
        version = store.client.create_model_version(
            name,
            f"models:/{model_id}",
            run_id=run.id,
            model_id=model_id,
            description=card,
            tags={**tags, "mcc": f"{run.metrics['mcc']:.4f}"},
        ).version
        if objection is None:
            store.client.set_registered_model_alias(name, CHAMPION, version)
    return Registration(str(version), objection)


def _model_of(store: Store, run: Run) -> str:
    try:
        return str(store.client.get_logged_model(run.tags["model"]).model_id)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
    raise IctalError(f"The model of run {run.id[:8]} was deleted. Repeat the run with force=true.")


def _registered_model(store: Store, name: str) -> Any:
    try:
        return store.client.get_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
    return store.client.create_registered_model(
        name, description="Classifies EEG. A research tool, not a medical device."
    )


def _objection(store: Store, name: str, version: str, run: Run) -> str | None:
    run_id = store.client.get_model_version(name, version).run_id or ""
    try:
        champion = as_record(store.client.get_run(run_id), "")
        key = champion.ranking_key
    except (MlflowException, KeyError):
        return f"version {version} has no ictal run to compare with"
    if key != run.ranking_key:
        return (
            f"version {version} was scored on other data or by another protocol "
            f"({champion.data}, {champion.protocol}, leakage {champion.leakage})"
        )
    if run.metrics["mcc"] < champion.metrics["mcc"]:
        return (
            f"version {version} is better (MCC {champion.metrics['mcc']:.3f} against "
            f"{run.metrics['mcc']:.3f})"
        )
    return None

"""Adding a run's model to MLflow's model registry, for `ictal register`.

The best version of a registered model has the alias `champion`. The registry is the tracking store,
unless `$MLFLOW_REGISTRY_URI` names another.
"""

import contextlib
import json
import tempfile
from collections.abc import Callable, Iterator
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
from ictal.tracking.store.address import is_server, registry_uri, sqlite_path
from ictal.tracking.store.connection import KINDS, Store, is_absent
from ictal.tracking.store.interrupts import uninterrupted

CHAMPION = "champion"
# Without this tag on a logged model, the UI shows the model as "Not registered".
_VERSIONS_TAG = "mlflow.modelVersions"

Undo = Callable[[Callable[[], object]], None]  # records a function that reverses a change


@dataclass(frozen=True)
class Registration:
    """The outcome of `register`: the new version, and whether it became the champion."""

    version: str
    objection: str | None  # why the version did not become the champion; None if it did
    earlier: list[str]  # earlier versions of this name that contain the same run's model


def register(
    store: Store, name: str, run: Run, card: str, *, force: bool, by: Measure = MCC
) -> Registration:
    """Registers the run's model as a new version of `name`, with `card` as its description.

    The version becomes the champion, unless it scores worse than the current champion on the
    measure `by`, or cannot be compared with it. With `force` it always becomes the champion. If a
    step fails, the earlier steps are undone.
    """
    if not name.strip() or any(character in name for character in "/:@"):
        raise IctalError(f"--name {name!r} cannot be used in models:/NAME@alias. Avoid / : and @.")
    with store.errors():
        model = _model_of(store, run)
    uri = registry_uri(store.uri)
    registry = store if uri == store.uri else Store(uri, Cache())
    registry.check_writable()
    client = registry.client
    with uninterrupted(), registry.errors(), _as_global_store(registry), _all_or_none() as undo:
        model_id = model.model_id if registry is store else _copy(model, run, store, registry, undo)
        objection, champion = None, _registered_model(registry, name, undo).aliases.get(CHAMPION)
        if champion and not force:
            objection = _objection(store, client.get_model_version(name, champion), run, by)
        earlier = [str(each.version) for each in _versions_of(registry, run) if each.name == name]
        tags = {key: run.tags[key] for key in ("leakage", "simulated", "data_digest")}
        tags |= {key: f"{run.metrics[key]:.4f}" for key in ("mcc", by.name) if key in run.metrics}
        created = client.create_model_version(
            name,
            f"models:/{model_id}",
            # A server with logins accepts only the ids of its own runs here, so the id is also
            # stored in the tag `run`.
            run_id=run.id if registry is store or not is_server(uri) else None,
            model_id=model_id,
            description=card,
            tags={**tags, "run": run.id, "by": by.name},
        )
        version = str(created.version)
        undo(lambda: client.delete_model_version(name, version))
        if objection is None:
            client.set_registered_model_alias(name, CHAMPION, version)
        _mark_registered(store, model.model_id, name, [*earlier, version])
        if registry is not store:
            _mark_registered(registry, model_id, name, [version])
    return Registration(version, objection, earlier)


def revise_cards(store: Store, run: Run, revise: Callable[[str], str]) -> list[str]:
    """Applies `revise` to the model card of each registered version of the run's model.

    Returns the versions that changed, as in "version 2 of onset".
    """
    uri, changed = registry_uri(store.uri), []
    if (path := sqlite_path(uri)) and not path.exists():  # nothing is registered yet
        return []
    registry = store if uri == store.uri else Store(uri, Cache())
    with uninterrupted(), registry.errors():
        for each in _versions_of(registry, run):
            if each.description and (card := revise(each.description)) != each.description:
                registry.client.update_model_version(each.name, each.version, card)
                changed.append(f"version {each.version} of {each.name}")
    return changed


def _versions_of(registry: Store, run: Run) -> list[Any]:
    """Returns the registered versions of the run's model, sorted by name and version.

    Two searches are needed: a version made in the UI has no tag `run`, and a version on a separate
    server has no run id.
    """
    found = {
        (each.name, int(each.version)): each
        for query in (f"run_id = '{run.id}'", f"tags.run = '{run.id}'")
        for each in registry.client.search_model_versions(query)
    }
    return [found[key] for key in sorted(found)]


def _mark_registered(store: Store, model_id: str, name: str, versions: list[str]) -> None:
    """Tags a logged model with its versions, which a server does by itself.

    Only the UI needs the tag, so a failure is ignored.
    """
    with contextlib.suppress(IctalError), store.errors():
        listed = json.loads(store.client.get_logged_model(model_id).tags.get(_VERSIONS_TAG, "[]"))
        known = {(each["name"], str(each["version"])) for each in listed}
        if new := [{"name": name, "version": v} for v in versions if (name, v) not in known]:
            store.client.set_logged_model_tags(model_id, {_VERSIONS_TAG: json.dumps(listed + new)})


@contextlib.contextmanager
def _all_or_none() -> Iterator[Undo]:
    """Yields a function that records undo steps. If the block fails, they run in reverse order.

    This stands in for a transaction, which MLflow does not have.
    """
    steps: list[Callable[[], object]] = []
    try:
        yield steps.append
    except BaseException:
        with contextlib.suppress(*KINDS):
            for step in reversed(steps):
                step()
        raise


@contextlib.contextmanager
def _as_global_store(store: Store) -> Iterator[None]:
    """Makes `store` MLflow's global store, where every client looks up a new version's model."""
    before: Any = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    mlflow.set_tracking_uri(store.client_uri)
    try:
        yield
    finally:
        mlflow.set_tracking_uri(before)


def _copy(model: Any, run: Run, store: Store, registry: Store, undo: Undo) -> str:
    """Copies a model to a separate registry, whose users may have no access to `store`."""
    with tempfile.TemporaryDirectory() as downloads:
        folder = folder_of(store, model.artifact_location, Path(downloads), store.uri)
        experiment_id = registry.experiment_id(run.experiment)
        copy = registry.client.create_logged_model(experiment_id, model.name, params=model.params)
        undo(lambda: registry.client.delete_logged_model(copy.model_id))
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


def _registered_model(store: Store, name: str, undo: Undo) -> Any:
    """Returns the registered model with this name, and creates it if it is missing."""
    try:
        return store.client.get_registered_model(name)
    except MlflowException as error:
        if not is_absent(error):
            raise
    created = store.client.create_registered_model(
        name, description="Classifies EEG. A research tool, not a medical device."
    )

    def remove() -> None:
        # A colleague may have added a version in the meantime.
        if not store.client.get_registered_model(name).latest_versions:
            store.client.delete_registered_model(name)

    undo(remove)
    return created


def _objection(store: Store, current: Any, run: Run, by: Measure) -> str | None:
    """Returns why the run should not replace the `current` champion, or None if it should."""
    version = current.version
    try:
        champion = as_record(store.client.get_run(current.run_id or current.tags["run"]), "")
        key = champion.ranking_key
    except (MlflowException, KeyError):
        return f"version {version} has no ictal run to compare with"
    if champion.id == run.id:
        return None
    if key != run.ranking_key:
        return (
            f"version {version} was scored on other data or by another protocol "
            f"({champion.data}, {champion.protocol}, leakage {champion.leakage})"
        )
    if run.tested_no_seizure:
        return f"neither it nor version {version} was tested on a seizure"
    own = run.metrics.get(by.name, 0)
    # A user's own metric is not logged with the run. Its value is known only from the tag of a
    # version that was chosen by that metric.
    if (rival := champion.metrics.get(by.name, current.tags.get(by.name))) is None:
        return f"version {version} was not scored by {by.title}"
    rival = float(rival)
    if own < rival:
        return f"version {version} is better ({by.title} {rival:z.3f} against {own:z.3f})"
    return None

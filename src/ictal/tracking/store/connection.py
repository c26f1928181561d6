"""The connection to an MLflow store."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mlflow
from mlflow.exceptions import MlflowException

from ictal.cache import Cache
from ictal.errors import IctalError, StoreError
from ictal.tracking.store import database, failures, locations, schema
from ictal.tracking.store.address import is_server, private_uri, sqlite_path, sqlite_uri
from ictal.tracking.store.members import LATEST_SWEEP

_KIND_TAG = "mlflow.experimentKind"
_TRAINING = "custom_model_development"


class Store:
    """The store at a `public_uri`. With a `cache` it is for writing, and created if missing."""

    def __init__(self, uri: str, cache: Cache | None = None) -> None:
        self.uri, self.path = uri, sqlite_path(uri)
        with self.errors():
            self.client_uri = self._prepared(cache)  # with credentials: for MLflow alone
            self.client = mlflow.MlflowClient(self.client_uri, self.client_uri)

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Turns whatever the store raises into a short error without credentials."""
        try:
            yield
        except failures.KINDS as error:
            raise failures.explained(error, self.uri) from None

    @property
    def read_only(self) -> bool:
        return self.path is not None and not database.is_writable(self.path)

    def check_writable(self) -> None:
        if self.read_only:
            raise StoreError(
                f"The store {self.path} is read-only. Copy it, with mlruns/, to a folder of your "
                "own, or name another store."
            )

    def local_folder(self, location: str) -> Path | None:
        """Where the artifacts at `location` lie, if that is on this machine."""
        return None if is_server(self.uri) else locations.local_path(location)

    def experiment_id(self, name: str) -> str:
        """Creates the experiment if need be."""
        experiment = self.client.get_experiment_by_name(name)
        if experiment is None:
            location = database.next_experiment_location(self.path) if self.path else None
            tags = {_KIND_TAG: _TRAINING, locations.MADE_TAG: "true"}
            try:
                return self.client.create_experiment(name, location, tags)
            except MlflowException:
                # Another sweep may have been quicker.
                if (experiment := self.client.get_experiment_by_name(name)) is None:
                    raise
        if experiment.lifecycle_stage != "active":
            raise IctalError(
                f"The experiment {name!r} was deleted. Set tracking.experiment to a new name, or "
                f"run `mlflow experiments restore -x {experiment.experiment_id}`."
            )
        if not any(key.startswith((locations.MADE_TAG, LATEST_SWEEP)) for key in experiment.tags):
            self.client.set_experiment_tag(experiment.experiment_id, locations.MADE_TAG, "false")
        return str(experiment.experiment_id)

    def set_kind(self, experiment: Any) -> None:
        """Tells the UI that the experiment trains models, unless someone has chosen its kind."""
        if experiment.tags.get(_KIND_TAG, "") not in (_TRAINING, "genai_development"):
            self.client.set_experiment_tag(experiment.experiment_id, _KIND_TAG, _TRAINING)

    def _prepared(self, cache: Cache | None) -> str:
        if self.path is None:
            if schema.is_outdated(self.uri):
                raise StoreError(
                    f"The store {self.uri} has the tables of an earlier MLflow. Back it up, then "
                    "run `mlflow db upgrade` on it."
                )
        elif not database.is_missing(self.path):
            if cache is not None:
                self.check_writable()
            if (ready := database.make_ready(self.path, writing=cache is not None)) != self.path:
                return sqlite_uri(ready)
        elif cache is not None:
            database.create(self.path, cache)
        else:
            raise IctalError(
                f"There are no runs here: {self.path} does not exist. Run a sweep in this "
                "folder first, or name the store with --tracking-uri."
            )
        return private_uri(self.uri)


def open_or_prepare(uri: str, cache: Cache) -> Store | None:
    """Opens a store that exists. For one that does not, makes creating it quick."""
    if (path := sqlite_path(uri)) and database.is_missing(path):
        schema.blank_database(cache)
        return None
    return Store(uri, cache)

"""Finds or downloads a model's folder from its URI, for the commands that use a stored model.

A local SQLite store is queried directly where possible, because importing MLflow is slow.
"""

import contextlib
import re
import sqlite3
from pathlib import Path

from ictal.base.errors import IctalError
from ictal.predict.builtin import builtin_folder, is_builtin
from ictal.tracking.store.address import MODEL_URI, public_uri, registry_uri, sqlite_path
from ictal.tracking.store.locations import artifact_root, local_path, reading

_LOGGED = "SELECT artifact_location FROM logged_models WHERE lifecycle_stage = 'active'"
_REGISTERED = """SELECT storage_location FROM model_versions
    WHERE name = :name AND workspace = 'default' AND current_stage != 'Deleted_Internal'"""
_QUERIES = {
    "id": f"{_LOGGED} AND model_id = :id",
    "run": f"""{_LOGGED} AND model_id = (SELECT value FROM tags JOIN runs USING (run_uuid)
        WHERE run_uuid = :run AND key = 'model' AND status = 'FINISHED'
        AND runs.lifecycle_stage = 'active')""",
    "alias": f"""{_REGISTERED} AND version = (SELECT version FROM registered_model_aliases
        WHERE name = :name AND workspace = 'default' AND alias = :alias)""",
    "version": f"{_REGISTERED} AND :version IN (CAST(version AS TEXT), 'latest') "
    "ORDER BY version DESC",
}


def download_model(model_uri: str, tracking_uri: str | None, folder: Path) -> Path:
    """The model's own folder if that is on this machine, else a copy within `folder`."""
    if is_builtin(model_uri):
        return builtin_folder(model_uri)
    match = MODEL_URI.fullmatch(model_uri)
    if match is None:
        raise IctalError(
            f"{model_uri} is not a model. Give models:/NAME@champion, models:/NAME/VERSION, "
            "runs:/RUN_ID/model, builtin:monitor or a model's folder."
        )
    tracking = public_uri(tracking_uri)
    uri = registry_uri(tracking) if match["name"] else tracking
    if (database := sqlite_path(uri)) and (found := _beside(database, match)):
        return found

    from ictal.tracking.queries import folder_of, model_location
    from ictal.tracking.store.connection import Store

    try:
        store = Store(uri)
        with store.errors():
            return folder_of(store, model_location(store, match), folder, tracking)
    except IctalError as error:
        hint = "MLFLOW_REGISTRY_URI names this store" if uri != tracking else ""
        raise IctalError(
            f"Cannot fetch {model_uri}. {error} {hint or '`ictal ui` lists the models'}."
        ) from None


def _beside(database: Path, uri: re.Match[str]) -> Path | None:
    """The model's folder if it lies in the store's own artifact folder, and otherwise None.

    A moved store, an unknown database schema or a missing model all give None, and are left to
    MLflow.
    """
    with contextlib.suppress(sqlite3.Error), reading(database) as connection:
        row = connection.execute(_QUERIES[str(uri.lastgroup)], uri.groupdict()).fetchone()
        folder = local_path(row[0]) if row and row[0] else None
        if folder and folder.is_relative_to(artifact_root(database)) and folder.is_dir():
            return folder
    return None

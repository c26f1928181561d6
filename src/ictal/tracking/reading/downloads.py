"""Reaching a store's artifacts through MLflow. A local one is read where it lies."""

import re
from pathlib import Path

import mlflow.artifacts

from ictal.errors import IctalError
from ictal.results.no_model import model_id_of
from ictal.tracking.reading.queries import Selection, select
from ictal.tracking.store.address import MODEL_URI, is_server, private_uri
from ictal.tracking.store.connection import Store


def folder_of(store: Store, location: str, downloads: Path, tracking_uri: str) -> Path:
    """The folder at `location`. If `store` is a bare database, `tracking_uri` may serve it."""
    with store.errors():
        if (folder := store.local_folder(location)) is None:
            server = store.client_uri if is_server(store.uri) else private_uri(tracking_uri)
            return Path(
                mlflow.artifacts.download_artifacts(
                    location, dst_path=str(downloads), tracking_uri=server
                )
            )
        if not folder.is_dir():
            raise IctalError(
                f"The model's folder {folder} is missing. A database needs its mlruns/ beside it."
            )
        return folder


def model_location(store: Store, uri: re.Match[str]) -> str:
    """MLflow would look these URIs up in its global store, whichever it is given."""
    client, name, number = store.client, uri["name"], uri["version"]
    if model_id := uri["id"] or (uri["run"] and _model_of(store, uri["run"])):
        return str(client.get_logged_model(model_id).artifact_location)
    if uri["alias"]:
        number = client.get_model_version_by_alias(name, uri["alias"]).version
    elif number == "latest":
        if not (versions := client.get_registered_model(name).latest_versions):
            raise IctalError(f"The model {name} has no version.")
        number = max(int(each.version) for each in versions)
    location = client.get_model_version_download_uri(name, str(number))
    further = MODEL_URI.fullmatch(location)
    return model_location(store, further) if further else str(location)


def _model_of(store: Store, run_id: str) -> str:
    if not re.fullmatch("[0-9a-f]{32}", run_id):
        runs, _ = select(store, Selection([run_id]))
        if len(runs) > 1:
            raise IctalError(f"{run_id} fits {len(runs)} runs. Give a whole id.")
        return model_id_of(runs[0].id, runs[0].tags)
    run = store.client.get_run(run_id)
    if run.info.lifecycle_stage != "active":
        raise IctalError("That run was deleted.")
    if run.info.status != "FINISHED":
        raise IctalError(f"That run has no model of ictal's (it is {run.info.status}).")
    return model_id_of(run_id, run.data.tags)

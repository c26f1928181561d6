"""Downloading a model by its URI."""

import re
from pathlib import Path

import mlflow.artifacts

from ictal.errors import IctalError, StoreError
from ictal.tracking.address import private_uri, public_uri
from ictal.tracking.queries import Selection, select
from ictal.tracking.store import Store

_MODEL_URI = re.compile(
    r"runs:/(?P<run>\w+)/model/?|models:/(?P<id>m-[0-9a-f]+)"
    r"|models:/(?P<name>[^/@]+)(?:@(?P<alias>[\w-]+)|/(?P<version>\d+|latest))"
)


def download_model(model_uri: str, tracking_uri: str | None, folder: Path) -> Path:
    match = _MODEL_URI.fullmatch(model_uri)
    if match is None:
        raise IctalError(
            f"{model_uri} is not a model. Give models:/NAME@champion, models:/NAME/VERSION, "
            "runs:/RUN_ID/model or a model's folder."
        )
    store = Store(public_uri(tracking_uri))
    try:
        with store.errors():
            path = mlflow.artifacts.download_artifacts(
                _location(store, match), dst_path=str(folder), tracking_uri=private_uri(store.uri)
            )
    except StoreError as error:
        raise IctalError(
            f"Cannot fetch {model_uri}. {error} `ictal ui` lists the models."
        ) from None
    return Path(path)


def _location(store: Store, uri: re.Match[str]) -> str:
    """MLflow would look these URIs up in its global store, whichever it is given."""
    client, name, number = store.client, uri["name"], uri["version"]
    model_id = uri["id"]
    if uri["run"]:
        (run, *_), _ = select(store, Selection([uri["run"]]))
        model_id = run.tags["model"]
    if model_id:
        return str(client.get_logged_model(model_id).artifact_location)
    if uri["alias"]:
        number = client.get_model_version_by_alias(name, uri["alias"]).version
    elif number == "latest":
        number = max(
            int(each.version) for each in client.get_registered_model(name).latest_versions
        )
    location = client.get_model_version_download_uri(name, str(number))
    further = _MODEL_URI.fullmatch(location)
    return _location(store, further) if further else str(location)

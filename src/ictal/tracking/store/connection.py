"""`Store`, the connection to an MLflow database or server, which all of `ictal.tracking` uses.

This module also turns the store's exceptions into short error messages, finds the user's name, and
adapts keys and values to what MLflow accepts.
"""

import contextlib
import errno
import getpass
import hashlib
import os
import re
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import mlflow
import requests
from mlflow.exceptions import MlflowException
from mlflow.utils.credentials import read_mlflow_creds
from requests.utils import get_netrc_auth
from sqlalchemy.exc import SQLAlchemyError

from ictal.base.cache import Cache
from ictal.base.errors import IctalError, StoreError
from ictal.tracking.store import database, locations
from ictal.tracking.store.address import is_server, private_uri, redact, sqlite_path, sqlite_uri

# The exceptions that a call to the store can raise.
KINDS = (MlflowException, SQLAlchemyError, sqlite3.Error, OSError, ImportError)
_NO_ANSWER = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)
_SERVER_FAULT = "the server answers with an error of its own ({}). See its log, or try again later."
# For each module that MLflow may fail to import: the storage service, and the packages to install.
_ARTIFACT_CLIENTS = {
    "boto3": ("S3", "boto3"),
    "botocore": ("S3", "boto3"),
    "google": ("Google Cloud Storage", "google-cloud-storage"),
    "azure": ("Azure", "azure-storage-blob azure-storage-file-datalake azure-identity"),
    "paramiko": ("SFTP", "pysftp paramiko"),
    "pysftp": ("SFTP", "pysftp paramiko"),
}


def explained_failures(error: Exception, uri: str) -> IctalError:
    """Converts an exception of the store to a short error that contains no credentials.

    The error is a `StoreError` if trying again can help, and a plain `IctalError` if the store
    refused a value as invalid.
    """
    if getattr(error, "error_code", None) == "INVALID_PARAMETER_VALUE":
        return IctalError(redact(f"The store {uri} refused: {_brief(error)}."))
    cause = _missing_client(error) or (is_server(uri) and _server_cause(error)) or _cause(error)
    return StoreError(redact(f"The store {uri} failed: {cause}"))


def is_absent(error: MlflowException) -> bool:
    """Whether MLflow raised the error because the requested object does not exist."""
    return error.error_code == "RESOURCE_DOES_NOT_EXIST"


def _missing_client(error: Exception) -> str | None:
    for each in _chain(error):
        module = (each.name or "").partition(".")[0] if isinstance(each, ImportError) else ""
        if module in _ARTIFACT_CLIENTS:
            place, packages = _ARTIFACT_CLIENTS[module]
            return f"its artifacts are kept on {place}, which needs: pip install {packages}"
    return None


def _server_cause(error: Exception) -> str | None:
    status = error.get_http_status_code() if isinstance(error, MlflowException) else None
    for each in _chain(error):
        if isinstance(each, requests.exceptions.SSLError):
            return (
                "no secure connection could be made. Check http or https in tracking.uri, and "
                "give a private certificate in MLFLOW_TRACKING_SERVER_CERT_PATH."
            )
        if isinstance(each, _NO_ANSWER):
            return "it does not answer. Check that the server is up and that tracking.uri is right."
        if isinstance(each, requests.exceptions.RetryError):
            return _SERVER_FAULT.format(getattr(each.args[0], "reason", each))
        if isinstance(each, requests.HTTPError) and each.response is not None:
            status = each.response.status_code
    if status == 401:
        return "login refused. Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
    if status == 403:
        return f"permission denied ({_brief(error)}). Ask the server's administrator for it."
    if getattr(error, "error_code", None) == "ENDPOINT_NOT_FOUND":
        return "no MLflow 3 server answers at this address (404). Check tracking.uri."
    if status is not None and status >= 500:
        return _SERVER_FAULT.format(_brief(error))
    return None


def _cause(error: Exception) -> str:
    if isinstance(error, ImportError):
        return f"{error}. Install the database's driver; the `server` extra has PostgreSQL's."
    codes = {getattr(each, "sqlite_errorname", None) for each in _chain(error)}
    if "SQLITE_FULL" in codes or any(map(_lacks_space, _chain(error))):
        return "the disk is full. Free some space."
    if "SQLITE_IOERR_WRITE" in codes:  # this is how SQLite reports an exceeded quota
        return "the disk refused a write. Check its free space and your quota."
    if codes & {"SQLITE_NOTADB", "SQLITE_CORRUPT"}:
        return "the file is damaged, or is not a database. Restore it, or name another store."
    return f"{_brief(error)}."


def _lacks_space(error: BaseException) -> bool:
    """Whether the error's text reports a full disk. `shutil.copytree` keeps only the text."""
    numbers = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
    return isinstance(error, OSError) and any(f"[Errno {each}]" in str(error) for each in numbers)


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _brief(error: Exception) -> str:
    # Credentials are removed before the text is shortened, or part of a password could remain.
    return " ".join(redact(str(error)).split("[SQL")[0].split())[:400].rstrip(".")


LATEST_SWEEP = "latest_sweep."


def login(uri: str) -> str | None:
    """Returns the name with which MLflow logs in to the server, or None if there is no login.

    The sources are tried in MLflow's order of precedence. A token is represented by its hash.
    """
    if not is_server(uri):
        return None
    if from_netrc := get_netrc_auth(uri):
        return from_netrc[0]
    if name := unquote(urlsplit(private_uri(uri)).username or "") or read_mlflow_creds().username:
        return name
    if token := os.environ.get("MLFLOW_TRACKING_TOKEN"):
        return "token-" + hashlib.sha256(token.encode()).hexdigest()[:8]
    return None


def user(uri: str) -> str:
    """Returns the login name on a server, or else the operating system's user name."""
    with contextlib.suppress(KeyError, OSError):
        return login(uri) or getpass.getuser()
    return "unknown"


def latest_sweep_tag(uri: str) -> str:
    """Returns the key of the experiment tag that contains the id of this user's latest sweep."""
    if name := login(uri):
        return stored_key(LATEST_SWEEP + name)
    return LATEST_SWEEP + "".join(c if c.isalnum() else "_" for c in user(uri))


# These lengths are below MLflow's limits, which leaves room for a prefix.
_LONGEST_KEY = 230
_LONGEST_VALUE = 5000
_PART = re.compile(r"[\w.\- ]+" if os.name == "nt" else r"[\w.\- :]+")
_SPELLING = "param_name."


def stored_key(name: str) -> str:
    """Returns `name` as a key that MLflow accepts.

    A valid name is unchanged. Otherwise invalid characters become "_", the name is shortened, and a
    checksum is appended, so that different names still have different keys.
    """
    plain = all(_PART.fullmatch(part) and not part.startswith("..") for part in name.split("/"))
    if plain and "." not in name.split("/") and len(name) <= _LONGEST_KEY:
        return name
    readable = re.sub(r"[^\w.\- ]", "_", name).lstrip(".")[: _LONGEST_KEY - 9]
    return f"{readable}-{zlib.crc32(name.encode(errors='backslashreplace')):08x}"


def stored_value(value: str) -> str:
    """Returns `value` with unstorable characters escaped, shortened to 5,000 characters."""
    value = value.encode(errors="backslashreplace").decode().replace("\0", r"\0")
    return value if len(value) <= _LONGEST_VALUE else value[: _LONGEST_VALUE - 1] + "…"


def spelling_tags(params: dict[str, str]) -> dict[str, str]:
    """Returns tags that record the original name of each param that `stored_key` changes."""
    return {_SPELLING + key: name for name in params if (key := stored_key(name)) != name}


def as_spelled(params: dict[str, str], tags: dict[str, str]) -> dict[str, str]:
    """Returns the params under their original names, which `spelling_tags` recorded."""
    return {tags.get(_SPELLING + key, key): value for key, value in params.items()}


_KIND_TAG = "mlflow.experimentKind"
_TRAINING = "custom_model_development"


class Store:
    """An open MLflow store, whose `client` is the `MlflowClient` to use.

    `uri` comes from `address.public_uri`, and so has no credentials. Pass a `cache` to open the
    store for writing: a missing SQLite file is then created, from an empty database in the cache.
    """

    def __init__(self, uri: str, cache: Cache | None = None) -> None:
        self.uri, self.path = uri, sqlite_path(uri)
        with self.errors():
            self.client_uri = self._prepared(cache)  # has credentials, so give it only to MLflow
            self.client = mlflow.MlflowClient(self.client_uri, self.client_uri)

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Turns whatever the store raises into a short error without credentials."""
        try:
            yield
        except KINDS as error:
            raise explained_failures(error, self.uri) from None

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
        """Returns the folder of the artifacts at `location`, or None if it is not a local one."""
        return None if is_server(self.uri) else locations.local_path(location)

    def experiment_id(self, name: str) -> str:
        """Returns the id of the experiment with this name, and creates it if it is missing."""
        experiment = self.client.get_experiment_by_name(name)
        if experiment is None:
            location = database.next_experiment_location(self.path) if self.path else None
            tags = {_KIND_TAG: _TRAINING, locations.MADE_TAG: "true"}
            try:
                return self.client.create_experiment(name, location, tags)
            except MlflowException:
                # Another sweep may have created the experiment in the meantime.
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
        """Makes the UI show the experiment as model training, unless it was set to GenAI."""
        if experiment.tags.get(_KIND_TAG, "") not in (_TRAINING, "genai_development"):
            self.client.set_experiment_tag(experiment.experiment_id, _KIND_TAG, _TRAINING)

    def _prepared(self, cache: Cache | None) -> str:
        """Creates, migrates or checks the database as needed, and returns the URI for MLflow."""
        if self.path is None:
            if database.is_outdated(self.uri):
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
    """Opens an existing store. For a missing one, caches an empty database and returns None."""
    if (path := sqlite_path(uri)) and database.is_missing(path):
        database.blank_database(cache)
        return None
    return Store(uri, cache)

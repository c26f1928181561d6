"""What went wrong with a store, told by the type and the code of the error, never by its text."""

import sqlite3
from collections.abc import Iterator

import requests
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from ictal.errors import IctalError, StoreError
from ictal.tracking.store.address import is_server, redact

KINDS = (MlflowException, SQLAlchemyError, sqlite3.Error, OSError, ImportError)
_SILENT = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)
_SERVER_FAULT = "the server answers with an error of its own ({}). See its log, or try again later."
# By the module that MLflow fails to import: where the artifacts lie, and what to install.
_ARTIFACT_CLIENTS = {
    "boto3": ("S3", "boto3"),
    "botocore": ("S3", "boto3"),
    "google": ("Google Cloud Storage", "google-cloud-storage"),
    "azure": ("Azure", "azure-storage-blob azure-storage-file-datalake azure-identity"),
    "paramiko": ("SFTP", "pysftp paramiko"),
    "pysftp": ("SFTP", "pysftp paramiko"),
}


def explained(error: Exception, uri: str) -> IctalError:
    """A `StoreError` if trying again can help. Neither kind holds credentials."""
    if getattr(error, "error_code", None) == "INVALID_PARAMETER_VALUE":
        return IctalError(redact(f"The store {uri} refused: {_brief(error)}."))
    cause = _missing_client(error) or (is_server(uri) and _server_cause(error)) or _cause(error)
    return StoreError(redact(f"The store {uri} failed: {cause}"))


def is_absent(error: MlflowException) -> bool:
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
        if isinstance(each, _SILENT):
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
    if codes & {"SQLITE_NOTADB", "SQLITE_CORRUPT"}:
        return "the file is damaged, or is not a database. Restore it, or name another store."
    return f"{_brief(error)}."


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _brief(error: Exception) -> str:
    # Before it is cut, or half a password could be left.
    return " ".join(redact(str(error)).split("[SQL")[0].split())[:400].rstrip(".")

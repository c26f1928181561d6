"""Where the store is. Credentials stay in the environment, which workers inherit."""

import hashlib
import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

from ictal.base.errors import IctalError

MODEL_URI = re.compile(
    r"runs:/(?P<run>\w+)/model/?|models:/(?P<id>m-[0-9a-f]+)"
    r"|models:/(?P<name>[^/@]+)(?:@(?P<alias>[\w-]+)|/(?P<version>\d+|latest))"
)
_SQLITE = "sqlite:///"
_VARIABLE = "ICTAL_PRIVATE_URI_"
_USER_INFO = re.compile(r"(?<=://)(?!/)([^?]*|[^/]*)@")
_SECRET_QUERY = re.compile(r"(?<=[?&;])\w*(?:password|pwd|token|secret|key)\w*=([^&;]*)&?", re.I)


def public_uri(uri: str | None = None, key: str = "tracking.uri") -> str:
    """`uri`, else the default store: absolute, and without credentials."""
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db"
    if path := sqlite_path(uri):
        _, mark, query = uri.partition("?")
        return sqlite_uri(path.expanduser()) + mark + query
    public = without_credentials(uri)
    if public != uri:
        os.environ[_variable(public)] = uri
    if uri.startswith("file:") or ("://" not in uri and uri != "databricks"):
        raise IctalError(
            f"{key}: {public} is not a database or a server. Give sqlite:///FILE.db or "
            "http://HOST:PORT."
        )
    return public


def registry_uri(tracking: str) -> str:
    """Where models are registered: `$MLFLOW_REGISTRY_URI`, else the `tracking` store."""
    if not (given := os.environ.get("MLFLOW_REGISTRY_URI")):
        return tracking
    uri = public_uri(given, "MLFLOW_REGISTRY_URI")
    return tracking if uri.rstrip("/") == tracking.rstrip("/") else uri


def without_credentials(uri: str) -> str:
    return _SECRET_QUERY.sub("", _USER_INFO.sub("", uri)).rstrip("?&")


def is_server(uri: str) -> bool:
    return uri.lower().startswith(("http", "databricks"))


def sqlite_uri(path: Path) -> str:
    return _SQLITE + path.absolute().as_posix().replace("%", "%25").replace("?", "%3F")


def private_uri(public: str) -> str:
    return os.environ.get(_variable(public), public)


def sqlite_path(uri: str) -> Path | None:
    if uri.startswith(_SQLITE):
        return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0]))
    return None


def redact(text: str) -> str:
    """`text` without the credentials of any URI that this process was given."""
    for name, uri in os.environ.items():
        if name.startswith(_VARIABLE):
            user_info = "".join(_USER_INFO.findall(uri))
            text = text.replace(f"{user_info}@", "") if user_info else text
            for secret in [user_info.partition(":")[2], *_SECRET_QUERY.findall(uri)]:
                for spelling in filter(None, {secret, unquote(secret), quote(secret, safe="")}):
                    text = text.replace(spelling, "***")
    return text


def _variable(public: str) -> str:
    return _VARIABLE + hashlib.sha256(public.encode()).hexdigest()[:12].upper()

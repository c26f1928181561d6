"""The URIs of the store and the model registry, and keeping their credentials secret.

ictal passes a *public* URI around, which has no credentials and is safe to print and log. The full,
*private* URI is kept in an environment variable, so that worker processes inherit it.
"""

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
    """Returns `uri`, or the default store's URI, with an absolute path and without credentials.

    The credentials are saved for `private_uri`. `key` names the setting in an error message.
    """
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
    """Returns the model registry's URI: `$MLFLOW_REGISTRY_URI` if it is set, else `tracking`."""
    if not (given := os.environ.get("MLFLOW_REGISTRY_URI")):
        return tracking
    uri = public_uri(given, "MLFLOW_REGISTRY_URI")
    return tracking if uri.rstrip("/") == tracking.rstrip("/") else uri


def without_credentials(uri: str) -> str:
    """Removes the user name, the password and any secret query parameters from a URI."""
    return _SECRET_QUERY.sub("", _USER_INFO.sub("", uri)).rstrip("?&")


def is_server(uri: str) -> bool:
    return uri.lower().startswith(("http", "databricks"))


def sqlite_uri(path: Path) -> str:
    return _SQLITE + path.absolute().as_posix().replace("%", "%25").replace("?", "%3F")


def private_uri(public: str) -> str:
    """Returns the URI with the credentials that `public_uri` removed from it."""
    return os.environ.get(_variable(public), public)


def sqlite_path(uri: str) -> Path | None:
    """Returns the database file of a SQLite URI, or None for any other URI."""
    if uri.startswith(_SQLITE):
        return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0]))
    return None


def redact(text: str) -> str:
    """Removes from `text` the credentials of every URI that `public_uri` has been given."""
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

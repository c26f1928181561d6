"""Where the store is. Credentials stay in the environment, which workers inherit."""

import hashlib
import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

from ictal.errors import IctalError

_SQLITE = "sqlite:///"
_VARIABLE = "ICTAL_PRIVATE_URI_"
_USER_INFO = re.compile(r"(?<=://)(?!/)([^?]*|[^/]*)@")
_SECRET_QUERY = re.compile(r"(?<=[?&;])\w*(?:password|pwd|token|secret|key)\w*=([^&;]*)&?", re.I)


def public_uri(uri: str | None = None) -> str:
    """`uri`, else the default store: absolute, and without credentials."""
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db"
    if path := sqlite_path(uri):
        _, mark, query = uri.partition("?")
        absolute = path.expanduser().absolute().as_posix()
        return _SQLITE + absolute.replace("%", "%25").replace("?", "%3F") + mark + query
    public = _SECRET_QUERY.sub("", _USER_INFO.sub("", uri)).rstrip("?&")
    if public != uri:
        os.environ[_variable(public)] = uri
    if uri.startswith("file:") or ("://" not in uri and uri != "databricks"):
        raise IctalError(
            f"tracking.uri: {public} is not a database or a server. Give sqlite:///FILE.db or "
            "http://HOST:PORT."
        )
    return public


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

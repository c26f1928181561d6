"""Who is at work: the login on a server, else the operating system's user."""

import contextlib
import getpass
import hashlib
import os
from urllib.parse import unquote, urlsplit

from mlflow.utils.credentials import read_mlflow_creds
from requests.utils import get_netrc_auth

from ictal.tracking.store.address import is_server, private_uri
from ictal.tracking.store.names import stored_key

LATEST_SWEEP = "latest_sweep."


def login(uri: str) -> str | None:
    """The name that the server is given, from the source that wins in MLflow's requests."""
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
    with contextlib.suppress(KeyError, OSError):
        return login(uri) or getpass.getuser()
    return "unknown"


def latest_sweep_tag(uri: str) -> str:
    """The experiment's tag that names this user's latest sweep."""
    if name := login(uri):
        return stored_key(LATEST_SWEEP + name)
    return LATEST_SWEEP + "".join(c if c.isalnum() else "_" for c in user(uri))

"""The command `ictal ui`, which serves MLflow's UI for the store on this machine."""

import os
import socket
import subprocess
import sys
import sysconfig
from argparse import Namespace
from importlib.metadata import entry_points

from ictal.base.errors import IctalError
from ictal.cli import console
from ictal.tracking.store.address import is_server, public_uri, registry_uri, sqlite_path
from ictal.tracking.store.connection import Store
from ictal.tracking.views import latest_page

_LOOPBACK = "127.0.0.1"
# On Windows, `os.execve` gives the prompt back at once and splits arguments at their spaces.
_CAN_REPLACE_PROCESS = sys.platform != "win32"


def ui(arguments: Namespace) -> int:
    """Prints a link to the user's latest sweep, and starts the UI unless the store is a server."""
    uri, port = public_uri(arguments.tracking_uri), arguments.port
    store = Store(uri)
    page = latest_page(store)
    if is_server(uri):
        print(f"The store in use is a server with its own UI. Open {uri.rstrip('/')}{page}")
        return 0
    try:
        socket.create_server((_LOOPBACK, port)).close()
    except (OSError, OverflowError):
        raise IctalError(f"Port {port} is in use or not allowed. Choose one with --port.") from None
    environment = {
        # MLflow's background jobs are used only for tracing, and would start several processes.
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        **os.environ,
        # The URIs may contain passwords. Other users of the machine could read them in a command's
        # arguments.
        "MLFLOW_BACKEND_STORE_URI": store.client_uri,
        **_registry_setting(uri),
        # Python and uvicorn would both search the working folder first, and could import a user's
        # ictal.py instead of the package.
        "PYTHONSAFEPATH": "1",
        "UVICORN_APP_DIR": sysconfig.get_path("stdlib"),
    }
    if store.read_only:
        console.note(f"{store.path} is read-only, so what you change in the UI is not kept.")
    print(
        f"Open http://{_LOOPBACK}:{port}{page} once the server is up. Ctrl-C stops it.", flush=True
    )
    command = ["-m", "mlflow", "ui", "--host", _LOOPBACK, "--port", str(port), "--workers", "1"]
    # The entry point is missing if ictal runs without being installed.
    if entry_points(group="mlflow.app", name="ictal"):
        command += ["--app-name", "ictal"]
    return _hand_over([sys.executable, *command], environment)


def _hand_over(command: list[str], environment: dict[str, str]) -> int:
    """Runs the server. Where possible it replaces this process, so that it gets every signal."""
    if _CAN_REPLACE_PROCESS:
        os.execve(command[0], command, environment)
    with subprocess.Popen(command, env=environment) as server:
        try:
            return server.wait()
        except KeyboardInterrupt:
            server.wait()  # the server has received the same Ctrl-C
            raise


def _registry_setting(tracking: str) -> dict[str, str]:
    """Returns the environment variable that makes the UI show a separate registry database."""
    if (uri := registry_uri(tracking)) == tracking:
        return {}
    if is_server(uri):
        console.say(f"Registered models are at {uri.rstrip('/')}/#/models")
        return {}
    if (path := sqlite_path(uri)) and not path.exists():  # nothing is registered yet
        return {}
    return {"MLFLOW_REGISTRY_STORE_URI": Store(uri).client_uri}

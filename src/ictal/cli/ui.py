"""`ictal ui`."""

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
        # These serve tracing only, and cost several processes.
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        **os.environ,
        # Not arguments, which other users of the machine could read.
        "MLFLOW_BACKEND_STORE_URI": store.client_uri,
        **_registry_setting(uri),
        # Python and uvicorn would each look here first, and take a user's ictal.py for the package.
        "PYTHONSAFEPATH": "1",
        "UVICORN_APP_DIR": sysconfig.get_path("stdlib"),
    }
    if store.read_only:
        console.note(f"{store.path} is read-only, so what you change in the UI is not kept.")
    print(
        f"Open http://{_LOOPBACK}:{port}{page} once the server is up. Ctrl-C stops it.", flush=True
    )
    command = ["-m", "mlflow", "ui", "--host", _LOOPBACK, "--port", str(port), "--workers", "1"]
    if entry_points(group="mlflow.app", name="ictal"):  # unless ictal runs without being installed
        command += ["--app-name", "ictal"]
    return _hand_over([sys.executable, *command], environment)


def _hand_over(command: list[str], environment: dict[str, str]) -> int:
    """The server takes this process's place where it can, so that every signal reaches it."""
    if _CAN_REPLACE_PROCESS:
        os.execve(command[0], command, environment)
    with subprocess.Popen(command, env=environment) as server:
        try:
            return server.wait()
        except KeyboardInterrupt:
            server.wait()  # The console gave it the same Ctrl-C.
            raise


def _registry_setting(tracking: str) -> dict[str, str]:
    if (uri := registry_uri(tracking)) == tracking:
        return {}
    if is_server(uri):
        console.say(f"Registered models are at {uri.rstrip('/')}/#/models")
        return {}
    if (path := sqlite_path(uri)) and not path.exists():  # nothing is registered yet
        return {}
    return {"MLFLOW_REGISTRY_STORE_URI": Store(uri).client_uri}

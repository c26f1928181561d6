"""`ictal ui`."""

import os
import socket
import sys
from argparse import Namespace

from ictal.errors import IctalError
from ictal.tracking.address import private_uri, public_uri
from ictal.tracking.queries import latest_page
from ictal.tracking.store import Store

_LOOPBACK = "127.0.0.1"


def ui(arguments: Namespace) -> None:
    uri, port = public_uri(arguments.tracking_uri), arguments.port
    page = latest_page(Store(uri))
    if uri.startswith("http"):
        print(f"The store in use is a server with its own UI. Open {uri.rstrip('/')}{page}")
        return
    try:
        socket.create_server((_LOOPBACK, port)).close()
    except (OSError, OverflowError):
        raise IctalError(f"Port {port} is in use or not allowed. Choose one with --port.") from None
    print(
        f"Open http://{_LOOPBACK}:{port}{page} once the server is up. Ctrl-C stops it.", flush=True
    )
    command = ["-m", "mlflow", "ui", "--host", _LOOPBACK, "--port", str(port), "--workers", "1"]
    environment = {
        # These serve tracing only, and cost several processes.
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        **os.environ,
        # Not an argument, which other users of the machine could read.
        "MLFLOW_BACKEND_STORE_URI": private_uri(uri),
    }
    os.execve(sys.executable, [sys.executable, *command], environment)

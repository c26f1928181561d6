"""Setting up the processes of a local sweep so that they start quickly.

Importing the libraries takes longer than most jobs do. On Linux, the workers are therefore forked
after the imports, and one separate process imports MLflow and logs for all of them.
"""

import contextlib
import gc
import multiprocessing
import os
import secrets
import signal
import sys
import warnings
from collections.abc import Iterator
from multiprocessing.managers import BaseManager
from typing import Any

from ictal.base.workers import end_with
from ictal.tracking.sweep_log import SweepLog

# On other systems, forking is unavailable or breaks system libraries.
_CAN_FORK = sys.platform == "linux"


class _Manager(BaseManager):
    pass


_Manager.register("SweepLog", SweepLog)


@contextlib.contextmanager
def open_log(uri: str, cache_dir: str | None, *, aside: bool) -> Iterator[SweepLog]:
    """Yields the `SweepLog` of a sweep.

    With `aside`, on Linux, the log runs in a separate process. That process imports MLflow while
    the jobs start, and then logs for all the workers.
    """
    if not (aside and _CAN_FORK):
        yield SweepLog(uri, cache_dir)
        return
    # The manager listens on a socket without a file, and accepts only this process and its
    # children.
    manager: Any = _Manager(
        f"\0ictal-{secrets.token_hex(8)}", ctx=multiprocessing.get_context("fork")
    )
    manager.start(_serve_until_the_end_of, (os.getpid(),))
    with manager:
        log = manager.SweepLog(uri, cache_dir)
        log.warm_up()
        yield log


def load_job_libraries() -> None:
    """Imports the libraries that every job needs later, so that forked workers inherit them."""
    import ictal.tracking.artifacts.rendering  # noqa: F401


def fork_joblib_workers() -> None:
    """Makes joblib fork its workers, so that they start with the libraries already imported.

    Only the copy of loky inside joblib has a setting for this.
    """
    try:
        from joblib.externals.loky.backend.context import set_start_method
    except ImportError:
        return  # joblib then starts new interpreters, which is slower
    if _CAN_FORK:
        # Otherwise each worker's garbage collector would copy all the shared memory.
        gc.freeze()
        gc.set_threshold(50_000)
        warnings.filterwarnings("ignore", "`fork` start method")
        set_start_method("fork", force=True)


def _serve_until_the_end_of(parent: int) -> None:
    # After a Ctrl-C, this process must stay alive to close the open runs.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)

"""The processes of a local sweep. Loading the libraries takes longer than most jobs do."""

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

# Elsewhere, system libraries do not survive a fork.
_CAN_FORK = sys.platform == "linux"


class _Manager(BaseManager):
    pass


_Manager.register("SweepLog", SweepLog)


@contextlib.contextmanager
def open_log(uri: str, cache_dir: str | None, *, aside: bool) -> Iterator[SweepLog]:
    """With `aside`, in a process that loads MLflow meanwhile and then logs for all the workers."""
    if not (aside and _CAN_FORK):
        yield SweepLog(uri, cache_dir)
        return
    # A socket without a file, which admits only this process and its children.
    manager: Any = _Manager(
        f"\0ictal-{secrets.token_hex(8)}", ctx=multiprocessing.get_context("fork")
    )
    manager.start(_serve_until_the_end_of, (os.getpid(),))
    with manager:
        log = manager.SweepLog(uri, cache_dir)
        log.warm_up()
        yield log


def load_job_libraries() -> None:
    """Those that every job imports late."""
    import ictal.tracking.artifacts.rendering  # noqa: F401


def fork_joblib_workers() -> None:
    """So that they start with the libraries loaded. Only the loky inside joblib offers that."""
    try:
        from joblib.externals.loky.backend.context import set_start_method
    except ImportError:
        return  # joblib starts them afresh, which is slower
    if _CAN_FORK:
        gc.freeze()  # or a worker's collector would copy all the memory that it shares
        gc.set_threshold(50_000)
        warnings.filterwarnings("ignore", "`fork` start method")
        set_start_method("fork", force=True)


def _serve_until_the_end_of(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it has runs to close after a Ctrl-C
    end_with(parent)

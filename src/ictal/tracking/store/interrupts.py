"""Delaying Ctrl-C while the store is changed.

A change takes several MLflow calls and has no transaction, so an interruption could leave it half
done.
"""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Delays a Ctrl-C until the block ends. A second one acts at once, in case a server hangs."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield  # in this thread or with this handler, Ctrl-C raises no exception
        return
    held: list[FrameType | None] = []

    def hold(_number: int, frame: FrameType | None) -> None:
        if held:
            raise KeyboardInterrupt
        held.append(frame)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            usual(signal.SIGINT, held[0])  # this handler may be the `hold` of an enclosing block

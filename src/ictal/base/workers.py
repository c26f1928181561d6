"""Running tasks in threads or processes, with the same results as running them one by one.

`run_all` is the entry point. The evaluation loop uses it to fit folds in parallel.
"""

import contextlib
import functools
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController


def end_with(parent: int) -> None:
    """Starts a thread that ends this process when the process `parent` has ended.

    Otherwise a worker would keep running unnoticed after its parent was killed.
    """
    # A stored model includes this module, and may be loaded where psutil is not installed.
    import psutil

    def watch() -> None:
        # `os.getppid` cannot be used, because on Windows it still names a parent that has ended.
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    if all(thread.name != "orphan" for thread in threading.enumerate()):
        threading.Thread(target=watch, name="orphan", daemon=True).start()


T = TypeVar("T")
Caught = list[tuple[type[Warning], str]]

# The seconds of remaining work above which it is worth starting threads, and processes.
THREADS_FROM = 0.5
PROCESSES_FROM = 10.0


@contextlib.contextmanager
def controlled() -> Iterator[Caught]:
    """Limits BLAS and OpenMP to one thread for the block, and collects its warnings.

    The limit makes results reproducible, because the rounding of sums depends on the number of
    threads. The list that is yielded is filled when the block ends.
    """
    caught: Caught = []
    with thread_pools().limit(limits=1), warnings.catch_warnings(record=True) as records:
        warnings.simplefilter("always", UserWarning)
        yield caught
        caught += [(record.category, str(record.message)) for record in records]


def run_all(tasks: Sequence[Callable[[], T]], workers: int, threads: bool) -> Iterator[T]:
    """Runs the tasks and yields their results in order. Call it inside `controlled`.

    Tasks run one by one until the duration of one shows that the rest are worth running in
    parallel, on up to `workers` cores. `threads` says whether the tasks may safely share a process.
    """
    for done, task in enumerate(tasks, 1):
        start = time.perf_counter()
        result = task()
        remaining = (time.perf_counter() - start) * (len(tasks) - done)
        yield result
        at_once = min(workers, len(tasks) - done)
        if at_once > 1 and remaining >= PROCESSES_FROM:
            yield from _in_processes(tasks[done:], at_once)
            return
        if at_once > 1 and remaining >= THREADS_FROM and threads:
            with ThreadPoolExecutor(at_once) as executor:
                yield from executor.map(_in_thread, tasks[done:])
            return


def _in_processes(tasks: Sequence[Callable[[], T]], workers: int) -> Iterator[T]:
    # Without memory-mapping, arrays are laid out in the workers as they are here.
    pool = Parallel(workers, backend="loky", return_as="generator", max_nbytes=None)
    for result, caught in pool(delayed(_in_process)(task, os.getpid()) for task in tasks):
        for category, message in caught:
            warnings.warn(message, category, stacklevel=1)
        yield result


def _in_process(task: Callable[[], T], parent: int) -> tuple[T, Caught]:
    if os.getpid() != parent:  # joblib may run a task in the caller's own process
        end_with(parent)
    with controlled() as caught:
        result = task()
    return result, caught


def _in_thread(task: Callable[[], T]) -> T:
    with thread_pools().select(user_api="openmp").limit(limits=1):  # This limit is per thread.
        return task()


@functools.cache
def thread_pools() -> Any:
    """The controller of native thread pools. Creating it is slow, so it is cached."""
    return ThreadpoolController()

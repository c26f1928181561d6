import sys
import threading
import time

import pytest

from ictal.base import workers
from tests.app import process


def test_work_is_shared_out_though_the_first_task_is_quick(monkeypatch):
    """As it is when another job has taken the first recording."""
    monkeypatch.setattr(workers, "THREADS_FROM", 0.2)
    both = threading.Barrier(2, timeout=20)
    tasks = [lambda: "quick", lambda: time.sleep(0.1), both.wait, both.wait]
    first, second, *together = workers.run_all(tasks, workers=2, threads=True)
    assert (first, second, sorted(together)) == ("quick", None, [0, 1])


# As on Windows, `getppid` never changes, and names a launcher that stands between the two.
WORKER = """
import os, sys, time
from ictal.base.workers import _in_process

os.getppid = lambda: 4
_in_process(lambda: None, int(sys.argv[1]))
time.sleep(0.5)
print("alive", flush=True)
time.sleep(60)
"""


@pytest.mark.slow
def test_a_worker_ends_with_its_parent_whatever_getppid_says():
    with (
        process(sys.executable, "-c", "import time; time.sleep(60)") as parent,
        process(sys.executable, "-c", WORKER, parent.pid) as worker,
    ):
        assert worker.stdout.readline() == "alive\n"
        parent.kill()
        assert worker.wait(20) == 1

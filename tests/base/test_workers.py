import threading
import time

from ictal.base import workers


def test_work_is_shared_out_though_the_first_task_is_quick(monkeypatch):
    """As it is when another job has taken the first recording."""
    monkeypatch.setattr(workers, "THREADS_FROM", 0.2)
    both = threading.Barrier(2, timeout=20)
    tasks = [lambda: "quick", lambda: time.sleep(0.1), both.wait, both.wait]
    first, second, *together = workers.run_all(tasks, workers=2, threads=True)
    assert (first, second, sorted(together)) == ("quick", None, [0, 1])

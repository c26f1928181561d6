"""Timing whole commands."""

import json
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROUNDS = 3
ICTAL = str(Path(sys.executable).with_name("ictal"))
IMPORT_MLFLOW = [sys.executable, "-c", "import mlflow"]
SWEEP = ["window=0.5,1", "overlap=0,25,50"]


class Skipped(Exception):
    """Says what a measurement lacks."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_megabytes: float  # of the largest process, workers included


def six_jobs(dataset: str, root: Path) -> list[str]:
    """The README's sweep."""
    choices = [f"dataset={dataset}", f"dataset.root={root}", "feature=modwt_skew", "model=rbf_svm"]
    return [sys.executable, "-m", "run", *choices, "-m", *SWEEP]


def cost_of(command: list[str], folder: Path, **variables: str) -> Cost:
    """Runs in `folder`, with the store and the cache there."""
    folder.mkdir(exist_ok=True)
    own = {"ICTAL_CACHE": str(folder / "cache"), "MLFLOW_DISABLE_TELEMETRY": "true", **variables}
    environment = {k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"} | own
    # From a small process, as a child's peak memory starts at that of its parent.
    timed = [sys.executable, __file__, *command]
    done = subprocess.run(timed, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return Cost(*json.loads(done.stdout))


def in_turns(commands: list[list[str]], folder: Path, clock: str = "seconds") -> tuple[float, ...]:
    """Each command's median, after a first round that does not count."""
    rounds = [[cost_of(command, folder) for command in commands] for _ in range(1 + ROUNDS)]
    by_command = zip(*rounds[1:], strict=True)
    return tuple(statistics.median(getattr(cost, clock) for cost in own) for own in by_command)


if __name__ == "__main__":
    start = time.perf_counter()
    process = subprocess.Popen(sys.argv[1:], stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(json.dumps([seconds, usage.ru_utime + usage.ru_stime, megabytes]))
    sys.exit(bool(status))

"""Timing whole commands."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ICTAL = str(Path(sys.executable).with_name("ictal"))
SWEEP = ["window=0.5,1", "overlap=0,25,50"]
HEADLINE = [
    sys.executable,
    "-m",
    "run",
    "dataset=tuh",
    "feature=modwt_skew",
    "model=rbf_svm",
    "-m",
    *SWEEP,
]


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_megabytes: float  # of the largest process, workers included
    output: str


def cost_of(command: list[str], folder: Path, **variables: str) -> Cost:
    """Runs in `folder`, with the store and the cache there."""
    folder.mkdir(exist_ok=True)
    own = {"ICTAL_CACHE": str(folder / "cache"), "MLFLOW_DISABLE_TELEMETRY": "true", **variables}
    environment = {k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"} | own
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        log.seek(0)
        output = log.read()
    if status:
        raise RuntimeError(f"{' '.join(command)} failed:\n{output}")
    return Cost(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output)

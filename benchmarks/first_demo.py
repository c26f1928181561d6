"""`make demo` on a fresh clone of the last commit, against the same after `pip install`."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.processes import Skipped, cost_of

_CHECKOUT = Path(__file__).parents[1]
_WITH_PIP = (
    '"$PYTHON" -m venv .venv'
    " && .venv/bin/python -m pip install --quiet --constraint requirements.lock --editable ."
    " && touch .venv/.ictal && make demo"
)


def make_demo() -> tuple[float, float]:
    """Once each, as pip takes minutes. Both download everything."""
    if not ((_CHECKOUT / ".git").exists() and shutil.which("git") and shutil.which("make")):
        raise Skipped("it needs git, make and a checkout")
    return _in_a_clone("make demo"), _in_a_clone(_WITH_PIP)


def _in_a_clone(script: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "ictal")
        subprocess.run(["git", "clone", "--quiet", _CHECKOUT, clone], check=True)
        caches = {name: str(Path(folder, name)) for name in ("PIP_CACHE_DIR", "UV_CACHE_DIR")}
        fresh = {"PYTHON": sys.executable, "PYTHONPATH": "", "MAKEFLAGS": "", **caches}
        return cost_of(["sh", "-c", script], clone, **fresh).seconds

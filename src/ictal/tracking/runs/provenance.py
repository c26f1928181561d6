"""What a run was made from: the user's git commit, the libraries and the dataset."""

import contextlib
import functools
import json
import platform
import re
import subprocess
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from mlflow.entities import Dataset, DatasetInput, InputTag

from ictal.results.run import Run
from ictal.tracking.store.address import without_credentials
from ictal.version import __version__

_LIBRARIES = (
    "numpy scipy pandas scikit-learn pywavelets numba optuna mne timescoring hydra-core mlflow"
)
_GIT = "mlflow.source.git."


def git_tags() -> dict[str, str]:
    """Of the working folder, if it is in a repository. Untracked files do not make it dirty."""
    lines = _git("status", "--porcelain=v2", "--branch", "--untracked-files=no").splitlines()
    headers = dict(line[2:].split(" ", 1) for line in lines if line.startswith("# "))
    if headers.get("branch.oid", "(initial)") == "(initial)":
        return {}
    tags = {"commit": headers["branch.oid"], "dirty": str(len(lines) > len(headers)).lower()}
    if headers["branch.head"] != "(detached)":
        tags["branch"] = headers["branch.head"]
    if remote := _git("config", "--get", "remote.origin.url").strip():
        tags["repoURL"] = without_credentials(remote)
    return {_GIT + key: value for key, value in tags.items()}


@functools.cache
def version_tags() -> dict[str, str]:
    versions = {"python": platform.python_version(), "ictal": __version__}
    for name in _LIBRARIES.split():
        with contextlib.suppress(PackageNotFoundError):
            versions[name] = version(name)
    return {f"version.{name}": number for name, number in versions.items()}


def dataset_input(run: Run, summary: dict[str, Any]) -> DatasetInput:
    """`summary` is the run's data.json. Only its counts are taken: no signal, no patient's id."""
    # The UI puts the name into its filter as it is.
    name = re.sub(r"['\"\\]", "_", run.data)[:400] + " (simulated)" * run.simulated
    counts = {"num_rows": summary["total"]["samples"], **summary["total"]} if summary else {}
    profile = counts | {k: summary[k] for k in ("classes", "channels", "sfreq") if k in summary}
    source = {"tags": {"dataset": run.params["dataset"], "task": run.tags["task"]}}
    dataset = Dataset(
        name, run.tags["data_digest"], "code", json.dumps(source), profile=json.dumps(profile)
    )
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "train")])


def _git(*arguments: str) -> str:
    """Nothing if git is missing, slow or fails. It takes no lock that the user's git needs."""
    command = ["git", "--no-optional-locks", "-c", "core.fsmonitor=false", *arguments]
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        done = subprocess.run(command, capture_output=True, check=True, timeout=10)
        return done.stdout.decode(errors="replace")
    return ""

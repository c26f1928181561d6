"""Passing a sweep's jobs, whose settings have been checked, to the configured Hydra launcher.

The launcher runs the jobs one by one, in parallel with joblib, or on a cluster. This module also
saves the configs in Hydra's output folders.
"""

import itertools
import pickle
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, open_dict

from ictal.experiment.config.composer import Composer
from ictal.experiment.config.settings import RUNTIME, Settings

_SWEEPER = "hydra.sweeper._target_=hydra_plugins.ictal_sweeper.IctalSweeper"
_NUMBER = re.compile(r"\$\{hydra[.:]job\.num\}")


def arguments(composer: Composer) -> list[str]:
    """Returns the command-line arguments for `hydra.main`.

    A single job for a cluster becomes a sweep of one job, because Hydra would otherwise run it
    locally.
    """
    if composer.multirun:
        return ["--multirun", *composer.arguments, _SWEEPER]
    if kind_of_launcher(composer.master) == "cluster":
        return ["--multirun", *composer.arguments, _SWEEPER, "hydra.sweep.dir=${hydra.run.dir}"]
    return composer.arguments


def kind_of_launcher(config: DictConfig) -> str:
    """Returns "basic", "joblib" or, for any other launcher, "cluster"."""
    name = config.hydra.launcher._target_.rpartition(".")[2]
    return {"BasicLauncher": "basic", "JoblibLauncher": "joblib"}.get(name, "cluster")


def save_sweep(config: DictConfig) -> Path:
    """Creates the sweep's output folder, writes multirun.yaml into it, and returns the folder."""
    folder = Path(config.hydra.sweep.dir).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    OmegaConf.save(config, folder / "multirun.yaml")
    return folder


def save_job(settings: Settings, hydra: Any) -> None:
    """Rewrites a single job's config.yaml, as Hydra's lacks option names and `preset.when`."""
    if hydra.output_subdir is not None:
        file = Path(hydra.runtime.output_dir, hydra.output_subdir, "config.yaml")
        OmegaConf.save({"choices": settings.choices, **settings.values}, file)


def spare_folders(todo: list[Settings], jobs: int, folder: Path) -> None:
    """Gives a job an unused number if its output folder contains another job's files.

    That happens if an earlier sweep with other values used the same `folder`. `jobs` is the number
    of jobs in the sweep, and so the first number to try.
    """
    spare = itertools.count(jobs)
    for hydra in (settings.hydra for settings in todo):
        while _NUMBER.search(str(hydra["sweep"]["subdir"])) and _is_taken(folder, hydra):
            hydra["job"]["num"] = next(spare)


def _is_taken(folder: Path, hydra: dict[str, Any]) -> bool:
    file = folder / _subdir(hydra) / str(hydra["output_subdir"]) / "overrides.yaml"
    return file.is_file() and _method(OmegaConf.load(file)) != _method(hydra["overrides"]["task"])


def _subdir(hydra: dict[str, Any]) -> str:
    return _NUMBER.sub(str(hydra["job"]["num"]), str(hydra["sweep"]["subdir"]))


def _method(overrides: Any) -> set[str]:
    return {word for word in overrides if not word.startswith(RUNTIME)}


def launch(
    context: HydraContext,
    config: DictConfig,
    task: Callable[[Any], Any],
    jobs: list[Settings],
    batch_size: int | None,
) -> Iterator[JobReturn]:
    """Runs `task` for each job through the launcher, in batches, and yields the results.

    The launcher numbers the jobs consecutively from the first job's number, but each job keeps its
    own output folder.
    """
    checked: Any = _Checked(jobs, OmegaConf.to_container(config.hydra))
    launcher = Plugins.instance().instantiate_launcher(
        HydraContext(checked, context.callbacks), task, config
    )
    overrides = [settings.hydra["overrides"]["task"] for settings in jobs]
    size = batch_size if batch_size and batch_size > 0 else len(jobs)
    for start in range(0, len(jobs), size):
        yield from launcher.launch(overrides[start : start + size], jobs[0].number + start)


class _Checked:
    """Replaces Hydra's `ConfigLoader`, so that a launcher gets each job's checked config."""

    def __init__(self, jobs: list[Settings], shared: Any) -> None:
        # Launchers send all this with every job, and bytes are much quicker to send than objects.
        self._jobs = {}
        for job in jobs:
            own = {key: value for key, value in job.hydra.items() if value != shared.get(key)}
            own["sweep"] = job.hydra["sweep"] | {"subdir": _subdir(job.hydra)}
            packed = pickle.dumps((job.choices, job.values, own))
            self._jobs[tuple(job.hydra["overrides"]["task"])] = packed

    def load_sweep_config(self, master: DictConfig, overrides: list[str]) -> DictConfig:
        choices, values, hydra = pickle.loads(self._jobs[tuple(overrides)])
        config = OmegaConf.create({"choices": choices, **values})
        config.hydra = master.hydra  # a copy
        with open_dict(config.hydra):
            config.hydra.merge_with(hydra)
            for plugin in ("launcher", "sweeper"):
                # The job's result contains this config, and a plugin's classes are slow to send
                # back.
                config.hydra[plugin] = OmegaConf.to_container(config.hydra.pop(plugin))
        OmegaConf.copy_cache(master, config)
        return config

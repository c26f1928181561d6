"""`python -m run`: a Hydra app, whose arguments are checked and put in Hydra's terms first."""

import functools
import shlex
import shutil
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ictal.cli import completion, console, help
from ictal.tracking.store.address import sqlite_path

if TYPE_CHECKING:
    from ictal.config.composer import Composer
    from ictal.config.settings import Settings


def run(arguments: Namespace) -> None:
    if arguments.help:
        return print(help.page(arguments.config_dir))
    if arguments.shell_completion:
        return print(completion.answer(arguments.overrides))
    from ictal.config.composer import Composer

    if "=" in (arguments.info or ""):  # argparse took an override for the topic
        arguments.overrides, arguments.info = [*arguments.overrides, arguments.info], "all"
    composer = Composer(arguments.config_dir, arguments.config_path, arguments.config_name)
    jobs = composer.jobs(arguments.overrides, multirun=arguments.multirun)
    if arguments.cfg or arguments.info or arguments.hydra_help:
        return _show(arguments, composer, jobs)
    from ictal.sweep import launching, processes

    with processes.open_log(*jobs[0].store, aside=jobs[0].values["workers"] != 1) as log:
        from ictal.report.exports import sweep_summary
        from ictal.sweep.sweeper import Console, Task  # while the log's process loads MLflow

        shown = Console(console.say, functools.partial(console.set_up, bars=False))
        task = Task(jobs, log, shown, _config_flags(arguments))
        with task.running():
            composer.app.main(task, launching.arguments(composer))
        runs, page = task.conclude()
    if runs:
        print(f"\n{sweep_summary(runs)}\n\n{_next_steps(jobs[0], page)}", flush=True)
    return task.raise_failures()


def _config_flags(arguments: Namespace) -> list[str]:
    places = {"--config-dir": arguments.config_dir, "--config-path": arguments.config_path}
    flags = [word for flag, path in places.items() if path for word in (flag, str(path.absolute()))]
    return flags + ["--config-name", arguments.config_name] * (arguments.config_name != "config")


def _show(arguments: Namespace, composer: "Composer", jobs: list["Settings"]) -> None:
    """Hydra shows all but a job's own config, as it knows nothing of `preset.when`."""
    cfg, package = arguments.cfg, None if arguments.package == "_global_" else arguments.package
    if cfg == "all" and package:
        cfg = "hydra" if package.partition(".")[0] == "hydra" else "job"
    for note in dict.fromkeys(note for job in jobs for note in job.notes):
        console.note(note)
    if cfg != "job":
        asked = {"--cfg": cfg and "hydra", "--info": arguments.info, "--package": package}
        flags = [f"{flag}={value}" for flag, value in asked.items() if value]
        flags += ["--resolve"] * arguments.resolve + ["--hydra-help"] * arguments.hydra_help
        composer.app.main(print, [*flags, *composer.unswept])
    if cfg in ("job", "all"):
        print("---\n".join(job.as_yaml(package, resolve=arguments.resolve) for job in jobs), end="")


def _next_steps(settings: "Settings", page: str) -> str:
    uri, beside = settings.store[0], Path(sys.executable).with_name("ictal")
    ictal = "ictal" if shutil.which("ictal") or not beside.exists() else shlex.quote(str(beside))
    flag = f" --tracking-uri {shlex.quote(uri)}" if settings.values["tracking"]["uri"] else ""
    here = " (or `mlflow ui` here)" * (sqlite_path(uri) == Path("mlflow.db").absolute())
    local = f"{ictal} ui{flag}{here}, then http://127.0.0.1:5000"
    address = uri.rstrip("/") if uri.startswith("http") else local
    return f"Browse:  {address}{page}\nDecide:  {ictal} compare{flag}"

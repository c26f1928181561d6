"""`python -m run`."""

import shlex
import shutil
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ictal.cli import completion, console, help

if TYPE_CHECKING:
    from ictal.config.composer import Composer
    from ictal.config.settings import Settings
    from ictal.sweep.execution import Outcome
    from ictal.tracking.sweep_log import SweepLog


def run(arguments: Namespace) -> int:
    if arguments.help:
        print(help.page(arguments.config_dir))
        return 0
    if arguments.shell_completion:
        print(completion.answer(arguments.overrides))
        return 0
    from ictal.config.composer import Composer

    composer = Composer(arguments.config_dir)
    jobs = composer.jobs(arguments.overrides, multirun=arguments.multirun)
    if arguments.cfg:
        if arguments.cfg != "job":
            print(composer.hydra_as_yaml())
        if arguments.cfg != "hydra":
            print("---\n".join(settings.as_yaml() for settings in jobs), end="")
        return 0

    from ictal.cli import processes

    with processes.open_log(*jobs[0].store, aside=jobs[0].values["workers"] != 1) as log:
        return _sweep(arguments, composer, jobs, log)


def _sweep(
    arguments: Namespace, composer: "Composer", jobs: list["Settings"], log: "SweepLog"
) -> int:
    from ictal.cli import launch, processes
    from ictal.sweep import execution, planning

    sweep = planning.plan(jobs, arguments.config_dir)
    for note in sweep.notes:
        console.note(note)
    run_all = launch.Launch(composer, sweep, multirun=arguments.multirun)
    processes.load_job_libraries()
    outcomes, todo, closed = execution.resume(sweep, log)
    if closed:
        console.say(f"Closed {closed} run(s) that an earlier sweep left RUNNING.")
    if outcomes:
        console.say(
            f"Skipping {len(outcomes)} of {len(sweep.jobs)} jobs, which have finished before. "
            "force=true repeats them."
        )
    try:
        outcomes += run_all(todo, log)
    except BaseException:
        console.say("The sweep stopped early. The same command completes it.")
        log.interrupt()
        raise
    return _conclude(jobs[0], outcomes)


def _conclude(settings: "Settings", outcomes: list["Outcome"]) -> int:
    from ictal.report.exports import sweep_summary
    from ictal.tracking.address import sqlite_path

    for note in dict.fromkeys(note for outcome in outcomes for note in outcome.notes):
        console.note(note)
    if runs := [outcome.run for outcome in outcomes if outcome.run]:
        uri = settings.store[0]
        beside = Path(sys.executable).with_name("ictal")
        ictal = (
            "ictal" if shutil.which("ictal") or not beside.exists() else shlex.quote(str(beside))
        )
        named = settings.values["tracking"]["uri"]
        flag = f" --tracking-uri {shlex.quote(uri)}" if named else ""
        here = sqlite_path(uri) == Path("mlflow.db").absolute()
        browse = uri if uri.startswith("http") else f"{ictal} ui{flag}"
        print(f"\n{sweep_summary(runs)}\n")
        print(
            f"Browse:  {browse}"
            + "   (or `mlflow ui` in this folder, and choose Model training)" * here
        )
        print(f"Decide:  {ictal} compare{flag}", flush=True)
    if failed := [outcome for outcome in outcomes if outcome.error]:
        lines = [f"  {outcome.name}: {outcome.error}" for outcome in failed]
        console.error("\n".join([f"{len(failed)} of {len(outcomes)} jobs failed.", *lines]))
    return int(bool(failed))

"""`python -m run`."""

import contextlib
import gc
import os
import shlex
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ictal.cli import completion, console, help

if TYPE_CHECKING:
    from ictal.sweep.execution import Outcome
    from ictal.sweep.planning import Sweep


def run(arguments: Namespace) -> int:
    if arguments.help:
        print(help.page(arguments.config_dir))
        return 0
    if arguments.shell_completion:
        print(completion.answer(arguments.overrides))
        return 0
    # No database connection stays open, so that none is shared with a forked worker.
    os.environ["MLFLOW_SQLALCHEMYSTORE_POOLCLASS"] = "NullPool"

    from ictal.config.composer import Composer

    composer = Composer(arguments.config_dir)
    jobs = composer.jobs(arguments.overrides, multirun=arguments.multirun)
    if arguments.cfg:
        if arguments.cfg != "job":
            print(composer.hydra_as_yaml())
        if arguments.cfg != "hydra":
            print("---\n".join(settings.as_yaml() for settings in jobs), end="")
        return 0

    with _quick_imports():
        from ictal.sweep import planning
    sweep = planning.plan(jobs, arguments.config_dir)
    for note in sweep.notes:
        console.note(note)

    with _quick_imports():
        from ictal.cli.launch import Launch
        from ictal.sweep import execution
    launch = Launch(composer, sweep, multirun=arguments.multirun)
    store = execution.open_store(sweep)
    outcomes, todo = execution.resume(store, sweep)
    if closed := execution.close_abandoned(store, sweep, todo):
        console.say(f"Closed {closed} run(s) that an earlier sweep left RUNNING.")
    if outcomes:
        console.say(
            f"Skipping {len(outcomes)} of {len(sweep.tickets)} jobs, which have finished before. "
            "force=true repeats them."
        )
    try:
        outcomes += launch(todo)
    except BaseException:
        with contextlib.suppress(execution.StoreError):
            execution.close_abandoned(store, sweep, [])
        console.say("The sweep stopped early. The same command completes it.")
        raise
    return _conclude(sweep, outcomes)


@contextlib.contextmanager
def _quick_imports() -> Iterator[None]:
    """Modules live for ever, so searching them for garbage only costs time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _conclude(sweep: "Sweep", outcomes: list["Outcome"]) -> int:
    from ictal.report.exports import sweep_summary
    from ictal.tracking.address import sqlite_path

    for note in dict.fromkeys(note for outcome in outcomes for note in outcome.notes):
        console.note(note)
    if runs := [outcome.run for outcome in outcomes if outcome.run]:
        first = sweep.tickets[0]
        beside = Path(sys.executable).with_name("ictal")
        ictal = (
            "ictal" if shutil.which("ictal") or not beside.exists() else shlex.quote(str(beside))
        )
        named = first.settings.values["tracking"]["uri"]
        flag = f" --tracking-uri {shlex.quote(first.uri)}" if named else ""
        here = sqlite_path(first.uri) == Path("mlflow.db").absolute()
        browse = first.uri if first.uri.startswith("http") else f"{ictal} ui{flag}"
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

"""The command `ictal rerun`, which checks that a run can be reproduced."""

from argparse import Namespace

from ictal.base.errors import counted
from ictal.cli import console
from ictal.experiment.rerun import rerun as repeat
from ictal.tracking.stored_run import stored_run


def rerun(arguments: Namespace) -> int:
    """Repeats a run and prints what has changed. The exit status is 1 if predictions differ."""
    stored = stored_run(arguments.run, arguments.tracking_uri)
    run = stored.run
    about = f"{run.id[:8]} ({run.name}){' on SIMULATED DATA' * run.simulated}"
    console.say(f"Repeating run {about}, without the cache.")
    result = repeat(stored, arguments.root, arguments.trust_code)
    if result.identical:
        print(f"Run {about}: all {counted(result.rows, 'prediction')} are identical.")
    else:
        print(f"Run {about}: the predictions differ: {result.difference}")
    for cause, change in result.changes.items():
        print(f"Changed {cause}{', to no effect' * result.identical}: {change}")
    if not (result.identical or result.changes):
        print(
            "The data, the code and the libraries seem to be as they were. Another processor or "
            "a GPU can round differently, and a part of your own may draw random numbers without "
            "a seed."
        )
    return 0 if result.identical else 1

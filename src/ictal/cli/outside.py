"""The commands `ictal folds` and `ictal score`, which rank other tools' models with ictal's."""

from argparse import Namespace

from ictal.base.errors import IctalError, counted
from ictal.base.spreadsheet import write_csv
from ictal.base.text import shell_words
from ictal.cli import console
from ictal.experiment.outside.study import Study, folds_table, sealed_table

_LONGEST_NAME = 100


def folds(arguments: Namespace) -> None:
    """Writes the samples and folds as a CSV file, from which another tool can train and predict."""
    output = arguments.output
    console.check_output(output, (".csv",))
    study = Study.of(arguments.overrides, arguments.config_dir)
    root = study.parts.settings.values["dataset"].get("root")
    if root and output.exists() and output.samefile(root):
        raise IctalError(f"-o {output} is the dataset's own table. Write to another file.")
    table = sealed_table(study) if arguments.sealed else folds_table(study)
    with console.replacing(output) as file:
        write_csv(table, file)
    for note in study.notes:
        console.note(note)
    samples = counted(
        table["id"].nunique(), "simulated sample" if study.data.simulated else "sample"
    )
    count = len(table[["repeat", "fold"]].drop_duplicates())
    tested = "whole recordings" if study.tests_recordings else "clips"
    console.say(f"Wrote {samples} in {counted(count, 'fold')} to {output}, which test {tested}.")


def score(arguments: Namespace) -> None:
    """Scores another tool's predictions, and logs them as a run or as an opening of the seal."""
    from ictal.analysis.event_summary import events_in_words, has_events
    from ictal.experiment.outside import runs

    path, name = arguments.path, arguments.name.strip()
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise IctalError(f"--name takes one line of 1 to {_LONGEST_NAME} characters.")
    if not path.exists():
        raise IctalError(f"{path} does not exist. Name the table or the folder before any setting.")
    study = Study.of(arguments.overrides, arguments.config_dir, "tracking", "force")
    if arguments.sealed:
        run, scored, history = runs.log_opening(path, name, study)
        for note in scored.notes:
            console.note(note)
        print(f"Run {run.id[:8]}, {run.name}{', on SIMULATED DATA' * run.simulated}\n{history}")
        if has_events(scored.metrics):
            print(events_in_words(scored.metrics))
        return
    summary, notes = runs.log_run(path, name, study)
    for note in notes:
        console.note(note)
    uri = study.parts.settings.values["tracking"]["uri"]
    flag = f" --tracking-uri {shell_words(uri)}" if uri else ""
    print(f"{summary}\n\nDecide:  ictal compare{flag}")

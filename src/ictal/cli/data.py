"""The commands `ictal inspect`, `ictal features` and `ictal simulate`, which train no model."""

from argparse import Namespace
from dataclasses import is_dataclass, replace
from typing import Any

import pandas as pd

from ictal import data
from ictal.base.errors import IctalError
from ictal.base.spreadsheet import write_csv
from ictal.base.text import shell_words, text_table
from ictal.cli import console
from ictal.evaluate.folds import planned
from ictal.experiment.config.overrides import quoted
from ictal.experiment.planning import feature_table, single_job

_MOST_SEIZURES = 20


def inspect(arguments: Namespace) -> None:
    """Load a dataset, skipping damaged files, and print its summary, its folds and its warnings."""
    parts = single_job(arguments.overrides, ("dataset", "preprocess", "cv"), arguments.config_dir)
    lenient = replace(parts, dataset=_skipping(parts.dataset), external=_skipping(parts.external))
    loaded = lenient.load_data()
    summary = data.summarise(loaded)
    choices, samples = parts.settings.choices, loaded.samples
    patients = len(set(samples["patient"]) - {""}) or "unknown"
    mark = " (SIMULATED DATA)" * loaded.simulated
    print(
        f"dataset={choices['dataset']}, task {loaded.task}{mark}: "
        f"{len(loaded.spans)} samples{_extent(loaded)}, "
        f"{samples['recording'].nunique()} recordings, {patients} patients, "
        f"{len(loaded.channels)} channel(s) at {loaded.sfreq:g} Hz. "
        f"Digest {loaded.digest[:12]}."
    )
    tables = {
        "Classes": summary.classes,
        "Samples by recorded rate": summary.rates,
        "Channels": summary.channels.replace({"used": {True: "yes", False: "no"}}),
        "Identical signals": summary.duplicates,
        "Skipped files": summary.skipped,
    }
    for title, table in tables.items():
        print(f"\n{title}\n{_as_text(table)}" if len(table) else f"\n{title}: none")
    print(_seizures(loaded), end="")
    notes = [*parts.settings.notes, *loaded.notes, *summary.warnings]
    if loaded.skipped and getattr(parts.dataset, "on_error", "stop") == "stop":
        notes.append("A run stops at the skipped files, unless you set dataset.on_error=skip.")
    try:
        arranged, plan = planned(parts.cv, loaded, parts.recipe.seed)
        print(
            f"\ncv={choices['cv']} is possible: {len(plan.folds)} fold(s), leakage {plan.leakage}."
        )
        notes += [*arranged.notes, *plan.notes]
    except IctalError as error:
        print(f"\ncv={choices['cv']} is not possible: {error}")
    for note in dict.fromkeys(notes):
        print(f"Warning: {note}")


def features(arguments: Namespace) -> None:
    """Compute the feature table, and write it as CSV or Parquet."""
    console.check_output(arguments.output, (".csv", ".parquet"))
    table = feature_table(arguments.overrides, arguments.config_dir)
    with console.replacing(arguments.output) as file:
        if arguments.output.suffix.lower() == ".csv":
            write_csv(table, file)
        else:
            table.to_parquet(file, index=False)
    kind = "simulated samples" if table["simulated"].any() else "samples"
    count = len(table.select_dtypes("float").columns)
    console.say(f"Wrote {count} features of {len(table)} {kind} to {arguments.output}.")


def _extent(loaded: data.Data) -> str:
    """Describe the hours and the seizures of whole recordings. For clips, the text is empty."""
    seconds = sum(stop - start for each in loaded.recordings for start, stop in each.stretches)
    seizures = sum(len(each.marks.seizures) for each in loaded.recordings)
    return f" ({seconds / 3600:.2f} h, {seizures} seizures)" * bool(seconds)


def _seizures(loaded: data.Data) -> str:
    """List the first seizures of whole recordings as they were read, to check against the table."""
    rows = [
        [each.source.recording, each.source.patient, f"{start:.10g}", f"{stop - start:.10g}"]
        for each in loaded.recordings
        for start, stop in each.marks.seizures
    ]
    if not rows:
        return ""
    title = "Seizures" + f", the first {_MOST_SEIZURES}" * (len(rows) > _MOST_SEIZURES)
    header = ["recording", "patient", "onset, s", "duration, s"]
    return f"\n{title}\n{text_table([header, *rows[:_MOST_SEIZURES]])}\n"


def _skipping(dataset: Any) -> Any:
    """Return the dataset with `on_error=skip`, if it has that setting."""
    can_skip = is_dataclass(dataset) and hasattr(dataset, "on_error")
    return replace(dataset, on_error="skip") if can_skip else dataset


def _as_text(table: pd.DataFrame) -> str:
    rows = [list(table.columns), *table.itertuples(index=False)]
    return text_table([[f"{v:g}" if isinstance(v, float) else str(v) for v in row] for row in rows])


def simulate(arguments: Namespace) -> None:
    """Write a simulated corpus, and print a command that uses it."""
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    del given["handler"]
    root = data.simulate(**given)
    override = shell_words(f"dataset.root={quoted(str(root))}")
    print(f"Wrote a simulated corpus to {root}. Try:\n  python -m run dataset=tuh {override}")

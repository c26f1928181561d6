"""`make detector`: `experiment=detector` on real EEG, from the folder in $ICTAL_TEST_DATA.

Overrides on the command line apply to every run, as in `experiment=best`. The detector was
designed on these data, so its figures are design figures.
"""

import sys
from pathlib import Path

import edfio
import pandas as pd

import ictal
from benchmarks.corpora import in_scratch_store

_COLUMNS = {
    "mcc": "MCC",
    "mcc_ci_low": "from",
    "mcc_ci_high": "to",
    "hours": "hours",
    "n_seizures": "seizures",
    "n_seizures_found": "found",
    "n_false_alarms": "false alarms",
    "specificity": "specificity",
    "latency": "latency s",
    "event_f1": "event F1",
    "always_on_event_f1": "always on",
}


def time_reversed(table: Path, folder: Path) -> Path:
    """Copies that run backwards, so that the seizure comes first. Returns their table."""
    rows = pd.read_csv(table)
    folder.mkdir()
    for index, row in rows.iterrows():
        edf = edfio.read_edf(table.with_name(row["path"]))
        for signal in edf.signals:
            signal.update_data(signal.data[::-1], keep_physical_range=True)
        edf.write(folder / row["path"])
        rows.loc[index, "onset"] = edf.duration - row["onset"] - row["duration"]
    rows.to_csv(folder / table.name, index=False)
    return folder / table.name


def measure(data: Path, overrides: list[str]) -> pd.DataFrame:
    """A row for each pairing of training and test data. It writes into the working folder."""
    siena = ["dataset=manifest", f"dataset.root={data / 'siena_clips' / 'manifest.csv'}"]
    cuts = data / "chbmit_cuts" / "events.csv"
    backwards = time_reversed(cuts, Path("reversed").absolute())

    def on(table: Path) -> list[str]:
        tested = ["cv.dataset=recordings", f"cv.dataset.root={table}", "cv.dataset.task=continuous"]
        return [*siena, "cv=external", *tested]

    def within(table: Path) -> list[str]:
        return ["dataset=recordings", f"dataset.root={table}", "dataset.task=continuous", "cv=lopo"]

    studies = {
        "Siena clips -> CHB-MIT cuts": on(cuts),
        "Siena clips -> CHB-MIT cuts, reversed": on(backwards),
        "CHB-MIT cuts, lopo": within(cuts),
        "CHB-MIT cuts, lopo, reversed": within(backwards),
        "Siena clips -> healthy adults": on(data / "healthy" / "events.csv"),
        "Siena clips, lopo (per clip)": [*siena, "cv=lopo"],
    }
    common = ["diagnostics=false", *overrides]
    if not any(word.startswith("experiment=") for word in overrides):
        common.append("experiment=detector")
    rows = {name: ictal.run(*common, *study).iloc[0] for name, study in studies.items()}
    return pd.DataFrame(rows).T.reindex(columns=list(_COLUMNS)).astype(float)


if __name__ == "__main__":
    with in_scratch_store("siena_clips/, chbmit_cuts/ and healthy/") as (real, store):
        results = measure(real, [store, *sys.argv[1:]])
    text = results.rename(columns=_COLUMNS).to_string(float_format="{:.3g}".format, na_rep="-")
    print(text)

"""`make monitor`: both detectors on real hours of EEG, from the folder in $ICTAL_TEST_DATA.

Overrides on the command line apply to every run. The monitor was designed on all_recordings.csv,
so only the rows on the healthy adults are from data that had no say.
"""

import sys
from pathlib import Path, PurePosixPath

import pandas as pd

import ictal
from benchmarks.corpora import in_scratch_store

_COLUMNS = {
    "hours": "hours",
    "hours_unusable": "unusable",
    "n_seizures": "seizures",
    "n_seizures_found": "found",
    "n_false_alarms": "false alarms",
    "false_alarms_per_day": "a day",
    "false_alarms_per_day_ci_low": "from",
    "false_alarms_per_day_ci_high": "to",
    "latency": "latency s",
    "mcc": "MCC",
}


def measure(data: Path, overrides: list[str]) -> pd.DataFrame:
    """A row for each pipeline and study. It writes tables into the working folder."""
    everything = data / "all_recordings.csv"
    rows = pd.read_csv(everything)
    sources = rows["path"].map(lambda path: PurePosixPath(path).parent.name)
    rows["path"] = [data / path for path in rows["path"]]

    def across(trained: Path | str, tested: Path | str) -> list[str]:
        test = ["cv=external", "cv.dataset=recordings", f"cv.dataset.root={tested}"]
        return [f"dataset.root={trained}", *test]

    studies = {"patients held out": [f"dataset.root={everything}", "cv=patient"]}
    for source in sources.unique():
        rows[sources != source].to_csv(f"without_{source}.csv", index=False)
        rows[sources == source].to_csv(f"{source}.csv", index=False)
        studies[f"{source} left out"] = across(f"without_{source}.csv", f"{source}.csv")
    studies["healthy adults"] = across(everything, data / "healthy" / "events.csv")
    common = ["dataset=recordings", "diagnostics=false", *overrides]
    results = {
        (pipeline, name): ictal.run(f"experiment={pipeline}", *common, *study).iloc[0]
        for pipeline in ("monitor", "detector")
        for name, study in studies.items()
    }
    return pd.DataFrame(results).T.reindex(columns=list(_COLUMNS)).astype(float)


if __name__ == "__main__":
    with in_scratch_store("all_recordings.csv and healthy/") as (real, store):
        table = measure(real, [store, *sys.argv[1:]])
    print(table.rename(columns=_COLUMNS).to_string(float_format="{:.3g}".format, na_rep="-"))

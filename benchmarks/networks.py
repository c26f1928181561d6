"""`make networks`: EEGNet beside `best` on real EEG and the same folds, as Markdown.

Runs are stored in the working folder, so a command that was stopped goes on where it was.
"""

import os
import sys
from pathlib import Path

from benchmarks.corpora import sweep
from ictal.base.text import markdown_table

PRESETS = ("best", "eegnet")


def studies(data: Path) -> dict[str, list[str]]:
    siena = ["dataset=manifest", f"dataset.root={data / 'siena_clips' / 'manifest.csv'}"]
    return {
        # A network needs the same channels on both sides, and the cuts have only these.
        "Siena clips to the CHB-MIT cuts, per second": [
            *siena,
            "dataset.channels=[C3-P3,C4-P4]",
            "cv=external",
            "cv.dataset=recordings",
            f"cv.dataset.root={data / 'chbmit_cuts' / 'events.csv'}",
            "cv.dataset.task=continuous",
        ],
        "Siena clips, 3 folds of patients": [*siena, "cv=patient", "cv.folds=3"],
        "Bonn A-B-C-D-E, 3 folds": [
            "dataset=bonn",
            f"dataset.root={data / 'bonn'}",
            "dataset.task=A-B-C-D-E",
            "cv=sample",
            "cv.folds=3",
        ],
    }


def main(data: Path, overrides: list[str]) -> None:
    rows = [["MCC (95 % interval)", *PRESETS]]
    for title, study in studies(data).items():
        runs = sweep([f"experiment={','.join(PRESETS)}", *study, *overrides])
        in_order = runs.set_index("experiment").loc[list(PRESETS)].itertuples()
        cells = [f"{r.mcc:.2f} ({r.mcc_ci_low:.2f} to {r.mcc_ci_high:.2f})" for r in in_order]
        rows.append([title, *cells])
        print(*rows[-1], sep="; ", file=sys.stderr)
    print(markdown_table(rows))


if __name__ == "__main__":
    if not (given := os.environ.get("ICTAL_TEST_DATA")):
        sys.exit("Set ICTAL_TEST_DATA to the folder with siena_clips/, chbmit_cuts/ and bonn/.")
    main(Path(given).absolute(), sys.argv[1:])

"""`make methods`: the five methods and `best` on the same real data and folds, as Markdown."""

import sys

from benchmarks.corpora import root_of, sweep
from ictal.base.text import markdown_table

METHODS = ["modwt_moments", "mfcc_hjorth", "dtcwt_hybrid", "hos_cumulants", "dwt_bpso", "best"]
_BONN = ["dataset=bonn", "cv=sample", "cv.folds=10"]
COLUMNS = {
    "Siena clips, each patient held out": ("SIENA", ["dataset=manifest", "cv=lopo"]),
    "Bonn ABCD-E, 10 folds": ("BONN", [*_BONN, "dataset.task=ABCD-E"]),
    "Bonn A-B-C-D-E, 10 folds": ("BONN", [*_BONN, "dataset.task=A-B-C-D-E"]),
}


def main() -> None:
    rows = {method: [method] for method in METHODS}
    header = ["MCC (95 % interval)"]
    for title, (corpus, overrides) in COLUMNS.items():
        if (root := root_of(corpus)) is None:
            print(f"Not measured: {title}. Set {corpus}_ROOT or ICTAL_TEST_DATA.", file=sys.stderr)
            continue
        header.append(title)
        methods = f"experiment={','.join(METHODS)}"
        results = sweep([methods, *overrides, f"dataset.root={root}", "tuner.nested=true"])
        for run in results.itertuples():
            rows[run.experiment].append(
                f"{run.mcc:.3f} ({run.mcc_ci_low:.2f} to {run.mcc_ci_high:.2f})"
            )
    if len(header) == 1:
        sys.exit(1)
    print(markdown_table([header, *rows.values()]))


if __name__ == "__main__":
    main()

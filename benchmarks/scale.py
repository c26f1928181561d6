"""`make scale`: time and memory on large simulated corpora. Needs 5 GB of temporary disk space."""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.processes import HEADLINE, ICTAL, Cost, cost_of
from ictal.cache import Cache
from ictal.data import Preprocess, Tuh, load, simulate
from ictal.features import Modwt, extract

RUNS = 1010


def extraction_seconds(root: Path) -> float:
    """From the files to the feature table, with an empty cache; the median of three."""
    seconds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            data = load(Tuh(root=root), Preprocess(), Cache(folder))
            extract(Modwt(statistics=["skew"], window=0.5, overlap=50), data, Cache(folder))
            seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def show(work: str, cost: Cost) -> None:
    print(
        f"{work}: {cost.seconds:.0f} s, at most {cost.peak_megabytes:.0f} MB a process", flush=True
    )


def show_growth(change: str, small: Path, large: Path) -> None:
    before, after = extraction_seconds(small), extraction_seconds(large)
    print(f"{change}: {before:.2f} s to {after:.2f} s, {after / before:.1f}x", flush=True)


def corpus(folder: Path) -> None:
    short, long = (simulate(folder / f"{n} s", patients=25, duration=n) for n in (90, 900))
    show_growth("Extraction, recordings of 90 s to 900 s", short, long)
    tenth, whole = (
        simulate(
            folder / f"{n} patients", patients=n, recordings=10, duration=30, seizures=seizures
        )
        for n, seizures in ((74, 300), (740, 3000))
    )
    show_growth("Extraction, 740 to 7,400 files", tenth, whole)
    show("The six-job sweep on 7,400 files", cost_of(HEADLINE, folder / "a", TUSZ_ROOT=str(whole)))
    preset = [ICTAL, "run", "experiment=dtcwt_hybrid", "cv=patient"]
    show("dtcwt_hybrid on 3,000 seizures", cost_of(preset, folder / "b", TUSZ_ROOT=str(whole)))


def many_runs(folder: Path) -> None:
    sweep = [ICTAL, "run", "-m", "diagnostics=false", f"seed=range({RUNS})"]
    show(f"A sweep of {RUNS:,} jobs", cost_of(sweep, folder / "many"))
    cost = cost_of([ICTAL, "compare", "-o", "ranking.json"], folder / "many")
    (ranking,) = json.loads((folder / "many" / "ranking.json").read_text())["rankings"]
    show(f"compare, ranking {len(ranking['runs']):,} runs", cost)


if __name__ == "__main__":
    print("All data here is simulated.")
    for part in (corpus, many_runs):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))

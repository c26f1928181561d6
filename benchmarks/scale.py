"""`make scale`: time and memory on large simulated corpora. Needs 7 GB of temporary disk space.

Words on the command line pick the parts.
"""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.long_recordings import add_sessions, scalp_recordings
from benchmarks.prediction import champion
from benchmarks.processes import ICTAL, Cost, cost_of, six_jobs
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
    times = f"{cost.seconds:.1f} s, {cost.cpu_seconds:.1f} s of CPU"
    print(f"{work}: {times}, at most {cost.peak_megabytes:.0f} MB a process", flush=True)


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
    show("The six-job sweep on 7,400 files", cost_of(six_jobs("tuh", whole), folder / "a"))
    preset = [ICTAL, "run", "experiment=dtcwt_hybrid", "cv=patient"]
    show("dtcwt_hybrid on 3,000 seizures", cost_of(preset, folder / "b", TUSZ_ROOT=str(whole)))


def many_runs(folder: Path) -> None:
    sweep = [ICTAL, "run", "-m", "diagnostics=false", f"seed=range({RUNS})"]
    show(f"A sweep of {RUNS:,} jobs", cost_of(sweep, folder / "many"))
    cost = cost_of([ICTAL, "compare", "-o", "ranking.json"], folder / "many")
    (ranking,) = json.loads((folder / "many" / "ranking.json").read_text())["rankings"]
    show(f"compare, ranking {len(ranking['runs']):,} runs", cost)


def a_day(folder: Path) -> None:
    model = champion(folder, "experiment=detector")
    (file,) = scalp_recordings(folder, 24 * 3600)
    command = [ICTAL, "detect", model, str(file), "-o", "events.tsv"]
    show("detect on 24 hours of 19 channels at 256 Hz", cost_of(command, folder))
    show("  with --plot", cost_of([*command, "--plot"], folder))


def detector(folder: Path) -> None:
    root = simulate(folder / "corpus", patients=10, recordings=1, duration=3600, artefacts=True)
    tenth = _detector_on(root, 10, folder / "tenth")
    add_sessions(root, 10)
    whole = _detector_on(root, 100, folder / "whole")
    ratios = whole.seconds / tenth.seconds, whole.cpu_seconds / tenth.cpu_seconds
    print("10 to 100 hours: {:.1f}x the time, {:.1f}x the CPU time".format(*ratios))


def _detector_on(root: Path, hours: int, folder: Path) -> Cost:
    """From an empty cache. Then a second model, so that there is something to compare."""
    command = [ICTAL, "run", "experiment=detector", "dataset=tuh", f"dataset.root={root}"]
    show(f"experiment=detector on {hours} hours", cost := cost_of(command, folder))
    cached = sum(size for _, size in Cache(folder / "cache").usage().values())
    (predictions,) = (folder / "mlruns").rglob("predictions.csv")
    print(
        f"  cache {cached / 1e6:.0f} MB, predictions.csv {predictions.stat().st_size / 1e6:.0f} MB"
    )
    show("  another model, on those features", cost_of([*command, "model.C=1"], folder))
    for verb in ("compare", "report"):
        show(f"  {verb} of both", cost_of([ICTAL, verb, "-e", "tuh-continuous"], folder))
    return cost


if __name__ == "__main__":
    print("All data here is simulated.")
    for part in (corpus, many_runs, a_day, detector):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))

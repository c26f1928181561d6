"""`make scale`: time and memory on large simulated corpora. Needs 7 GB of temporary disk space.

Words on the command line pick the parts.
"""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.long_recordings import scalp_recordings, ward
from benchmarks.prediction import champion
from benchmarks.processes import ICTAL, Cost, cost_of, six_jobs
from ictal.base.cache import Cache
from ictal.data import Preprocess, Tuh, load, simulate
from ictal.features import Modwt, extract

RUNS = 1010
HOURS = (100, 1000)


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
    model = champion(folder, "experiment=monitor")
    (file,) = scalp_recordings(folder, 24 * 3600)
    command = [ICTAL, "detect", model, str(file), "-o", "events.tsv"]
    show("detect on 24 hours of 19 channels at 256 Hz", cost_of(command, folder))
    show("  with --plot", cost_of([*command, "--plot"], folder))


def monitor(folder: Path) -> None:
    tenth, whole = (
        _monitor_on(table, hours, folder / str(hours))
        for table, hours in zip(ward(folder, *HOURS), HOURS, strict=True)
    )
    for work, before in tenth.items():
        after = whole[work]
        ratios = after.seconds / before.seconds, after.cpu_seconds / before.cpu_seconds
        print("Ten times the hours, {}: {:.1f}x the time, {:.1f}x the CPU".format(work, *ratios))


def _monitor_on(table: Path, hours: int, folder: Path) -> dict[str, Cost]:
    """From an empty cache. Then a second model, so that there is something to compare."""
    run = [ICTAL, "run", "experiment=monitor", "dataset=recordings", f"dataset.root={table}"]
    commands = {
        "experiment=monitor": run,
        "another model": [*run, "model.C=1"],
        "compare": [ICTAL, "compare", "-e", "recordings-continuous"],
        "report": [ICTAL, "report", "-e", "recordings-continuous"],
    }
    costs = {}
    for work, command in commands.items():
        costs[work] = cost_of(command, folder)
        show(f"{hours:,} hours, {work}", costs[work])
    cached = sum(size for _, size in Cache(folder / "cache").usage().values())
    size = next((folder / "mlruns").rglob("predictions.csv")).stat().st_size
    print(f"  cache {cached / 1e6:.0f} MB, each predictions.csv {size / 1e6:.0f} MB")
    return costs


if __name__ == "__main__":
    print("All data here is simulated.")
    for part in (corpus, many_runs, a_day, monitor):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))

"""The page of `ictal review` in Chromium. The row is (our seconds, the baseline's)."""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.long_recordings import scalp_recordings
from benchmarks.processes import Skipped
from ictal.analysis.review.of_alarms import Alarms
from ictal.cli.detect import write_page
from ictal.data import Span, open_recording
from ictal.learn.alarms import Alarm, ScoreTimeCourse
from ictal.predict.detections import Detections

_SECONDS = 3 * 3600


def opening() -> tuple[float, float]:
    """Until the first EEG is drawn: 200 items of 19 channels, against a page of one item."""
    if not (program := shutil.which("chromium")):
        raise Skipped("needs Chromium")
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        (file,) = scalp_recordings(Path(folder), _SECONDS)
        pages = [_page(file, count) for count in (200, 1)]
        print(f"The page of 200 items takes {pages[0].stat().st_size / 1e6:.1f} MB.")
        browser = playwright.chromium.launch(executable_path=program)

        def seconds(page: Path) -> float:
            tab, started = browser.new_page(), time.perf_counter()
            tab.goto(page.as_uri())
            tab.wait_for_selector("#item[aria-busy=false]")
            taken = time.perf_counter() - started
            tab.close()
            return taken

        full, single = zip(*([*map(seconds, pages)] for _ in range(5)), strict=True)
    return statistics.median(full), statistics.median(single)


def _page(file: Path, count: int) -> Path:
    seconds, recording = np.arange(_SECONDS), open_recording(file)
    scores = (seconds % 50 >= 30) & (seconds < 50 * count)
    found = Detections(ScoreTimeCourse(seconds, scores.astype(float)), Alarm(smooth=0), _SECONDS)
    alarms, page = Alarms(), file.with_name(f"{count}.html")
    alarms.add(Span(file, ""), recording, found, lambda: recording)
    write_page(page, alarms.contents("a benchmark", True, []), alarms.table)
    return page

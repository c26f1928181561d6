"""Looking at a page of `ictal review`, with a browser and without."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np

from ictal.analysis.review.of_alarms import Alarms
from ictal.cli.detect import write_page
from ictal.data import open_recording
from ictal.data.datasets.base import Span
from ictal.learn.alarms import Alarm, ScoreTimeCourse
from ictal.predict.detections import Detections
from tests.analysis.review.firefox import FirefoxTab


def data_of(path="review.html"):
    """With each item's kind and recording by name."""
    data = json.loads(re.search('id="data">(.*?)</script>', Path(path).read_text())[1])
    for item in data["items"]:
        item["kind"] = data["kinds"][item["kind"]]["name"]
        item["name"] = data["tracks"][item["track"]]["name"]
    return data


def counts_of(path="review.html"):
    return Counter(item["kind"] for item in data_of(path)["items"])


def faults_of(path="review.html"):
    return {item["name"]: item["fault"] for item in data_of(path)["items"] if item["fault"]}


def visit(page, path="review.html"):
    """Returns a list that gathers the page's errors, and its requests for anything else."""
    uri, trouble = Path(path).absolute().as_uri(), []
    if not isinstance(page, FirefoxTab):  # which reports no events
        page.on("pageerror", trouble.append)
        page.on("request", lambda asked: asked.url.startswith("file:") or trouble.append(asked))
    page.goto(uri)
    press(page)
    return trouble


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        page.wait_for_selector("#item[aria-busy=false]")
    page.wait_for_selector("#item[aria-busy=false]")


def download(page):
    """As it lands in a folder that has nothing to do with the data."""
    with page.expect_download() as started:
        page.click("#download")
    target = Path("Downloads", started.value.suggested_filename).absolute()
    started.value.save_as(target)
    return target


def page_of_alarms(path, alarms, **more):
    """The page of a detector whose score is high in just these (start, stop, score)."""
    recording = open_recording(path)
    seconds = ScoreTimeCourse.of(np.array([0.0]), np.zeros(1), recording.stretches).seconds
    scores = np.zeros(len(seconds))
    for start, stop, score in alarms:
        scores[(seconds >= start) & (seconds < stop)] = score
    found = Detections(
        ScoreTimeCourse(seconds, scores), Alarm(0.5, 0, 0), recording.duration, **more
    )
    gathered = Alarms()
    gathered.add(Span(path, ""), recording, found, lambda: open_recording(path))
    write_page(Path("review.html"), gathered.contents("a test", True, []), gathered.table)

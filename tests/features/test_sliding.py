"""The extraction of whole recordings can be stopped, and shared between jobs."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ictal.base.cache import Cache
from ictal.data import Preprocess, Recordings, load
from ictal.features import LastingPower, extract
from ictal.features import table as sliding
from tests.ward import write_ward


@pytest.fixture
def data(tmp_path, cache):
    table = write_ward(tmp_path / "ward", patients=4, seconds=360)
    return load(Recordings(root=table, task="continuous"), Preprocess(), cache)


def watch(monkeypatch, before):
    """Calls `before` with each recording's name, and lists those whose features were computed."""
    done, describe = [], sliding._describe

    def watched(feature, baseline, whole, *rest):
        before(name := whole.source.recording)
        entry = describe(feature, baseline, whole, *rest)
        done.append(name)
        return entry

    monkeypatch.setattr(sliding, "_describe", watched)
    return done


def test_a_stopped_extraction_goes_on_where_it_was(data, cache, tmp_path, monkeypatch):
    expected = extract(LastingPower(), data, Cache(tmp_path / "other")).values
    stops = ["w2"]

    def stop_once(name):
        if name in stops:
            raise KeyboardInterrupt(stops.pop())

    done = watch(monkeypatch, stop_once)
    with pytest.raises(KeyboardInterrupt):
        extract(LastingPower(), data, cache)
    np.testing.assert_array_equal(extract(LastingPower(), data, cache).values, expected)
    assert done == ["w0", "w1", "w2", "w3"]


def test_a_second_job_takes_the_recordings_that_the_first_is_not_at(data, cache, monkeypatch):
    at_first, at_last = threading.Event(), threading.Event()

    def hold_the_first(name):
        if name == "w0":
            at_first.set()
            assert at_last.wait(30), "the second job queued behind the first"
        elif name == "w3":
            at_last.set()

    done = watch(monkeypatch, hold_the_first)
    with ThreadPoolExecutor() as jobs:
        first = jobs.submit(extract, LastingPower(), data, cache)
        at_first.wait(30)
        second = extract(LastingPower(), data, cache)
    np.testing.assert_array_equal(first.result().values, second.values)
    assert sorted(done) == ["w0", "w1", "w2", "w3"]

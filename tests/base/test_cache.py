import errno
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

from ictal.base.cache import Cache, Entry, fingerprint
from tests.app import ictal


class Builder:
    calls = 0

    def __call__(self):
        self.calls += 1
        return Entry({"names": ["a"]}, {"values": np.arange(100.0)})


def is_whole(entry):
    return entry.meta == {"names": ["a"]} and entry.arrays["values"].tolist() == list(range(100))


def test_an_entry_is_built_once_however_many_ask(cache):
    build = Builder()
    with ThreadPoolExecutor(8) as pool:
        entries = list(pool.map(lambda _: cache.fetch("kind", "key", build), range(16)))
    assert build.calls == 1
    assert all(map(is_whole, entries))


def test_no_damage_gives_a_wrong_entry(cache):
    cache.fetch("kind", "key", Builder())
    path = cache.folder("kind") / "key.npz"
    whole = path.read_bytes()
    for place in range(0, len(whole), 7):
        flipped = whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :]
        for damaged in (flipped, whole[:place]):
            path.write_bytes(damaged)
            assert is_whole(cache.fetch("kind", "key", Builder()))


def test_a_full_disk_costs_only_the_entry(cache, monkeypatch, caplog):
    def fail(file, **arrays):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fail)
    assert is_whole(cache.fetch("kind", "key", Builder()))
    assert "No space left" in caplog.text
    assert cache.usage() == {"kind": (0, 0)}


def test_clearing_spares_other_files(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    cache = Cache(tmp_path)
    cache.fetch("kind", "key", Builder())
    cache.clear()
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_one_need_not_wait_for_an_entry_that_another_builds(cache):
    def build():
        with ThreadPoolExecutor(1) as other:
            assert other.submit(cache.fetch, "kind", "key", Builder(), wait=False).result() is None
        assert not cache.has("kind", "key")
        return Builder()()

    assert is_whole(cache.fetch("kind", "key", build, wait=False))
    assert cache.has("kind", "key")


def test_pruning_takes_the_least_recently_used_and_spares_corpora(cache):
    for age, key in enumerate("abcd"):
        cache.fetch("kind", key, Builder())
        os.utime(cache.folder("kind") / f"{key}.npz", (age, age))
    cache.fetch("kind", "a", Builder())
    size = cache.usage()["kind"][1] // 4
    assert cache.prune(None) == cache.prune(4.1 * size / 1e9) == 0
    assert cache.prune(2.5 * size / 1e9) == 2 * size
    assert [key for key in "abcd" if cache.has("kind", key)] == ["a", "d"]

    corpora = [cache.folder("bonn") / "s.zip", cache.folder("demo") / "v1" / "signal.npz"]
    for path in [*corpora, cache.folder("kind") / "killed.partial"]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("EEG")
    cache.prune(0)
    assert cache.usage() == {"bonn": (1, 3), "demo": (1, 3), "kind": (0, 0)}


def test_pruning_does_not_disturb_those_who_fetch(cache, caplog):
    def work(turn):
        if turn % 3 == 0:
            cache.prune(0)
        return cache.fetch("kind", str(turn % 2), Builder())

    with ThreadPoolExecutor(4) as pool:
        assert all(map(is_whole, pool.map(work, range(120))))
    assert not caplog.text


def test_the_command_shows_the_default_limit(tmp_path):
    assert "cache.limit_gb, which is 20" in ictal("cache", "--dir", tmp_path).out


@dataclass
class First:
    size: int


@dataclass
class Second:
    size: int


@pytest.mark.parametrize("other", [First(2), Second(1), {"size": 1}])
def test_a_fingerprint_follows_class_and_settings(other):
    assert fingerprint(First(1)) == fingerprint(First(1)) != fingerprint(other)

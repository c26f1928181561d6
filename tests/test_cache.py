import errno
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

from ictal.cache import Cache, Entry, fingerprint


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


@dataclass
class First:
    size: int


@dataclass
class Second:
    size: int


@pytest.mark.parametrize("other", [First(2), Second(1), {"size": 1}])
def test_a_fingerprint_follows_class_and_settings(other):
    assert fingerprint(First(1)) == fingerprint(First(1)) != fingerprint(other)

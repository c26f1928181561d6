import os
from types import SimpleNamespace

import pytest

from ictal.data.io import files


@pytest.mark.parametrize(("size", "at"), [(200_000, 150_000), (5_000_000, 170), (5_000_000, -1)])
def test_on_windows_a_change_shows_though_size_and_dates_are_kept(tmp_path, monkeypatch, size, at):
    """There st_ctime is the time of creation, which writing to a file leaves alone."""

    def stat(path):
        return SimpleNamespace(st_size=os.lstat(path).st_size, st_mtime_ns=1, st_ctime_ns=1)

    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(files, "os", SimpleNamespace(stat=stat))
    path, content = tmp_path / "a.edf", bytearray(size)
    path.write_bytes(content)
    before = files.stamp(path)
    assert files.stamp(path) == before
    content[at] = 1
    path.write_bytes(content)
    assert files.stamp(path) != before
    assert files.stamp(tmp_path) is not None
    assert files.stamp(tmp_path / "missing") is None

import functools
import hashlib
import threading
import zipfile
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Bonn, Preprocess, load
from ictal.data.datasets import bonn
from tests.data.making import eeg, says

NAMES = ["Z001.txt", "Z002.txt", "N001.TXT", "S001.txt"]


def segment(name):
    return "".join(f"{value:.0f}\r\n" for value in eeg(NAMES.index(name), 1, 4097)[0]).encode()


def write_zip(path, letter):
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name in (name for name in NAMES if name[0] == letter):
            archive.writestr(f"{letter}/{name}", segment(name))
            archive.writestr(f"__MACOSX/{letter}/._{name}", b"\0\5")


def test_zips_and_folders_give_the_same_data(tmp_path, cache):
    folders = {"Z": "A_Z", "N": "setC", "S": "s/S"}
    for name in NAMES:
        write_zip(tmp_path / "zips" / f"{name[0].lower()}.zip", name[0])
        (tmp_path / "text" / folders[name[0]]).mkdir(parents=True, exist_ok=True)
        (tmp_path / "text" / folders[name[0]] / name).write_bytes(segment(name))
    zips, text, both = (
        load(Bonn(tmp_path / part, "AC-E"), Preprocess(), cache) for part in ("zips", "text", "")
    )
    assert zips.digest == text.digest == both.digest
    assert list(zips.samples["label"]) == ["AC", "E", "AC", "AC"]
    np.testing.assert_array_equal(next(zips.signals()), eeg(2, 1, 4097))
    assert says(zips.notes, "set A has 2 of its 100")
    with pytest.raises(IctalError, match=r"Bonn sets B \(O001"):
        load(Bonn(tmp_path, "B-E"), Preprocess(), cache)
    (tmp_path / "text/A_Z/Z001.txt").write_bytes(segment("Z002.txt"))
    (tmp_path / "text/A_Z/Z002.txt").write_bytes(segment("Z002.txt")[:900])
    with pytest.raises(IctalError, match=r"(?s)differs from.*where a Bonn segment has 4097"):
        load(Bonn(tmp_path, "A-E"), Preprocess(), cache)


@pytest.fixture
def server(tmp_path, monkeypatch):
    served = tmp_path / "served"
    for letter, prefix in (("A", "Z"), ("E", "S")):
        address = bonn.ARCHIVES[letter][0]
        write_zip(served / address, prefix)
        checksum = hashlib.sha256((served / address).read_bytes()).hexdigest()
        monkeypatch.setitem(bonn.ARCHIVES, letter, (address, checksum))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(SimpleHTTPRequestHandler, directory=served)
    with HTTPServer(("127.0.0.1", 0), handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        yield Bonn(task="A-E", url=f"http://127.0.0.1:{http.server_port}"), served
        http.shutdown()


def test_the_download_shows_the_terms_and_happens_once(server, cache, caplog):
    dataset, served = server
    assert len(load(dataset, Preprocess(), cache).samples) == 3
    assert "research and education only" in caplog.text
    (served / "21874/z.zip").unlink()
    (cache.folder("bonn") / "s.zip").write_bytes(b"cut short")
    assert len(load(dataset, Preprocess(), cache).samples) == 3


def test_a_failed_download_says_how_to_go_on(server, cache):
    dataset, served = server
    (served / "21874/z.zip").write_bytes(b"<html>Moved</html>")
    with pytest.raises(IctalError, match=r"wrong checksum.*dataset\.root"):
        load(dataset, Preprocess(), cache)
    (served / "21874/z.zip").unlink()
    with pytest.raises(IctalError, match="404"):
        load(dataset, Preprocess(), cache)


def test_the_real_segments(real_data, cache):
    data = load(Bonn(real_data / "bonn", "AB-CD-E"), Preprocess(), cache)
    assert data.samples["label"].value_counts().to_dict() == {"AB": 200, "CD": 200, "E": 100}
    assert (data.sfreq, set(data.samples["patient"]), data.notes) == (173.61, {""}, [])
    with zipfile.ZipFile(real_data / "bonn/f.zip") as archive, archive.open("F/F001.txt") as file:
        np.testing.assert_array_equal(next(data.signals())[0], np.loadtxt(file))
    for address, checksum in list(bonn.ARCHIVES.values())[1:]:
        content = (real_data / "bonn" / address.split("/")[1]).read_bytes()
        assert hashlib.sha256(content).hexdigest() == checksum

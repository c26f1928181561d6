import errno
import json
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock

from ictal.data import Chbmit
from ictal.data.datasets.fetching import read_checksums
from ictal.data.io import download
from tests.app import free_port, ictal, process, stored_runs, wait_until
from tests.physionet import serving, stand_in, write_chbmit, write_lists

AWKWARD = "chb02_16+.edf"


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return write_chbmit(tmp_path_factory.mktemp("published"), sfreq=32)


@pytest.fixture
def server(published, tmp_path, folder, monkeypatch):
    """Serves a copy of CHB-MIT's stand-in, `server.corpus`, which is fetched to `server.copy`."""
    corpus = shutil.copytree(published, tmp_path / "served" / Chbmit.physionet.place)
    monkeypatch.setattr(download, "PAUSES", (0,) * len(download.PAUSES))
    with serving(tmp_path / "served") as server:
        for name, value in (server.environment | {"ICTAL_DATA": str(folder)}).items():
            monkeypatch.setenv(name, value)
        server.corpus, server.copy = corpus, folder / "chbmit"
        yield server


def contents(root, pattern="[!.]*"):
    files = filter(Path.is_file, root.rglob(pattern))
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def recordings(root):
    return sorted(path.stem for path in root.rglob("*.edf"))


def first_bytes(server, name):
    return [first for method, own, first in server.requests if (method, own) == ("GET", name)]


def error_of(*arguments):
    message = ictal("fetch", *arguments, expect=1).err.splitlines()[-1]
    assert message.startswith("Error: ")
    return message


def test_the_folder_becomes_a_copy_and_a_second_call_asks_for_nothing(server):
    said = ictal("fetch", "chbmit", "--to", "my copy", "--url", f"{server.url}/chbmit/1.0.0/")
    assert contents(Path("my copy")) == contents(server.corpus)
    before = said.err.partition("[1/9]")[0]
    assert all(words in before for words in ("ODC-By", "Guttag 2010", "To download: 1 MB"))
    assert "9 recordings of 6 patients" in said.out
    assert "dataset.root=" in said.out
    server.requests.clear()
    assert "already has" in ictal("fetch", "chbmit", "--to", "my copy").out
    assert server.requests == []


@pytest.mark.parametrize("has_head", [True, False])
def test_small_takes_the_smallest_recordings_with_a_seizure_of_five_people(server, has_head):
    server.has_head = has_head
    ictal("fetch", "chbmit", "--small")
    assert recordings(server.copy) == ["chb02_16+", "chb03_01", "chb05_06", "chb07_19", "chb21_19"]
    assert len(contents(server.copy, "*.seizures")) == 5
    server.requests.clear()
    ictal("fetch", "chbmit", "--small")
    assert server.requests == []


def test_patients_are_added_to_what_is_there(server):
    assert "needs 5 patients" in ictal("fetch", "chbmit", "--patients", "CHB02, chb03").err
    assert recordings(server.copy) == ["chb02_16", "chb02_16+", "chb03_01"]
    assert not (server.copy / "chb01").exists()
    assert "3 other recordings" in ictal("fetch", "chbmit", "--patients=chb01", "--small").out
    assert recordings(server.copy / "chb01") == ["chb01_03"]


def test_it_resumes_and_retries(server):
    size = (server.corpus / "chb02" / AWKWARD).stat().st_size
    server.faults[AWKWARD] = [503, "cut", 503, 503, 503, "cut", "wrong byte", 429]
    server.faults["SHA256SUMS.txt"] = [503, "cut"]
    ictal("fetch", "chbmit")
    assert contents(server.copy) == contents(server.corpus)
    starts = first_bytes(server, AWKWARD)
    assert 0 == starts[1] < starts[2] == starts[5] <= size / 2 < starts[6]
    assert starts[7:] == [0, 0]
    assert not contents(server.copy, "*.partial")


def test_a_server_without_ranges_sends_the_file_again(server):
    server.has_ranges, server.faults[AWKWARD] = False, ["cut"]
    ictal("fetch", "chbmit")
    assert contents(server.copy) == contents(server.corpus)
    assert first_bytes(server, AWKWARD) == [0, 0]


def test_a_partial_file_that_is_whole_is_not_sent_again(server):
    (server.copy / "chb02").mkdir(parents=True)
    shutil.copy(server.corpus / "chb02" / AWKWARD, server.copy / f"chb02/.{AWKWARD}.partial")
    ictal("fetch", "chbmit")
    assert contents(server.copy) == contents(server.corpus)
    assert 0 not in first_bytes(server, AWKWARD)


@pytest.mark.parametrize(
    ("faults", "cause", "kept"),
    [
        (["wrong byte"] * 3, "wrong checksum", 8),
        ([404], "answered 404", 8),
        ([503] * 5, "answered 503", 2),
    ],
)
def test_a_file_that_never_arrives_is_an_error_and_the_rest_is_kept(server, faults, cause, kept):
    server.faults[AWKWARD] = list(faults)
    message = error_of("chbmit")
    assert AWKWARD in message and cause in message
    assert len(recordings(server.copy)) == kept
    assert not (server.copy / "chb02" / AWKWARD).exists()
    ictal("fetch", "chbmit")
    assert contents(server.copy) == contents(server.corpus)
    assert first_bytes(server, "chb01_01.edf") == [0]


def test_a_changed_file_is_fetched_again_and_kept_aside(server):
    ictal("fetch", "chbmit")
    (server.copy / "chb01/chb01-summary.txt").write_text("my corrections")
    assert "did not match" in ictal("fetch", "chbmit").err
    assert contents(server.copy) == contents(server.corpus)
    assert list(contents(server.copy, "*.replaced").values()) == [b"my corrections"]


def test_too_little_space_is_found_before_the_download(server, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=300_000))
    ictal("fetch", "chbmit", "--patients", "chb03")
    assert "needs 1 MB" in (message := error_of("chbmit")) and "300 kB free" in message
    assert recordings(server.copy) == ["chb03_01"]


def test_a_disk_that_fills_up_on_the_way(server, monkeypatch):
    def open_unless_full(path, mode="r", *others, **named):
        if AWKWARD + ".partial" in path.name:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_open(path, mode, *others, **named)

    real_open = Path.open
    monkeypatch.setattr(Path, "open", open_unless_full)
    assert "Free some space" in error_of("chbmit")
    assert recordings(server.copy) == ["chb01_01", "chb01_03"]


def test_mistakes_get_short_errors_and_what_was_fetched_stays(server):
    ictal("fetch", "chbmit", "--patients", "chb03")
    before, closed = contents(server.copy), f"127.0.0.1:{free_port()}"
    Path("file").touch()
    for arguments, words in [
        (["chbmit", "--url", f"http://me:secret@{closed}"], f"from http://{closed}: there is no"),
        (["chbmit", "--url", server.url], "answered 404"),
        (["chbmit", "--url", "a/folder"], "not an http"),
        (["chbmit", "--patients", "chb03,chb99"], "no patient chb99. Choose from: chb01, chb02"),
        (["chbmit", "--patients", ","], "names no patient"),
        (["chbmit", "--to", "file"], "cannot be used as a folder"),
        (["sienna"], "Did you mean siena?"),
        (["siena", "--url", f"{server.url}/chbmit/1.0.0"], "lists no recording of the Siena"),
        (["siena", "--to", server.copy], "contains another corpus"),
    ]:
        assert words in error_of(*arguments)
    with FileLock(server.copy / ".ictal-fetch.lock"):
        assert "Another `ictal fetch`" in error_of("chbmit")
    assert contents(server.copy) == before


@pytest.mark.parametrize("name", ["../out.txt", "chb01/../../out.txt", "{}/out.txt", "..\\out.txt"])
@pytest.mark.parametrize("listed_in", ["SHA256SUMS.txt", "RECORDS"])
def test_a_name_in_a_list_never_leads_outside(server, folder, name, listed_in):
    name = name.format(folder)
    if listed_in == "RECORDS":
        (server.corpus / "RECORDS").write_text(name)
        line = f"{download.sha256_of(server.corpus / 'RECORDS')} RECORDS\n"
    else:
        line = f"{'0' * 64} {name}\n"
    with (server.corpus / "SHA256SUMS.txt").open("a") as file:
        file.write(line)
    assert "out.txt" in error_of("chbmit")
    assert list(folder.iterdir()) == [server.copy]
    assert not any("out.txt" in requested for _, requested, _ in server.requests)


def test_a_page_in_place_of_the_checksums_is_not_kept(server):
    (server.corpus / "SHA256SUMS.txt").write_text("<html>Please log in to the Wi-Fi</html>")
    assert "line 1 is not a checksum" in error_of("chbmit")
    assert contents(server.copy) == {}
    write_lists(server.corpus)
    ictal("fetch", "chbmit", "--small")


def test_a_proxy_is_used(server, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", server.url)
    ictal("fetch", "chbmit", "--url", f"http://127.0.0.1:{free_port()}/chbmit/1.0.0")
    assert contents(server.copy) == contents(server.corpus)


def test_the_real_checksums_however_they_are_saved(real_data, tmp_path):
    path = real_data / "chbmit/SHA256SUMS.txt"
    checksums = read_checksums(path)
    records = (real_data / "chbmit/RECORDS").read_text().split()
    assert sorted(filter(Chbmit.physionet.is_recording, checksums)) == sorted(records)
    assert len(records) == Chbmit.physionet.n_recordings
    assert checksums["RECORDS"] == download.sha256_of(real_data / "chbmit/RECORDS")
    for between in ("  ", " *", "  ./", "\t"):
        text = path.read_text().replace(" ", between).replace("\n", "\r\n\r\n")
        (tmp_path / "sums").write_bytes(text.encode("utf-8-sig"))
        assert read_checksums(tmp_path / "sums") == checksums


@pytest.mark.slow
def test_a_run_names_the_command_and_downloads_nothing(server):
    for name in ("siena", "chbmit"):
        assert f"ictal fetch {name} --small" in ictal("inspect", f"dataset={name}", expect=1).err
    assert server.requests == []


@pytest.fixture(scope="module")
def both_corpora(tmp_path_factory):
    with stand_in(tmp_path_factory.mktemp("physionet")) as server:
        yield server


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "stalled", "part"),
    [
        ("siena", "PN05-4.edf", "5 of 41 files: PN00, PN05, PN06, PN12, PN14"),
        ("chbmit", AWKWARD, "5 of 686 files: chb01, chb02, chb03, chb05, chb07"),
    ],
)
def test_from_a_killed_fetch_to_a_report(both_corpora, folder, monkeypatch, name, stalled, part):
    server = both_corpora
    for key, value in server.environment.items():
        monkeypatch.setenv(key, value)
    copy = Path(server.environment["ICTAL_DATA"], name)
    server.faults[stalled] = ["stall"]
    command = "from ictal.cli.main import main; main()"
    with process(sys.executable, "-c", command, "fetch", name, "--small"):
        wait_until(lambda: any(p.stat().st_size for p in copy.glob(f"*/.{stalled}.partial")))
    assert Path(stalled).stem not in recordings(copy)
    ictal("fetch", name, "--small")
    assert first_bytes(server, stalled)[-1] > 0

    sweep = "feature=modwt_skew model=rbf_svm -m window=0.5,1 overlap=0,25,50 diagnostics=false"
    ictal("run", f"dataset={name}", *sweep.split())
    assert [run.info.status for run in stored_runs()] == ["FINISHED"] * 6
    ictal("report", "-o", "report.html")
    assert part in Path("report.html").read_text()

    ictal("fetch", name)
    ictal("run", f"dataset={name}", "feature=hjorth", "diagnostics=false")
    rankings = json.loads(ictal("compare", "-e", f"{name}-detect", "--json").out)["rankings"]
    assert [len(ranking["runs"]) for ranking in rankings] == [6, 1]

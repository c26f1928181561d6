import os
import re
import shutil
import signal
from pathlib import Path

import pytest

from ictal.base.cache import Cache
from tests.app import ROOT, free_port, unavailable, write_clinic

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
# A shell starts a background job with Ctrl-C ignored, which would defeat the tests that send one.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real EEG. Without it a test skips, except in CI, where it fails."""
    folder = os.environ.get("ICTAL_TEST_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    return unavailable("needs real EEG: set ICTAL_TEST_DATA to the folder with bonn/ and the rest")


@pytest.fixture(scope="session", autouse=True)
def isolated_environment(tmp_path_factory):
    """Keeps the developer's own cache, corpora and tracking server out of the tests."""
    base = tmp_path_factory.getbasetemp()
    shared_by_workers = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ICTAL_CACHE", str(shared_by_workers / "cache"))
        patch.setenv("ICTAL_DATA", str(base / "data"))
        patch.setenv("ICTAL_MIRROR", f"http://127.0.0.1:{free_port()}")  # never PhysioNet itself
        for option in (ROOT / "conf" / "dataset").glob("*.yaml"):
            for name in re.findall(r"\$(\w+_ROOT)", option.read_text()):
                patch.delenv(name, raising=False)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.delenv("MLFLOW_EXPERIMENT_NAME", raising=False)
        yield


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path / "cache")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, with a name as awkward as users' folders have."""
    path = tmp_path / "my EEG (é)"
    path.mkdir()
    monkeypatch.chdir(path)
    return path


@pytest.fixture(scope="session")
def clinic(tmp_path_factory):
    """The overrides for a small manifest of simulated EDF files."""
    manifest = write_clinic(tmp_path_factory.mktemp("clinic"))
    return ["dataset=manifest", f"dataset.root={manifest}", "diagnostics=false"]


@pytest.fixture
def page():
    """A tab of headless Chromium."""
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        unavailable("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=quiet)
        yield browser.new_page(viewport={"width": 1600, "height": 1000})
        browser.close()

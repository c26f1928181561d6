import os
from pathlib import Path

import pytest

from ictal.cache import Cache

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real EEG. Without it a test skips, except in CI, where it fails."""
    folder = os.environ.get("ICTAL_TEST_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    reason = "needs real EEG: set ICTAL_TEST_DATA to the folder with bonn/ and siena_clips/"
    if os.environ.get("ICTAL_REQUIRE_ALL_TESTS"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session", autouse=True)
def isolated_environment(tmp_path_factory):
    """Keeps the developer's own cache, corpora and tracking server out of the tests."""
    base = tmp_path_factory.getbasetemp()
    shared_by_workers = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ICTAL_CACHE", str(shared_by_workers / "cache"))
        for name in ("TUSZ", "BONN", "CHBMIT", "BIDS", "MANIFEST"):
            patch.delenv(f"{name}_ROOT", raising=False)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        yield


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path / "cache")

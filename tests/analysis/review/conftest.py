import pytest

from tests.analysis.review.firefox import firefox_tab


@pytest.fixture(params=["chromium", "firefox"])
def tab(request, tmp_path):
    """The test runs once in each browser."""
    if request.param == "chromium":
        yield request.getfixturevalue("page")
    else:
        with firefox_tab(tmp_path / "firefox") as opened:
            yield opened

"""A released built-in model keeps its results. A better one gets a new name."""

from pathlib import Path

import pandas as pd
import pytest

from ictal.predict.builtin import builtin_folder
from ictal.predict.served import Served
from tests.released.test_detectors import request

HERE = Path(__file__).parent


@pytest.mark.parametrize("expected", sorted(HERE.glob("builtin-*")), ids=lambda path: path.name)
def test_a_built_in_model_finds_what_it_did(expected):
    served = Served(builtin_folder(expected.name.replace("-", ":", 1)))
    events = served.predict(request())
    pd.testing.assert_frame_equal(events, pd.read_csv(expected / "events.csv"), atol=2e-4)
    spans = served.predict(request().assign(start=688, stop=752), {"output": "spans"})
    pd.testing.assert_frame_equal(spans, pd.read_csv(expected / "spans.csv"), atol=1e-4)

"""A released detector finds what it found, so its feature, baseline and alarm rule stay put."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ictal.predict.served import Served

HERE = Path(__file__).parent


def request():
    """Simulated: 20 minutes, so that the baseline moves. A rhythm grows from 700 to 740 s."""
    seconds = np.arange(1200 * 200) / 200
    noise = np.random.RandomState(0).normal(0, 10, (3, len(seconds))) * (1 + seconds / 2400)
    rhythm = np.sin(2 * np.pi * 5 * seconds) * ((seconds >= 700) & (seconds < 740))
    signal = noise + np.outer([0.3, -0.3, 0], rhythm * (seconds - 700))
    return pd.DataFrame([{"signal": list(signal), "channels": ["Fp1", "F7", "T7"], "sfreq": 200}])


@pytest.mark.parametrize("model", sorted(HERE.glob("detector-*")), ids=lambda path: path.name)
def test_a_stored_detector_finds_what_it_did(model):
    served = Served(model)
    events = served.predict(request())
    pd.testing.assert_frame_equal(events, pd.read_csv(model / "events.csv"), atol=2e-4)
    spans = served.predict(request().assign(start=688, stop=752), {"output": "spans"})
    pd.testing.assert_frame_equal(spans, pd.read_csv(model / "spans.csv"), atol=1e-4)

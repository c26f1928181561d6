import numpy as np
import pandas as pd
import pytest

import ictal
from tests.app import CHANNELS, artifact, stored_runs


def test_dir_lists_the_api():
    assert {"run", "compare", "load_predictions", "IctalError"} <= set(dir(ictal))
    assert all(hasattr(ictal, name) for name in dir(ictal))


@pytest.mark.slow
def test_predictions_of_a_run_and_of_epochs(clinic, folder, caplog):
    import mne

    run = ictal.run(*clinic, "feature=hjorth", "workers=1").iloc[0]
    table = ictal.load_predictions(run["run_id"][:8])
    stored = pd.read_csv(artifact(stored_runs()[0], "predictions.csv"), dtype={"patient": str})
    assert table["patient"].tolist() == stored["patient"].tolist()
    assert table["score_seizure"].tolist() == stored["score_seizure"].tolist()
    assert table.equals(ictal.load_predictions(run["name"]))
    with pytest.raises(ictal.IctalError, match="no run with"):
        ictal.load_predictions("absent")
    with pytest.raises(ictal.IctalError, match="not a Series"):
        ictal.load_predictions(run)

    model = ictal.load_model(f"runs:/{run['run_id']}/model")
    noise = np.random.default_rng(0).normal(0, 20e-6, (3, 17 * 128))
    raw = mne.io.RawArray(noise, mne.create_info(CHANNELS[::-1], 128, "eeg"), verbose="error")
    events = np.array([[second * 128, 0, 1] for second in (1, 5, 9)])
    epochs = mne.Epochs(raw, events, tmin=-1, tmax=3, baseline=None, verbose="error")
    caplog.clear()
    found = model.predict(epochs)
    assert "remainder" not in caplog.text
    assert found[["epoch", "start", "stop"]].to_numpy().tolist() == [[n, -1, 3] for n in range(3)]
    np.testing.assert_allclose(found["score_seizure"], model.predict(raw)["score_seizure"][:3])
    with pytest.raises(ictal.IctalError, match="crop"):
        model.predict(epochs, start=1)
    with pytest.raises(ictal.IctalError, match=r"Epoch 0.* too short"):
        model.predict(epochs.load_data().crop(0, 1))

import edfio
import numpy as np
import pytest
from scipy.signal import hilbert, welch

from ictal.data import simulate
from ictal.data.simulation.ward import ARTEFACTS, FORMS, in_form


@pytest.mark.parametrize("kind, low, high", [("chewing", 1, 1.6), ("brushing", 3.5, 5)])
def test_an_artefact_repeats_at_the_pace_of_a_jaw_or_a_hand(kind, low, high):
    hertz, power = welch(ARTEFACTS[kind](np.random.default_rng(0), 60 * 128, 128), 128, nperseg=512)
    assert 0.8 * low <= hertz[power.argmax()] <= 1.2 * high


def test_pats_come_a_few_times_a_second():
    envelope = abs(hilbert(ARTEFACTS["patting"](np.random.default_rng(0), 60 * 128, 128)))
    hertz, power = welch(envelope, 128, nperseg=512)
    assert 1.2 <= hertz[power.argmax()] <= 3.6


@pytest.mark.parametrize("form", FORMS)
def test_each_form_ends_in_the_seizure_and_changes_what_is_before(form):
    eeg = np.random.default_rng(0).normal(0, 20, (2, 100 * 64))
    rough, onset = in_form(eeg, 70, 64, form)
    gain = {"gain_halved": 0.5, "gain_doubled": 2}.get(form, 1)
    np.testing.assert_array_equal(rough[:, round(onset * 64) :], gain * eeg[:, 70 * 64 :])
    clean = in_form(eeg, 70, 64, "clean")[0]
    assert np.array_equal(rough, clean[:, -rough.shape[1] :]) == (form == "clean")


@pytest.mark.slow
def test_a_simulated_ward_keeps_the_seizures_and_starts_loud(tmp_path):
    sizes = {"patients": 1, "recordings": 1, "duration": 200}
    roots = [simulate(tmp_path / kind, **sizes, **{kind: True}) for kind in ("artefacts", "ward")]
    calm, rough = (next(root.rglob("*.edf")) for root in roots)
    assert calm.with_suffix(".csv").read_text() == rough.with_suffix(".csv").read_text()
    starts = [edfio.read_edf(file).signals[0].data[:4000].std() for file in (calm, rough)]
    assert starts[1] == pytest.approx(6 * starts[0], rel=0.05)

"""Clinics' files, from the overrides to a trained model's score."""

import pytest

import ictal
from tests.data.making import HEADBOX, eeg, write_edf, write_table

pytestmark = pytest.mark.slow
QUICK = ["feature=hjorth", "model=logistic", "diagnostics=false", "workers=1"]


def test_an_auxiliary_input_that_follows_the_label_earns_nothing(folder):
    rows = []
    for patient in range(8):
        signal = eeg(patient, len(HEADBOX), 48 * 50)
        signal[HEADBOX.index("POL X1"), 24 * 50 :] *= 8
        write_edf(folder / f"p{patient}.edf", signal, HEADBOX, 50)
        spans = [("seizure" if t >= 24 else "calm", t, t + 2) for t in range(0, 48, 2)]
        rows += [(f"p{patient}.edf", patient, *span) for span in spans]
    write_table(folder / "m.csv", "path patient label start stop", rows)
    run = ["dataset=manifest", "dataset.root=m.csv", *QUICK]
    assert abs(ictal.run(*run)["mcc"].item()) < 0.2
    assert ictal.run(*run, "dataset.channels=all")["mcc"].item() > 0.8
    assert ictal.run(*run, "dataset.rename={POL X1:T1}")["mcc"].item() > 0.8

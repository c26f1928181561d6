import numpy as np
import pandas as pd
import pytest

from ictal.evaluate import Holdout, KFold
from ictal.evaluate.folds import find_leaks, leaks_in_predictions
from tests.evaluate.tables import cohort


def spans(step=2.0, **columns):
    """Without patient ids. Each recording is a file of four spans of 2 s."""
    samples = cohort()[1]
    start = np.arange(len(samples)) % 4 * step
    timed = samples.assign(patient="", file=samples["recording"], start=start, stop=start + 2)
    return timed.assign(**columns)


@pytest.mark.parametrize(
    ("group", "samples", "leakage"),
    [
        ("patient", spans(step=0.5), "unknown"),
        ("seizure", spans(), "recordings"),
        ("sample", spans(), "recordings,seizures"),
        ("sample", spans(step=0.5), "recordings,seizures,overlap"),
        ("sample", spans(step=0, file=range(120)), "recordings,seizures"),
        ("recording", spans(seizure=np.arange(120) // 12), "seizures"),
        ("recording", spans(file="one"), "overlap"),
    ],
)
def test_each_leak_is_named_and_warned_of_without_patient_ids(group, samples, leakage):
    plan = KFold(group).plan(samples, 0)
    assert plan.leakage == leakage
    for word in ("recordings", "seizures", "overlap"):
        assert any(word in note for note in plan.notes) == (word in leakage)


def test_a_patients_leak_keeps_its_tag_and_an_overlap_is_still_said():
    plan = KFold("sample").plan(spans(step=0.5, patient=cohort()[1]["patient"]), 0)
    assert plan.leakage == "patients"
    assert "120 test span(s) overlap" in plan.notes[1]


@pytest.mark.parametrize("seed", range(5))
def test_overlaps_are_those_of_comparing_every_pair(seed):
    rng = np.random.default_rng(seed)
    file, start = rng.integers(3, size=60), rng.integers(100, size=60)
    stop = start + rng.choice([1, 2, 3, 15], 60)
    samples = pd.DataFrame({"patient": "", "file": file, "start": start * 0.1, "stop": stop / 10})
    train, test = np.split(rng.permutation(60), 2)
    expected = sum(
        any(file[a] == file[b] and start[a] < stop[b] and start[b] < stop[a] for b in train)
        for a in test
    )
    assert find_leaks(samples, [(train, test)])[1][0].startswith(f"{expected} test span")


@pytest.mark.parametrize("group", ["recording", "seizure", "sample"])
@pytest.mark.parametrize("protocol", [KFold, Holdout])
def test_predictions_show_the_leaks_of_their_plan(protocol, group):
    samples = spans()
    plan = protocol(group, repeats=3).plan(samples, 0)
    tested = [samples.iloc[f.test].assign(repeat=f.repeat, fold=f.fold) for f in plan.folds]
    assert (",".join(leaks_in_predictions(pd.concat(tested))) or "unknown") == plan.leakage

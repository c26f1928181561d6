from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from ictal.base.cache import Cache
from ictal.data import Manifest, Preprocess, load
from ictal.evaluate import KFold
from ictal.evaluate.folds import planned
from ictal.experiment.planning import TableRequest, order, together
from ictal.features import Dwt, Modwt, wavelets
from ictal.features.wavelets import SharedModwt, transform_of
from tests.app import ictal, write_clinic

FEATURE = Modwt(statistics=["skew"], level=3, window=0.5, overlap=50, taper=True)


def test_windowings_give_each_members_own_values_exactly():
    members = [
        FEATURE,
        replace(FEATURE, window=None, taper=False),
        replace(FEATURE, window=1, statistics=["kurt", "max"], aggregate="median"),
    ]
    arguments = np.random.default_rng(0).normal(0, 20, (40, 2, 1000)), ["C3", "C4"], 250
    alone = np.hstack([member.compute(*arguments) for member in members])
    assert len({repr(transform_of(member)) for member in members}) == 1
    np.testing.assert_array_equal(SharedModwt(members).compute(*arguments), alone)


@pytest.mark.parametrize(
    "change", [{"level": 4}, {"wavelet": "haar"}, {"details": 1}, {"approximation": False}]
)
def test_another_transform_is_not_shared(change):
    assert transform_of(replace(FEATURE, **change)) != transform_of(FEATURE)
    assert transform_of(Dwt(statistics=["skew"])) is None


def needs(transforms, windows, models):
    return [
        TableRequest(f"{transform}{window}", transform, f"feature {transform}{window}")
        for window in range(windows)
        for transform in transforms
        for _ in range(models)
    ]


@pytest.mark.parametrize(("at_once", "passes"), [(1, 2), (2, 2), (4, 4), (12, 0)])
def test_sharing_leaves_no_worker_without_a_pass(at_once, passes):
    found = together(needs("ab", 6, 4), at_once)
    assert len(set(found.values())) == passes
    assert all(f"feature {table}" in members for table, members in found.items())


def test_jobs_start_so_that_none_waits_for_its_neighbour():
    jobs = needs("a", 2, 2) + needs("b", 2, 2)
    assert order(jobs, together(jobs, 2)) == [0, 4, 2, 6, 1, 3, 5, 7]
    assert order(jobs, {}) == [0, 2, 4, 6, 1, 3, 5, 7]


def test_a_sweep_over_windows_transforms_once_and_predicts_as_lone_jobs(folder, clinic):
    def run(*overrides):
        with mock.patch.object(wavelets, "modwt", wraps=wavelets.modwt) as modwt:
            ictal("run", *clinic, "feature=modwt_skew", "level=3", *overrides)
        return sum(len(call.args[0]) for call in modwt.call_args_list)

    swept = run("cache.dir=a", "-m", "window=0.5,1")
    lone = [run("cache.dir=b", "force=true", f"window={window}") for window in (0.5, 1)]
    assert lone == [swept, swept]
    predictions = [file.read_bytes() for file in Path("mlruns").rglob("predictions.csv")]
    assert sorted(map(predictions.count, predictions)) == [2] * 4


def test_jobs_share_their_folds_only_where_data_protocol_and_seed_agree(tmp_path):
    manifest = write_clinic(tmp_path)
    data = load(Manifest(root=manifest), Preprocess(), Cache(tmp_path / "cache"))
    pd.read_csv(manifest).assign(patient=lambda t: t.index % 3).to_csv(manifest, index=False)
    regrouped = load(Manifest(root=manifest), Preprocess(), Cache(tmp_path / "cache"))
    jobs = [(KFold("sample"), data, 0), (KFold("sample"), data, 1), (KFold(), data, 1)]
    for cv, own, seed in [*jobs, (KFold(), regrouped, 1)]:
        plan = planned(cv, own, seed)[1]
        assert planned(cv, own, seed)[1] is plan
        afresh = cv.plan(own.units, seed)
        assert [f.test.tolist() for f in plan.folds] == [f.test.tolist() for f in afresh.folds]

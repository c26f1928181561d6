"""What a sweep says before it starts."""

import shlex

import pytest

from ictal.experiment.config.composer import Composer
from ictal.experiment.planning import plan
from tests.app import ictal

PRESETS = "experiment=best,dtcwt_hybrid,dwt_bpso,hos_cumulants,mfcc_hjorth,modwt_moments"


def about_rankings(*overrides):
    notes = plan(Composer().jobs(overrides, multirun=True)).notes
    return [note for note in notes if "separate rankings" in note]


@pytest.mark.slow
@pytest.mark.parametrize("data", ["clinic", "demo"])
def test_presets_with_their_own_folds_get_the_override_that_ranks_them_together(
    data, folder, clinic
):
    overrides = [*(clinic if data == "clinic" else ["dataset=demo"]), PRESETS]
    (note,) = about_rankings(*overrides)
    advice = shlex.split(note.partition("add: ")[2])
    assert {"cv=patient", "cv.folds=5", "tuner.nested=true"} <= set(advice)
    assert not about_rankings(*overrides, *advice)


def test_swept_protocols_are_meant_to_be_ranked_apart(folder, clinic):
    assert not about_rankings(*clinic, "feature=hjorth", "cv=patient,sample")


@pytest.mark.parametrize("key", ["model.search.window", "+model.search.window"])
def test_a_tuner_is_no_way_to_search_a_features_settings(key, folder):
    said = ictal("run", "tuner=grid", f"{key}=[1,2]", expect=1).err
    assert "a tuner searches a model's settings" in said
    assert "-m window=A,B" in said

import json
import re

import pytest

from ictal.tracking import queries
from tests.app import client, ictal, stored_runs


@pytest.fixture(scope="module")
def store(tmp_path_factory, clinic):
    folder = tmp_path_factory.mktemp("registry")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        ictal("run", *clinic, "feature=hjorth", "-m", "model=dummy,rbf_svm", "cv=patient,sample")
    return folder


@pytest.fixture
def ids(store, monkeypatch):
    monkeypatch.chdir(store)
    return {(r.data.params["model"], r.data.params["cv"]): r.info.run_id for r in stored_runs()}


def champion(name):
    return client().get_model_version_by_alias(name, "champion")


def test_the_best_honest_run_becomes_champion_with_a_card(ids):
    assert "Ignoring 2 leaky" in ictal("register", "--name", "a").err
    version = champion("a")
    assert version.run_id == ids["rbf_svm", "patient"]
    for words in ("not a medical device", "6 patients", "patients held out", "MCC", "Limits"):
        assert words in version.description


def test_the_champion_moves_only_to_a_better_model_or_by_force(ids):
    def register(*key, flags=()):
        return ictal("register", "--name", "b", "--run", ids[key][:8], *flags).out

    register("dummy", "patient")
    register("rbf_svm", "patient")
    assert "is better" in register("dummy", "patient")
    assert "another protocol" in register("rbf_svm", "sample")
    assert int(champion("b").version) == 2
    register("rbf_svm", "sample", flags=["--force"])
    assert int(champion("b").version) == 5


def card(name):
    return champion(name).description


@pytest.mark.slow
def test_a_named_run_keeps_the_corrected_score_on_its_card(ids):
    ictal("register", "--name", "best")
    (expected,) = re.findall(r"The best of 2 runs is optimistic.*\)", card("best"))
    ictal("register", "--name", "named", "--run", ids["rbf_svm", "patient"])
    assert expected in card("named") and "ranks" not in card("named")
    ictal("register", "--name", "second", "--run", ids["dummy", "patient"])
    assert "It ranks 2 of 2 by MCC" in card("second")
    assert f"{expected} of the best." in card("second")


@pytest.mark.slow
def test_registering_a_run_again_says_so_and_its_model_lists_both_versions(ids):
    assert "already" not in ictal("register", "--name", "twice").err
    assert "already registered as version 1 of twice" in ictal("register", "--name", "twice").err
    assert "already" not in ictal("register", "--name", "other").err
    model = client().get_logged_model(champion("twice").source.removeprefix("models:/"))
    listed = json.loads(model.tags["mlflow.modelVersions"])
    assert [each["version"] for each in listed if each["name"] == "twice"] == ["1", "2"]


def test_leaky_runs_need_a_flag_and_never_join_the_honest_ranking(ids):
    leaky = ["register", "--name", "c", "--filter", "params.cv = 'sample'"]
    assert "--allow-leaky" in ictal(*leaky, expect=1).err
    assert "none is the best" in ictal("register", "--name", "c", "--allow-leaky", expect=1).err
    assert "LEAKY" in ictal(*leaky, "--allow-leaky").err
    assert champion("c").tags["leakage"] == "patients"


def test_runs_are_found_past_the_page_size(ids, monkeypatch):
    monkeypatch.setattr(queries, "PAGE_SIZE", 3)
    rankings = json.loads(ictal("compare", "--json").out)["rankings"]
    assert {run["run_id"] for ranking in rankings for run in ranking["runs"]} == set(ids.values())


def test_runs_are_selected_by_name_or_id(ids):
    out = ictal("compare", "model=dummy cv=patient", ids["rbf_svm", "patient"], "--json").out
    (ranking,) = json.loads(out)["rankings"]
    assert [run["settings"] for run in ranking["runs"]] == [
        {"model": "rbf_svm"},
        {"model": "dummy"},
    ]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["-e", "manifest-clinik"], "Did you mean manifest-clinic?"),
        (["--filter", "model = knn"], "params.model = 'knn'"),
        (["--sweep", "x` = 'y"], "No finished run"),
        (["no such run"], "no run with"),
    ],
)
def test_a_wrong_selection_is_explained(ids, arguments, advice):
    assert advice in ictal("compare", *arguments, expect=1).err


def test_a_deleted_model_registers_nothing(folder, clinic):
    ictal("run", *clinic, "feature=hjorth")
    client().delete_logged_model(stored_runs()[0].data.tags["model"])
    assert "force=true" in ictal("register", "--name", "m", expect=1).err
    assert not client().search_registered_models()

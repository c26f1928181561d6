import pytest

from ictal.experiment.config.composer import Composer


@pytest.fixture(scope="module")
def composer():
    return Composer()


@pytest.fixture
def used(composer):
    return lambda line: composer.jobs(line.split(), multirun=False)[0].used()


def test_a_feature_brings_its_defaults_and_the_command_line_wins(used):
    shared = ("window", "overlap", "level", "aggregate")
    assert [used("")[key] for key in shared] == [0.5, 50, 6, "mean"]
    assert [used("feature=dtcwt_hybrid")[key] for key in shared] == [2, 0, 5, "median"]
    assert [used("feature=dtcwt_hybrid level=3 window=1")[k] for k in shared] == [1, 0, 3, "median"]


@pytest.mark.parametrize(
    ("line", "absent"),
    [
        ("", ["kernel", "model.search.C.low"]),
        ("feature=time_skew", ["level", "wavelet"]),
        ("window=null", ["overlap", "aggregate"]),
        ("tuner=random", ["model.C"]),
        ("experiment=dwt_bpso", ["kernel", "model.kernel"]),
    ],
)
def test_what_a_job_ignores_is_not_among_its_settings(used, line, absent):
    assert not set(absent) & set(used(line))


def test_a_value_set_by_hand_leaves_the_search(used):
    settings = used("experiment=dwt_bpso kernel=linear")
    assert settings["kernel"] == "linear"
    assert "model.search.kernel" not in settings
    assert settings["model.search.C.high"] == 50


def test_overrides_apply_on_top_of_a_preset(used):
    assert used("experiment=hos_cumulants")["dataset.task"] == "A-E"
    assert used("experiment=hos_cumulants dataset.task=B-E")["dataset.task"] == "B-E"
    assert used("+experiment=dtcwt_hybrid dataset=demo")["dataset.task"] == "type7"
    moved = used("experiment=dtcwt_hybrid dataset=manifest cv=lopo model=knn")
    assert not {"dataset.task", "cv.folds", "kernel"} & set(moved)
    assert moved["feature"] == "dtcwt_hybrid"


@pytest.mark.parametrize("value", ["mfcc+hjorth", "[mfcc,hjorth]"])
def test_features_combine(used, value):
    settings = used(f"feature={value} window=2")
    assert settings["feature"] == "mfcc+hjorth"
    assert {"feature.parts.mfcc._target_", "feature.parts.hjorth._target_"} < set(settings)
    assert settings["window"] == 2


@pytest.mark.parametrize("name", ["my EEG (é)", "2024", "a=b#1", "it's", "back\\slash", "null.csv"])
def test_a_path_needs_no_quoting(composer, folder, name):
    settings = composer.jobs(["dataset=manifest", f"dataset.root={name}"], multirun=False)[0]
    assert settings.values["dataset"]["root"] == str(folder / name)


def test_hydras_sweep_grammar_works(composer):
    jobs = composer.jobs(["seed=range(3)", "model=glob(*gaussian*)"], multirun=True)
    assert len({(job.values["seed"], job.choices["model"]) for job in jobs}) == len(jobs) == 9


def test_a_users_conf_adds_options_and_sweeps(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    for name, text in {
        "model/stiff": "defaults: [svm, _self_]\nC: 100",
        "model/knn": "k: 1",
        "experiment/mine": "# @package _global_\nhydra: {sweeper: {params: {seed: '1,2'}}}",
    }.items():
        path = folder / "conf" / f"{name}.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    jobs = Composer().jobs(["experiment=mine", "model=stiff,knn"], multirun=True)
    assert [job.values["seed"] for job in jobs] == [1, 1, 2, 2]
    assert jobs[0].values["model"]["C"] == 100
    assert "knn.yaml is not used" in jobs[1].notes[0]


def test_a_users_preset_wins_over_the_one_it_builds_on(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    (folder / "conf" / "experiment").mkdir(parents=True)
    (folder / "conf" / "config.yaml").write_text("seed: 5")
    (folder / "conf" / "experiment" / "2024.yaml").write_text(
        "# @package _global_\ndefaults: [dwt_bpso, _self_]\ncv: {group: patient}\nmodel: {C: 7}"
    )
    (settings,) = Composer().jobs(["experiment=2024"], multirun=False)
    used = settings.used()
    assert (used["cv.group"], used["cv.repeats"], used["model.C"]) == ("patient", 10, 7)
    assert "config.yaml is not used" in settings.notes[-1]


def test_a_list_replaces_a_range_in_the_search(used):
    assert used("tuner=grid model.search.C=[1,10]")["model.search.C"] == [1, 10]


def test_a_baseline_without_a_search_runs_untuned_in_a_tuned_sweep(composer):
    jobs = composer.jobs(["model=dummy,svm", "tuner=tpe", "tuner.trials=3"], multirun=True)
    assert [job.used()["tuner"] for job in jobs] == ["none", "tpe"]


def test_a_preset_can_set_the_external_dataset(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    (folder / "conf" / "experiment").mkdir(parents=True)
    (folder / "conf" / "experiment" / "mine.yaml").write_text(
        "# @package _global_\npreset: {when: {cv.dataset: {'tuh, bids': {task: continuous}}}}"
    )
    line = "experiment=mine cv=external cv.dataset=bids,chbmit"
    jobs = Composer().jobs(line.split(), multirun=True)
    assert [job.used()["cv.dataset.task"] for job in jobs] == ["continuous", "detect"]


@pytest.mark.parametrize(
    ("typed", "events"),
    [
        ("[癫痫发作,発作,приступ]", ["癫痫发作", "発作", "приступ"]),
        ("[sz, crise épileptique ,'Anfälle, 2']", ["sz", "crise épileptique", "Anfälle, 2"]),
        ("nöbet", "nöbet"),
    ],
)
def test_words_of_any_script_need_no_quotes(composer, typed, events):
    (job,) = composer.jobs(["dataset=recordings", f"dataset.events={typed}"], multirun=False)
    assert job.used()["dataset.events"] == events


@pytest.mark.parametrize(
    "place",
    ["conf", *(pytest.param(way, marks=pytest.mark.slow) for way in ("-cd", "hydra.searchpath"))],
)
def test_an_option_of_a_later_release_gives_way_to_the_users_own(folder, monkeypatch, place):
    monkeypatch.syspath_prepend(folder)
    own = folder / ("conf" if place == "conf" else "shared")
    (own / "dataset").mkdir(parents=True)
    (own / "dataset/siena.yaml").write_text("defaults: [manifest, _self_]\nroot: clips.csv")
    (own / "dataset/tuh.yaml").write_text("defaults: [manifest, _self_]")
    typed = ["hydra.searchpath=[shared]"] * (place == "hydra.searchpath")
    typed += ["experiment=detector", "dataset=siena,tuh", "cv=external", "cv.dataset=siena"]
    siena, tuh = Composer(own if place == "-cd" else None).jobs(typed, multirun=True)
    for dataset in (siena.values["dataset"], siena.values["cv"]["dataset"]):
        assert dataset["_target_"] == "ictal.data.Manifest"
        assert "task" not in dataset
    assert any("siena.yaml is used, and not the built-in" in note for note in siena.notes)
    assert tuh.values["dataset"]["_target_"] == "ictal.data.Tuh"

import pytest

from tests.app import ictal, write_clinic

MISTAKES = {
    "windw=1": "Did you mean window?",
    "modle=svm": "Did you mean model?",
    "folds=3": "Did you mean cv.folds?",
    "cv.fold=3": "Did you mean cv.folds?",
    "model=rbf_smv": "Did you mean rbf_svm?",
    "feature=hjorth+mfc": "Did you mean mfcc?",
    "overlap=100": "overlap",
    "window=60": "window",
    "level=30": "level",
    "wavelet=db99": "wavelet",
    "model=svm kernel=lineer": "Did you mean linear?",
    "model=rbf_svm kernel=linear": "Use model=svm",
    "model=svm model.degree=2": "model.degree: it applies only where kernel is poly",
    "feature=hjorth level=4": "does not follow `level`",
    "window=null overlap=25": "whole span",
    "tuner.trials=5": "Choose another tuner",
    "model.search.C.high=5": "Choose a tuner",
    "cv=lopo cv.folds=3": "cv=lopo has no such setting",
    "colour=red": "+colour=... adds one",
    "--cfg job modle=knn": "Did you mean model?",
    "--cfg job --package modle": "Did you mean model?",
    "-m model.C=interval(1,9)": "use a tuner",
    "-m hydra/sweeper=optuna": "use a tuner",
    "model=null": "is not an option",
    "+choices=1": "Choose another",
    "~model": "cannot be removed",
    "cache.limit_gb=0": "above 0, or null",
    "hydra.run.dir=${sede}": "sede",
    "--config-path nowhere": "not a folder",
    "--config-name nothing": "nothing",
    "+model.colour=red": "unexpected keyword argument 'colour'",
    "window=0.5,1": "Add -m",
    "-m window=0.5, 1": "cannot read the value",
    "seed=1 seed=2": "given twice",
    "seed=-1": "whole number",
    "force=maybe": "true or false",
    "window": "key=value",
    "cv=external": "cv.dataset=",
    "cv.dataset=bonn": "Add cv=external",
    "tracking.uri=./mlruns": "not a database or a server",
    "hydra/launcher=slrum": "slrum",
    "~seed": "cannot be removed",
    "model=svm model.kernel=linear kernel=poly": "model.kernel is set too",
    "model=dummy tuner=random": "nothing to tune",
    "-m window=1,60": "In the job window=60",
    "--multi": "unrecognized arguments",
}


def assert_refused(folder, arguments, advice):
    finished = ictal(*arguments, expect=1)
    assert advice in finished.err
    assert len(finished.err.splitlines()) <= 2
    assert not {"mlflow.db", "multirun", "mlruns"} & {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(("line", "advice"), MISTAKES.items())
def test_a_mistake_is_named_before_any_work(folder, clinic, line, advice):
    assert_refused(folder, ["run", *clinic, *line.split()], advice)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("run dataset=tuh", "ictal simulate"),
        ("run dataset=tuh dataset.root=nowhere", "nowhere, which does not exist"),
        ("compaer", "Did you mean compare?"),
        ("compare", "no runs here"),
        ("ui", "no runs here"),
        ("report -o nowhere/report.html", "does not exist"),
        ("features -o table.xls", ".csv or .parquet"),
        ("features window=1,2 -o table.csv", "takes one"),
        ("predict models:/x@champion gone.edf", "gone.edf does not exist"),
        ("register", "--name"),
    ],
)
def test_other_commands_refuse_as_briefly(folder, line, advice):
    assert_refused(folder, line.split(), advice)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("window: 2", "# @package _global_"),
        ("defaults: [{override /model: knn}]", "must start with the line `# @package _global_`"),
        ("# Ours\n# @package _global_\ndefaults: [{override /cv: lopo}]", "before any other"),
        ("# @package _global_\nwindw: 2", "Did you mean window?"),
        ("# @package _global_\nmodel: knn", "- override /model: NAME"),
        ("# @package _global_\nfeature: hjorth", "- override /feature: NAME"),
        ("# @package _global_\npreset: {when: {cv: {folds: 3}}}", "three levels"),
    ],
)
def test_a_mistake_in_a_users_preset_is_named(folder, clinic, text, advice):
    (folder / "conf" / "experiment").mkdir(parents=True)
    (folder / "conf" / "experiment" / "mine.yaml").write_text(text)
    assert_refused(folder, ["run", *clinic, "experiment=mine"], advice)


def test_a_single_class_is_refused(folder):
    manifest = write_clinic(folder, labels=("seizure", "seizure"), patients=2, each=2)
    assert_refused(folder, ["run", "dataset=manifest", f"dataset.root={manifest}"], "single class")


def test_an_overlap_below_one_gets_a_warning(folder, clinic):
    assert "per cent" in ictal("features", *clinic, "overlap=0.5", "-o", "table.csv").err

"""`ictal report --paper` on real stores."""

import json
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.analysis.paper.latex import compiled
from tests.app import ROOT, add_probe_feature, artifact, ictal, stored_runs, write_clinic

pytestmark = pytest.mark.slow
NAME = "my_net 50% & more"
ALWAYS = {"harris2020", "virtanen2020", "mckinney2010", "yadan2019", "zaharia2018"}


def read(name):
    return Path("paper", name).read_text(encoding="utf-8")


def references():
    """Those in the .bib, which must be those that each version of the text cites."""
    keys = set(re.findall(r"^@\w+\{(.+),", read("references.bib"), re.MULTILINE))
    assert keys == set(re.findall(r"@(\w+)", read("methods.md")))
    assert keys == set(",".join(re.findall(r"\\cite\{(.*?)\}", read("methods.tex"))).split(","))
    return keys


def figures():
    names = {file.stem for file in Path("paper/figures").glob("*.pdf")}
    assert names == {file.stem for file in Path("paper/figures").glob("*.svg")}
    assert all('width="252pt"' in read(f"figures/{name}.svg") for name in names)
    return names


def test_a_whole_study_compiles(folder):
    (folder / "ward_1 & 5%").mkdir()
    table = write_clinic(folder / "ward_1 & 5%", labels=("$calm$_\u4e2d", "fit #1"), each=4)
    data = ["dataset=manifest", f"dataset.root='{table}'", "cv.folds=3"]
    own = [*data, "diagnostics=false", "feature=hjorth"]
    ictal("run", "-m", *own, "model=logistic", "model.C=1,0.01", "seed=0,1")
    ictal("explain")
    ictal("run", *own, "cv=sample", "model=knn")
    ictal("folds", *data, "-o", "folds.csv")
    folds = pd.read_csv("folds.csv").drop_duplicates("id")
    folds.assign(predicted="fit #1")[["id", "predicted"]].to_csv("answers.csv", index=False)
    ictal("score", "answers.csv", "--name", NAME, *data)
    everything = ["--filter", "metrics.mcc > -2"]

    said = ictal("report", "--paper", "paper", *everything).out
    assert "cannot print \u4e2d" in said and not Path("report.html").exists()
    assert compiled(Path("paper")) > 3
    methods = read("methods.md")
    assert "The protocol was leaky in experiment 2" in methods
    assert "24 samples of 4 s from 24 recordings of 6" in methods
    assert "3 pipelines were compared" in methods and "seeds were 0 and 1" in methods
    assert "had tried 4 distinct pipelines" in methods
    assert "TO FILL IN: describe my_net 50% &#38; more" in methods
    assert "multiplied by 2.5 " in methods  # 1 + 3 / 2, for three folds
    assert references() == ALWAYS | {
        *("pedregosa2011", "hjorth1970", "nadeau2003", "tsamardinos2018", "gramfort2013")
    }
    assert figures() == {
        *(f"{name}-1" for name in ("ranking", "effects", "confusion_matrix", "roc")),
        *(f"{name}-1" for name in ("importance", "head", "learning_curve", "calibration")),
        *("confusion_matrix-2", "roc-2"),
    }
    assert "LEAKY" in read("figures/roc-2.svg") and "leaky" in read("tables/matrix.tex")
    ranking = read("tables/ranking-1.tex").replace("$-$", "-")
    assert r"my\_net 50\% \& more" in ranking
    for run in json.loads(ictal("compare", "--json", *everything).out)["rankings"][0]["runs"]:
        score, low, high = (run[f"pooled_score{end}"] for end in ("", "_ci_low", "_ci_high"))
        assert f"{score:z.3f} ({low:z.3f} to {high:z.3f})" in ranking

    ictal("report", NAME, "--paper", "paper")  # alone, and without scores
    assert references() == ALWAYS | {"nadeau2003"}
    assert figures() == {"confusion_matrix"}
    assert [file.name for file in Path("paper/tables").iterdir()] == ["ranking.tex"]


def test_a_users_own_part_is_named_without_running_their_code(folder, clinic):
    probe = add_probe_feature(folder)
    with Path("conf/feature/probe.yaml").open("a") as file:
        file.write("# @misc{lab2030,\n#   title = {A probe},\n# }\n")
    tuned = ["tuner=random", "tuner.trials=2", "tuner.folds=2", "cv=holdout", "model=forest"]
    ictal("run", *clinic, *probe, *tuned, "model.n_estimators=3")
    sys.modules.pop("probe_feature")
    Path("probe_feature.py").write_text("raise SystemExit('imported')")
    ictal("report", "--paper", "paper", "-o", "page.html")
    methods = read("methods.md")
    assert "probe (probe_feature.Probe), with power = 1 [@lab2030]. **[TO FILL IN" in methods
    assert "n_estimators = 3" in methods and "max_depth (5 to 50)" in methods
    assert "n_estimators (" not in methods and "criterion =" not in methods
    assert references() == ALWAYS | {"pedregosa2011", "breiman2001", "akiba2019", "lab2030"}
    assert Path("page.html").exists()

    # What the author wrote is never replaced.
    Path("paper/methods.md").write_text("Mine")
    before = {file: file.read_bytes() for file in Path("paper").rglob("*.*")}
    assert "would replace methods.md" in ictal("report", "--paper", "paper", expect=1).err
    assert before == {file: file.read_bytes() for file in Path("paper").rglob("*.*")}
    assert "is a file" in ictal("report", "--paper", "page.html", expect=1).err

    Path("paper/methods.md").unlink()
    artifact(stored_runs()[0], "config.yaml").unlink()
    ictal("report", "--paper", "paper")
    assert "config.yaml is lost" in read("methods.md") and "power = 1" in read("methods.md")


@pytest.mark.parametrize(
    ("store", "phrases", "figure"),
    [
        (
            "1-simulated",
            ["ictal 0.1.0", "did not store", "simulated EEG", "386 samples of 4 s"],
            "roc",
        ),
        ("2-simulated", ["ictal 0.2", "It was scored once", "for 10 s"], "false_alarms"),
        ("3-simulated-monitor", ["ictal 0.3", "budget of 2 false alarms"], "false_alarms"),
    ],
)
def test_the_runs_of_each_release(folder, store, phrases, figure):
    archive = ROOT / "tests" / "released" / f"store-{store}.tar.xz"
    shutil.unpack_archive(archive, folder, filter="data")
    ictal("report", "--paper", "paper")
    methods = read("methods.md")
    assert [phrase for phrase in phrases if phrase not in methods] == []
    assert ("dan2024" in references()) == (figure == "false_alarms")
    if figure == "false_alarms":
        assert r"\#1, on the sealed patients &" in read("tables/events.tex")
        compiled(Path("paper"))
    assert any(name.startswith(figure) for name in figures())

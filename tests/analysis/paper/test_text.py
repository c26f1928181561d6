"""Citations, the description of each built-in option, and users' text in tables and prose."""

import functools
import random
import re
from pathlib import Path

import pandas as pd
import pytest
from omegaconf import OmegaConf

from ictal.analysis import paper
from ictal.analysis.paper import data_and_protocol, learning_steps, prose, signal_steps, tables
from ictal.analysis.paper.citations import Citations, bibliography
from ictal.analysis.paper.folder import _main
from ictal.analysis.paper.parts import Stored
from ictal.base.errors import IctalError
from ictal.base.settings import leaves
from ictal.experiment.config.options import BUILT_IN
from ictal.tracking.record import Result, Run
from tests.analysis.paper.latex import compiled

SOURCES = Citations([BUILT_IN])
STEPS = {
    "preprocess": signal_steps.preprocessing,
    "feature": signal_steps.features,
    "baseline": signal_steps.features,
    "balance": learning_steps.preparation,
    "selector": learning_steps.preparation,
    "model": learning_steps.classifier,
    "tuner": learning_steps.tuning,
    "cv": data_and_protocol.protocol,
    "dataset": lambda stored: data_and_protocol.data(stored)[0],
}
USUAL = {"feature": "hjorth", "balance": "weights", "model": "rbf_svm"}


@functools.cache
def option(group, name):
    section = OmegaConf.load(BUILT_IN / group / f"{name}.yaml")
    whole = OmegaConf.create({"wavelet": "db4", "kernel": "rbf", "own": section})
    return OmegaConf.to_container(whole, resolve=True)["own"]


def described(group, name, leakage="none", params=(), patients=4, **settings):
    choices = USUAL | {group: name}
    config = {each: option(each, own) for each, own in choices.items()}
    config[group] = config[group] | settings
    tags = {"leakage": leakage, "simulated": "false", "task": "detect"}
    run = Run("", "", "", choices | dict(params), {"n_samples": 8}, tags)
    data = {
        "sfreq": 256.0,
        "notes": [],
        "total": {"samples": 8, "recordings": 4, "patients": patients},
        "classes": {"a": {"samples": 8, "patients": patients}},
        "channels": ["C3"],
        "span_seconds": [4, 4],
    }
    stored = Stored(Result(run, pd.DataFrame({"fold": range(4)}), data), config, SOURCES)
    return prose.as_markdown([prose.Section(1, "", [STEPS[group](stored)])])


@pytest.mark.slow
@pytest.mark.parametrize("group", STEPS)
def test_every_built_in_option_is_described(group):
    for file in (BUILT_IN / group).glob("*.yaml"):
        own = option(group, file.stem)
        if "defaults" in own or "parts" in own:  # these only join others
            continue
        text = described(group, file.stem)
        assert not re.search(r"describe the|\b[Nn]one\b", text), text
        SOURCES.entries(re.findall(r"@(\w+)", text))


@pytest.mark.parametrize("group", ["feature", "baseline", "selector", "model", "tuner"])
def test_no_number_of_an_option_is_passed_over(group):
    """Another value gives another text, unless the setting has no effect there."""
    idle = {"degree", "p", "overlap"}, {"threshold", "lag", "bandwidth"}
    for file in (BUILT_IN / group).glob("*.yaml"):
        own = option(group, file.stem)
        if "defaults" in own or "parts" in own:
            continue
        usual = described(group, file.stem)
        for key, value in leaves(own):
            if type(value) not in (int, float) or "." in key:
                continue
            unused = key in idle[0] and not (own.get("window") or own.get("kernel") == "poly")
            if not (unused or (key in idle[1] and "sure" not in own["statistics"])):
                assert described(group, file.stem, **{key: value + 1}) != usual, (file, key)


def test_a_tuned_setting_is_not_given_as_fixed():
    searched = {"model.search.C.low": "0.1"}
    assert "C = 1" in described("model", "rbf_svm")
    assert "C =" not in described("model", "rbf_svm", params=searched)
    network = described("model", "eegnet", params=searched, search={"module__depth": [1, 2]})
    assert "filters = 8" in network and "depth" not in network and "lr = 0.001" in network


def test_the_protocol_is_told_as_it_ran():
    text = described("cv", "patient", "unknown", patients=0)
    assert "4-fold cross-validation in which each recording lay" in text
    assert "identifiers were missing" in text
    assert "leaky: the same patients" in described("cv", "sample", "patients")
    assert "This is a leak" in described("tuner", "grid", "tuning", nested=False)


def test_a_class_of_the_users_is_not_taken_for_ictals_of_that_name():
    text = described("model", "svm", _target_="mine.Svm")
    assert "svm (mine.Svm)" in text and prose.TO_FILL in text and "@" not in text


def test_a_users_option_of_a_built_in_class_brings_its_citation(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "ours.yaml").write_text("# @misc{lab1, title = {T}}")
    run = Run("", "", "", {"model": "ours"}, {}, {})
    config, sources = {"model": option("model", "svm")}, Citations([BUILT_IN, tmp_path])
    text = learning_steps.classifier(Stored(Result(run, pd.DataFrame(), {}), config, sources))
    assert prose.cited_keys([prose.Section(1, "", [text])]) == ["cortes1995", "lab1"]


def test_every_citation_is_used_and_every_used_one_exists():
    here = Path(paper.__file__).parent
    code = "".join(file.read_text() for file in here.glob("*.py"))
    cited = set(re.findall(r'"([a-z]+(?:19|20)\d\d)"', code))
    for file in (BUILT_IN / "experiment").glob("*.yaml"):
        keys = SOURCES.of_option("experiment", file.stem)
        assert bool(keys) == ("citation:" in file.read_text())
        cited |= set(keys)
    files = [here / "shared.bib", *BUILT_IN.rglob("*.yaml")]
    held = [key for file in files for key in re.findall(r"@[a-z]+\{(\w+),", file.read_text())]
    assert sorted(held) == sorted(SOURCES.entries(cited))


@pytest.mark.parametrize(
    ("comment", "fault"),
    [("# @article{a1,\n# title = {T},\n", "no closing brace"), ("# @misc{a%b,}", "cannot be")],
)
def test_a_broken_citation_is_named(tmp_path, comment, fault):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "mine.yaml").write_text(f"_target_: mine.Model\n{comment}")
    sources = Citations([BUILT_IN, tmp_path])
    with pytest.raises(IctalError, match=f"mine.yaml.*{fault}"):
        sources.of_option("model", "mine", own=True)
    assert sources.entries(["harris2020"])  # a file that no run used does not stand in the way


def test_a_citation_is_read_however_the_file_was_saved(tmp_path):
    (tmp_path / "model").mkdir()
    text = "_target_: a.B  # by me@lab\r\n  #  @misc{ m1 ,\r\n#title = {M\u00fcller},}\r\n"
    for encoding in ("utf-8", "utf-8-sig"):
        (tmp_path / "model" / "mine.yaml").write_bytes(text.encode(encoding))
        entries = Citations([BUILT_IN, tmp_path]).entries(["m1"])
        assert entries == {"m1": "@misc{ m1 ,\ntitle = {M\u00fcller},}"}


def test_users_text_is_no_markup():
    sections = [prose.Section(1, "T", [["@me [x](y) *a* ^2^", *prose.cited("b--c.", "k1")]])]
    assert re.findall(r"[@*^\[]\w*", prose.as_markdown(sections)) == ["[", "@k1"]
    assert r"b-{}-c~\cite{k1}." in prose.as_latex(sections)


@pytest.mark.slow
def test_every_built_in_citation_passes_bibtex(tmp_path):
    files = [Path(paper.__file__).with_name("shared.bib"), *BUILT_IN.rglob("*.yaml")]
    keys = [key for file in files for key in re.findall(r"@[a-z]+\{(\w+),", file.read_text())]
    (tmp_path / "references.bib").write_text(bibliography(SOURCES.entries(keys).values()))
    (tmp_path / "methods.tex").write_text(r"\nocite{*}")
    (tmp_path / "main.tex").write_text(_main([], []))
    compiled(tmp_path)
    assert (tmp_path / "main.bbl").read_text().count(r"\bibitem") == len(keys)
    warnings = re.findall(r"Warning--(.*)", (tmp_path / "main.blg").read_text())
    marked = re.findall(r"% To complete.*\n@\w+\{(\w+)", (tmp_path / "references.bib").read_text())
    assert sorted(warnings) == sorted(f"empty title in {key}" for key in marked)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["a4paper", "letterpaper,twocolumn"])
def test_any_table_fits_its_pages(tmp_path, layout):
    rng = random.Random(0)
    characters = [chr(code) for code in range(1, 0x180)] + list("\u4e2d\u03b1\u2265\u2013\u201c")
    words = ["feature=modwt_skew", "0.123 (-0.456 to 0.789)", "a_b%c&d", "f" * 40, "1", "[x]", "*"]
    words += ["/data/a_very/long_path/to/the.csv", "0123456789abcdef" * 3, "WARD_EEG_MONITORING"]
    text = ""
    for columns, rows in [(2, 150), (4, 60), (7, 40), (9, 10)]:
        cells = [
            [" ".join(rng.choices(words, k=rng.randint(1, 2))) for _ in range(columns)]
            for _ in range(rows)
        ]
        text += tables.table(cells, "A caption. " * 12, "A note. " * 40, "") + "\\clearpage\n"
    text += prose.latex(" ".join(characters))
    (tmp_path / "methods.tex").write_text(text, encoding="utf-8")
    main = _main([], sorted(filter(prose.lacks_glyph, set(text)))).replace("a4paper", layout)
    (tmp_path / "main.tex").write_text(main)
    assert compiled(tmp_path, bibtex=False) > 6

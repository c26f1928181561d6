"""The manual's code blocks, page by page and in order, in one folder.

A YAML or Python block with a file's name in a comment is saved, whole, under it. Other Python
blocks and all `sh` blocks are run, unless a `not run` comment before them says why not.
"""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from ictal.base.errors import IctalError
from ictal.cli.arguments import parse
from ictal.data import simulate
from ictal.experiment.config.composer import Composer
from ictal.experiment.planning import assemble_all
from tests.app import ROOT
from tests.physionet import stand_in

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run[^\n]*\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
WITH_EXAMPLES = [
    page
    for page in PAGES
    if any(kind in ("sh", "python") and not why for why, kind, _ in BLOCK.findall(page.read_text()))
]


def blocks(manual):
    """Saves the page's files, and yields (language, code, whether to run it) for the rest."""
    for excuse, language, code in BLOCK.findall(manual.read_text()):
        if name := re.search(r"^# (\S+\.(?:yaml|py))$", code, re.MULTILINE):
            Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(name[1]).write_text(code)
        elif language in ("sh", "python"):
            yield language, code, not excuse


@contextlib.contextmanager
def unless_an_extra_is_missing():
    """`make test` goes without these libraries. `make test-docs` has them, and runs the command."""
    try:
        yield
    except IctalError as error:
        if not re.search("No module named '(torch|xgboost|pyriemann)'", str(error)):
            raise


@pytest.mark.parametrize("manual", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere_and_commands_are_valid(manual, folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", manual.read_text()):
        page = manual.parent / target if target else manual
        assert page.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", page.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
    for _, code, _ in blocks(manual):
        joined = code.replace("\\\n", " ").replace("python -m run", "ictal run")
        for line in re.findall(r"^ictal (.*)", joined, re.MULTILINE):
            arguments = parse(shlex.split(line, comments=True))
            if overrides := getattr(arguments, "overrides", None):
                multirun = getattr(arguments, "multirun", False)
                with unless_an_extra_is_missing():
                    assert assemble_all(Composer().jobs(overrides, multirun=multirun))


@pytest.fixture
def physionet(tmp_path):
    with stand_in(tmp_path / "physionet") as server:
        yield server


@pytest.mark.docs
@pytest.mark.parametrize("manual", WITH_EXAMPLES, ids=lambda path: path.name)
def test_the_examples_run(manual, folder, real_data, request):
    runnable = [(language, code) for language, code, wanted in blocks(manual) if wanted]
    (folder / "data").symlink_to(real_data)
    with zipfile.ZipFile(real_data / "bonn" / "s.zip") as bonn:
        name = next(name for name in bonn.namelist() if Path(name).name == "S001.txt")
        Path("S001.txt").write_bytes(bonn.read(name))
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "BONN_ROOT": str(real_data / "bonn"),
    }
    if re.search("=tuh|experiment=[md]", str(runnable)):
        environment["TUSZ_ROOT"] = str(simulate(folder / "simulated TUSZ"))
    if "ictal fetch" in str(runnable):
        environment |= request.getfixturevalue("physionet").environment
    for language, code in runnable:
        command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        finished = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert finished.returncode == 0, f"{code}\n{finished.stdout}\n{finished.stderr}"

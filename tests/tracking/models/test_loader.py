"""A user's own folder or script may be named ictal."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ictal.tracking.models import loader
from ictal.tracking.models.wrapping import package_as_zip
from tests.app import ROOT, output_of, python_m_run

NAMESAKES = ["ictal/clip.edf", "ictal/__init__.py", "ictal.py"]
UNINSTALL = """
import os, sys
sys.path[:] = [at for at in sys.path if not os.path.exists(f"{at}/ictal/predict")]
"""
LOAD = """
import sys
sys.path.insert(0, sys.argv[1] + "/code")  # as MLflow does
from ictal_model_loader import _load_pyfunc
print(sys.modules[_load_pyfunc(sys.argv[1] + "/data").__module__].__file__)
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    model = tmp_path_factory.mktemp("logged") / "model"
    shutil.copytree(ROOT / "tests" / "released" / "model-2-simulated-logistic", model)
    (model / "code").mkdir()
    (model / "code" / "ictal.zip").write_bytes(package_as_zip())
    shutil.copyfile(loader.__file__, model / "code" / "ictal_model_loader.py")
    return model


def python(script, model, **environment):
    command = [sys.executable, "-c", script, model]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    return done.stdout + done.stderr


def add(namesake):
    Path(namesake).parent.mkdir(exist_ok=True)
    Path(namesake).touch()


@pytest.mark.parametrize(
    ("namesake", "before"),
    [
        (NAMESAKES[0], UNINSTALL),
        pytest.param(NAMESAKES[0], UNINSTALL + "import ictal", marks=pytest.mark.slow),
        pytest.param(NAMESAKES[2], UNINSTALL, marks=pytest.mark.slow),
    ],
    ids=["folder", "imported folder", "script"],
)
def test_a_model_loads_from_its_own_copy(namesake, before, model, folder):
    add(namesake)
    assert python(before + LOAD, model) == f"{model}/code/ictal.zip/ictal/predict/served.py\n"


@pytest.mark.slow
def test_an_installed_ictal_comes_first(model, folder):
    add(NAMESAKES[1])
    assert python(LOAD, model) == f"{Path(loader.__file__).parents[2]}/predict/served.py\n"


def test_a_script_that_is_in_use_is_not_replaced(model, folder):
    add("ictal.py")
    assert "ictal.py hides the package ictal" in python("import ictal" + LOAD, model)


@pytest.mark.slow
def test_an_earlier_model_loads_with_its_copy_on_the_path(folder):
    shutil.unpack_archive(ROOT / "tests/released/store-2-simulated.tar.xz", "store", filter="data")
    model = next(folder.glob("store/mlruns/1/models/*/artifacts"))
    add(NAMESAKES[0])
    assert "No module named 'ictal.predict'" in python(UNINSTALL + LOAD, model)
    copy = f"{model}/code/ictal.zip"
    assert python(UNINSTALL + LOAD, model, PYTHONPATH=copy) == f"{copy}/ictal/predict/served.py\n"


@pytest.mark.parametrize("namesake", NAMESAKES)
def test_the_commands_start(namesake, folder):
    add(namesake)
    with python_m_run("--no-such-flag") as started:
        assert "--no-such-flag" in output_of(started, expect=1)

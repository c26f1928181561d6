"""`scripts/install.py` with the real pip and uv, on a tiny project and a local index."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.app import ROOT, unavailable

pytestmark = pytest.mark.slow

BACKEND = """
import shutil

def build_editable(wheel_directory, *_, **__):
    shutil.copy("tiny-1-py3-none-any.whl", wheel_directory)
    return "tiny-1-py3-none-any.whl"
"""
PYPROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'


def write_wheel(folder, name, version, more=""):
    info = f"{name}-{version}.dist-info"
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{more}"
        wheel.writestr(f"{info}/METADATA", metadata)
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def install(folder, tmp_path):
    """Runs the script with only `tools` on the PATH. Returns its messages and the installer."""
    (folder / "backend.py").write_text(BACKEND)
    (folder / "pyproject.toml").write_text(PYPROJECT)
    (folder / "requirements.lock").write_text("needed==1\n")
    write_wheel(folder, "tiny", 1, "Requires-Dist: needed\n")
    page = tmp_path / "index" / "needed" / "index.html"
    page.parent.mkdir(parents=True)
    for version in (1, 2):
        write_wheel(page.parent, "needed", version)
    page.write_text("".join(f'<a href="{w.name}">{w.name}</a>' for w in page.parent.glob("*.whl")))
    (tmp_path / "tools").mkdir()
    subprocess.run([sys.executable, "-m", "venv", ".venv"], check=True)

    def run(**variables):
        environment = {
            "PATH": str(tmp_path / "tools"),
            "HOME": str(tmp_path),
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_DISABLE_PIP_VERSION_CHECK": "1",
            "PIP_INDEX_URL": (tmp_path / "index").as_uri(),
        }
        command = [folder / ".venv" / "bin" / "python", ROOT / "scripts" / "install.py", "."]
        done = subprocess.run(command, env=environment | variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        (installer,) = folder.glob(".venv/lib/*/site-packages/needed-1.dist-info/INSTALLER")
        return done.stderr, installer.read_text().strip()

    return run


def test_uv_follows_the_lock_and_pips_index(install, tmp_path):
    uv = shutil.which("uv") or shutil.which("uv", path=ROOT / ".venv" / "bin")
    (tmp_path / "tools" / "uv").symlink_to(uv or unavailable("needs uv"))
    assert install() == ("", "uv")


def test_pip_takes_over_where_uv_cannot_be_had(install):
    messages, installer = install()
    assert "uv is not available" in messages
    assert installer == "pip"


@pytest.mark.parametrize(
    ("program", "variables", "reason"),
    [
        ("#!/bin/sh\nexit 2\n", {}, "uv failed"),
        ("for another processor", {}, "uv does not start"),
        ("#!/bin/sh\n", {"PIP_ONLY_BINARY": "needed"}, "pip's setting only-binary"),
    ],
)
def test_pip_takes_over_where_uv_will_not_do(install, tmp_path, program, variables, reason):
    (tmp_path / "tools" / "uv").write_text(program)
    (tmp_path / "tools" / "uv").chmod(0o755)
    messages, installer = install(**variables)
    assert reason in messages
    assert installer == "pip"

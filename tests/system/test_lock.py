"""The lock on systems that we cannot run: each pinned version has a wheel there."""

import subprocess
import sys

import pytest

from scripts.install import pip_settings, uv_environment
from tests.app import ROOT

pytestmark = pytest.mark.install
# Hydra's parser is pure Python, and has never had a wheel.
WHEELS = ["--only-binary", ":all:", "--no-binary", "antlr4-python3-runtime"]


@pytest.mark.parametrize(
    ("platform", "macos", "pythons"),
    [
        # For Python 3.14, numba and onnxruntime have no wheels for the first two.
        ("x86_64-apple-darwin", "13.0", ["3.11", "3.13"]),
        ("aarch64-apple-darwin", "13.0", ["3.11", "3.13"]),
        ("aarch64-apple-darwin", "14.0", ["3.14"]),
        ("x86_64-pc-windows-msvc", "", ["3.11", "3.14"]),
    ],
)
def test_it_installs_without_a_compiler(platform, macos, pythons):
    lock = (ROOT / "requirements.lock").read_text().splitlines()
    environment = uv_environment(pip_settings()) | {"MACOSX_DEPLOYMENT_TARGET": macos}
    for python in pythons:
        command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", *WHEELS]
        command += ["--constraint", "requirements.lock", "--no-header", "--no-annotate"]
        command += ["--python-platform", platform, "--python-version", python]
        resolved = subprocess.run(
            command, cwd=ROOT, env=environment, capture_output=True, text=True
        )
        assert resolved.returncode == 0, resolved.stderr
        pins = set(resolved.stdout.split())
        assert any(pin.startswith("numba==") for pin in pins)
        assert pins <= {line.partition(" ;")[0] for line in lock}

"""Installs this checkout, as `.` or `.[dev]`, into the Python that runs this file.

uv does it in a fraction of pip's time. pip takes over if uv cannot be had, if it fails, or if pip
has a setting that uv would not follow.
"""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

PIP = [sys.executable, "-m", "pip"]

# uv reads none of pip's settings. They go by the environment, where a password does not show.
UV_VARIABLES = {
    "index-url": ("UV_DEFAULT_INDEX", " "),
    "extra-index-url": ("UV_INDEX", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "trusted-host": ("UV_INSECURE_HOST", " "),
    "constraint": ("UV_CONSTRAINT", " "),
    "timeout": ("UV_HTTP_TIMEOUT", " "),
    "default-timeout": ("UV_HTTP_TIMEOUT", " "),
    "retries": ("UV_HTTP_RETRIES", " "),
    "cert": ("SSL_CERT_FILE", " "),
    "client-cert": ("SSL_CLIENT_CERT", " "),
    "proxy": ("ALL_PROXY", " "),
}
# These change neither what is installed here nor where it comes from.
HARMLESS = {
    *("cache-dir", "no-cache-dir", "config-file", "disable-pip-version-check", "no-input"),
    *("no-color", "progress-bar", "quiet", "verbose", "no-warn-script-location", "prefer-binary"),
    *("require-virtualenv", "root-user-action", "break-system-packages"),
}


def pip_settings() -> dict[str, str]:
    """What `pip install` would follow, from pip's files and variables."""
    listing = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True, check=True)
    settings = {}
    for section in ("global.", "install.", ":env:."):
        for line in listing.stdout.splitlines():
            if line.startswith(section):
                key, _, value = line.removeprefix(section).partition("=")
                settings[key] = ast.literal_eval(value)
    return settings


def uv_environment(settings: dict[str, str]) -> dict[str, str]:
    # pip, too, takes a pinned version from whichever index has it.
    environment = {"UV_INDEX_STRATEGY": "unsafe-best-match"}
    for key, (variable, separator) in UV_VARIABLES.items():
        if settings.get(key):
            environment[variable] = separator.join(settings[key].split())
    return environment | dict(os.environ)


def find_uv() -> str | None:
    """From the PATH, or else installed beside this Python."""
    folders = os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)])
    if not shutil.which("uv", path=folders):
        subprocess.run([*PIP, "install", "--only-binary", ":all:", "uv"], capture_output=True)
    return shutil.which("uv", path=folders)


def install_with_uv(arguments: list[str]) -> str | None:
    """Returns what stood in the way, if anything did."""
    try:
        settings = pip_settings()
    except subprocess.CalledProcessError:
        return "pip's settings cannot be read"
    no_index = settings.pop("no-index", "no").lower() in ("1", "true", "yes", "on", "y", "t")
    if unknown := sorted(settings.keys() - UV_VARIABLES.keys() - HARMLESS):
        return f"uv would not follow pip's setting {unknown[0]}"
    if not (uv := find_uv()):
        return "uv is not available"
    command = [uv, "pip", "install", "--python", sys.executable, *arguments]
    if no_index:
        command.append("--no-index")
    environment = uv_environment(settings)
    # A --constraint would hide those of the environment.
    for file in environment.pop("UV_CONSTRAINT", "").split():
        command += ["--constraint", file]
    try:
        return "uv failed" if subprocess.run(command, env=environment).returncode else None
    except OSError as error:
        return f"uv does not start ({error.strerror})"


def main(requirement: str) -> int:
    arguments = ["--quiet", "--constraint", "requirements.lock", "--editable", requirement]
    if obstacle := install_with_uv(arguments):
        print(f"Using pip, which takes a few minutes, as {obstacle}.", file=sys.stderr)  # noqa: T201
        return subprocess.run([*PIP, "install", *arguments]).returncode
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))

"""Exporting a detector for the SzCORE benchmark, as a folder to build a Docker image from.

`ictal export` calls `write_submission`.
"""

import logging
import platform
import re
import shutil
from pathlib import Path

import yaml

from ictal.base.errors import IctalError
from ictal.base.version import __version__
from ictal.predict import submitted
from ictal.predict.model import Model
from ictal.predict.storage import load
from ictal.tracking.models.wrapping import package_as_zip, pinned_requirements

_PIN = re.compile(r"([A-Za-z0-9][\w.-]*)==([\w.!]+)(\+[\w.]+)?")
_SERVING_ONLY = {"mlflow"}
_COMMAND = '''\
"""Finds the seizures in one recording: python detect.py RECORDING.edf EVENTS.tsv"""

import sys
from pathlib import Path

if __name__ == "__main__":
    here = Path(__file__).absolute().parent
    sys.path.insert(0, str(here / "ictal.zip"))
    from ictal.predict.submitted import main

    sys.exit(main(here / "model", sys.argv[1:], trust_code={trusted}))
'''
_DOCKERFILE = """\
# The benchmark's machines are x86-64, whichever machine builds the image.
FROM --platform=linux/amd64 python:{python}-slim
# The image may be run by any user, and with no home.
ENV PYTHONUNBUFFERED=1 XDG_CACHE_HOME=/tmp/cache NUMBA_CACHE_DIR=/tmp/cache/numba
WORKDIR /app
COPY requirements.txt .
RUN pip install --no-cache-dir -r requirements.txt
COPY detect.py ictal.zip ./
COPY model model
# A model that cannot run stops the build.
RUN chmod -R a+rX /app && python detect.py --check && rm -rf /tmp/cache
VOLUME ["/data", "/output"]
# The benchmark sets these for each recording, as `docker run -e INPUT=...` does.
ENV INPUT=recording.edf OUTPUT=events.tsv
CMD ["sh", "-c", "exec python /app/detect.py \\"/data/$INPUT\\" \\"/output/$OUTPUT\\""]
"""
_TO_FILL_IN = "FILL IN"


def write_submission(stored: Path, folder: Path, *, trust_code: bool) -> list[str]:
    """Writes the submission for the model in `stored` to `folder`, and returns any warnings."""
    model = load(stored, trust_code=trust_code)
    notes = _check(model)
    texts = {
        "requirements.txt": "".join(f"{pin}\n" for pin in _pins(stored, model)),
        "Dockerfile": _DOCKERFILE.format(python=_python(stored)),
        "detect.py": _COMMAND.format(trusted=trust_code),
        "entry.yaml": _entry(model),
    }
    shutil.copytree(stored / "data", folder / "model" / "data")
    if (stored / "code").is_dir():
        for_mlflow = shutil.ignore_patterns("ictal.zip", "ictal_model_loader.py", "__pycache__")
        shutil.copytree(stored / "code", folder / "model" / "code", ignore=for_mlflow)
    # The current code is used, because it reads every earlier model, and an older model's own copy
    # lacks `predict.submitted`.
    (folder / "ictal.zip").write_bytes(package_as_zip())
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    return notes


def _check(model: Model) -> list[str]:
    """Refuses a model that cannot read SzCORE's files, and returns warnings about any other.

    The submitted command reports a failure as "no alarm", so the fault would otherwise go
    unnoticed.
    """
    model.require_detector()
    if fault := _fault_on(model, submitted.REFERENTIAL):
        raise IctalError(
            "The model cannot read SzCORE's files, which have 19 scalp electrodes at 256 Hz and "
            f"may last one minute: {fault} Export a model that can, as experiment=detector gives."
        )
    notes = ["The model was trained on simulated data."] * model.description["simulated"]
    if fault := _fault_on(model, submitted.BIPOLAR):
        notes.append(f"It will find nothing in SzCORE's CHB-MIT files, which are bipolar. {fault}")
    return notes


def _fault_on(model: Model, channels: list[str]) -> str:
    """Returns the error that the model gives on a minute of noise in these channels, or ""."""
    logging.disable()  # noise would cause warnings that it is unlike the training data
    try:
        model.find(submitted.minute_of_noise(channels))
    except IctalError as error:
        return str(error).removeprefix("The signal: ")
    finally:
        logging.disable(logging.NOTSET)
    return ""


def _pins(stored: Path, model: Model) -> list[str]:
    """Returns pinned requirements: the model's own versions, and installed ones for the rest."""
    file = stored / "requirements.txt"
    own = file.read_text(encoding="utf-8", errors="replace").splitlines() if file.exists() else []
    versions = {}
    for line in filter(None, [*pinned_requirements(), *model.description["requirements"], *own]):
        if not (pin := _PIN.fullmatch(line.strip())):
            raise IctalError(f"The model requires {line[:60]!r}. Write that as NAME==VERSION.")
        # A local build, such as 2.1+cpu, is on no package index.
        versions[re.sub(r"[-_.]+", "-", pin[1].lower())] = pin[2]
    return [f"{name}=={pinned}" for name, pinned in versions.items() if name not in _SERVING_ONLY]


def _python(stored: Path) -> str:
    """Returns the Python version that the model was logged with, or else the current one."""
    file = stored / "python_env.yaml"
    text = file.read_text(encoding="utf-8", errors="replace") if file.exists() else ""
    found = re.search(r"^python: (\d+\.\d+\.\d+)$", text, re.MULTILINE)
    return found[1] if found else platform.python_version()


def _entry(model: Model) -> str:
    trained = " It was trained on simulated data." * model.description["simulated"]
    entry = {
        "title": "A seizure detector trained with ictal",
        "short_title": "ictal detector",
        "image": "REGISTRY/NAME:TAG",
        "authors": [{"given_names": _TO_FILL_IN, "family_names": _TO_FILL_IN}],
        "license": _TO_FILL_IN,
        "datasets": [_TO_FILL_IN],
        "abstract": f"Exported by ictal {__version__}. A research tool, not a medical device."
        + trained,
    }
    advice = (
        "# Fill in the words in capitals. `datasets` are those that the model was trained on.\n"
    )
    return advice + yaml.safe_dump(entry, sort_keys=False)

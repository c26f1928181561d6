"""The trained models that come with ictal, and a check for the patients they were trained on.

Each model is a folder in this package. Start with `builtin_folder`, which finds the folder
`monitor` for the name `builtin:monitor`. A released model is never changed: an improved model gets
a new folder, and so a new name.
"""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from ictal.base.errors import IctalError, suggest

PREFIX = "builtin:"
_HERE = Path(__file__).parent
_SIDECAR = ".ictal.json"


def is_builtin(model: object) -> bool:
    """Whether `model` is a name that starts with `builtin:`."""
    return isinstance(model, str) and model.startswith(PREFIX)


def builtin_folder(model: str) -> Path:
    """Return the folder of a model such as `builtin:monitor`."""
    known = _folders()
    if model not in known:
        raise IctalError(f"{model} does not come with this ictal. {suggest(model, known)}")
    return known[model]


def _folders() -> dict[str, Path]:
    found = sorted(_HERE.glob("*/data/model.json"))
    return {PREFIX + file.parents[1].name: file.parents[1] for file in found}


def record_model(events: Path, model: str) -> None:
    """Record which built-in model made an events file, in a small JSON file beside it.

    SzCORE's format has no column for this. For any other model, an earlier record is removed.
    """
    sidecar = events.with_suffix(_SIDECAR)
    if is_builtin(model):
        sidecar.write_text(json.dumps({"model": model}) + "\n", encoding="utf-8")
    else:
        sidecar.unlink(missing_ok=True)


def patients_seen(events: Path, tested: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Find the test patients on whom a built-in model, whose events are being scored, was trained.

    Parameters
    ----------
    events : Path
        The folder of events files. Their model is known from the files that `record_model` wrote.
    tested : iterable of (str, str)
        The patient and the path of each test file. A patient is recognised by the corpus's own name
        for the patient or the file, and so is missed if both were renamed.

    Returns
    -------
    dict
        For each model that was trained on any of these patients, their ids in its corpora.
    """
    # Imported late, as finding a model by its name must not load pandas.
    from ictal.predict.description import read_description

    names = {
        re.sub(r"^sub-", "", name, flags=re.IGNORECASE)
        for patient, path in tested
        for name in (patient, Path(path).name)
    }
    used, seen = {_model_in(file) for file in events.rglob(f"*{_SIDECAR}")}, {}
    for model, folder in _folders().items():
        sources = read_description(folder)["trained_on"] if model in used else []
        seen[model] = [
            patient
            for source in sources
            for patient, pattern in source["patients"].items()
            if any(re.match(pattern, name, re.IGNORECASE) for name in names)
        ]
    return {model: patients for model, patients in seen.items() if patients}


def _model_in(sidecar: Path) -> str:
    try:
        return str(json.loads(sidecar.read_bytes())["model"])
    except (OSError, ValueError, KeyError, TypeError):
        raise IctalError(
            f"{sidecar.name} is damaged. It says which model made the events beside it: run "
            "`ictal detect` again."
        ) from None

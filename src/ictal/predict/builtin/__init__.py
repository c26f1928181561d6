"""The trained models that come with ictal, a folder each, and the patients that they have seen.

A released one is never changed. A better one gets a folder, and so a name, of its own.
"""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from ictal.base.errors import IctalError, suggest
from ictal.predict.description import read_description

PREFIX = "builtin:"
_HERE = Path(__file__).parent
_SIDECAR = ".ictal.json"


def is_builtin(model: object) -> bool:
    return isinstance(model, str) and model.startswith(PREFIX)


def builtin_folder(model: str) -> Path:
    """The folder of a model such as `builtin:monitor`."""
    known = _folders()
    if model not in known:
        raise IctalError(f"{model} does not come with this ictal. {suggest(model, known)}")
    return known[model]


def _folders() -> dict[str, Path]:
    found = sorted(_HERE.glob("*/data/model.json"))
    return {PREFIX + file.parents[1].name: file.parents[1] for file in found}


def record_model(events: Path, model: str) -> None:
    """Notes beside an events file that a built-in model made it, as SzCORE's format has no place.

    For any other model, the note of an earlier call is removed.
    """
    sidecar = events.with_suffix(_SIDECAR)
    if is_builtin(model):
        sidecar.write_text(json.dumps({"model": model}) + "\n", encoding="utf-8")
    else:
        sidecar.unlink(missing_ok=True)


def patients_seen(events: Path, tested: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """The tested patients that trained a built-in model whose events files are in a folder.

    Parameters
    ----------
    events : Path
        The folder. Its files tell their model by what `record_model` left beside them.
    tested : iterable of (str, str)
        The patient and the path of each tested file. One is known by the name that its corpus
        gives it, so a patient and files that were both renamed are not.

    Returns
    -------
    dict
        By model, the ids that its corpora give these patients. Models without any are left out.
    """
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

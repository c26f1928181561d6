"""Rebuilding a stored run's dataset and preprocessing from its config.yaml.

Commands that read a run's EEG again, such as `ictal confirm` and `ictal review`, use this module.
"""

import sys
from pathlib import Path
from typing import Any

from ictal import data
from ictal.base.cache import Cache
from ictal.base.errors import IctalError
from ictal.base.settings import build, targets


def settings_of(config: dict[str, Any], key: str) -> dict[str, Any]:
    """The settings under a dotted key, such as `cv.dataset`. Empty if the run has none."""
    for name in key.split("."):
        config = config.get(name) or {}
    return dict(config)


def part_of(config: dict[str, Any], key: str, root: Path | None, trusted: bool) -> Any:
    """Builds the run's `dataset`, `cv.dataset` or `preprocess`, or returns None if it has none.

    `root` is the data's present location, if it has moved. A class from outside ictal is built only
    if `trusted` is true, because building it runs its code.
    """
    settings = settings_of(config, key)
    if root is not None:
        settings["root"] = str(root.absolute())
    outside = sorted({str(name) for name in targets(settings) if not _is_built_in(str(name))})
    if outside and not trusted:
        raise IctalError(
            f"The run reads its data with code from outside ictal ({', '.join(outside)}). If you "
            "trust its author, add --trust-code."
        )
    if settings.get("root") and not Path(settings["root"]).exists():
        raise IctalError(f"{settings['root']} does not exist. Say where the data is with --root.")
    if outside and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # A user's module is in the folder that has their conf/.
    try:
        return build(key, settings)
    except IctalError as error:
        if outside and "No module named" in str(error):
            raise IctalError(
                f"{str(error).partition('. Check')[0]}. Run this command in the folder that has "
                "the module, or add that folder to PYTHONPATH."
            ) from None
        raise


def _is_built_in(target: str) -> bool:
    """Whether `target` is one of ictal's corpora or `Preprocess`, found without importing it."""
    package, _, name = target.rpartition(".")
    found = getattr(data, name, None) if package == data.__name__ else None
    return isinstance(found, type) and issubclass(found, data.Corpus | data.Preprocess)


def cache_of(config: dict[str, Any]) -> Cache:
    """The cache folder that the run used if it exists here, or else the default one.

    The run's folder is preferred, because the user may have chosen it to keep all EEG in one place.
    """
    folder = config["cache"]["dir"]
    return Cache(folder if folder and Path(folder).is_dir() else None)

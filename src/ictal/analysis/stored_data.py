"""Reading a stored run's data again, by its config.yaml."""

from pathlib import Path
from typing import Any

from ictal.base.cache import Cache
from ictal.base.errors import IctalError
from ictal.base.settings import build, targets

_OWN = ("Bids", "Bonn", "Chbmit", "Demo", "Manifest", "Recordings", "Tuh", "Preprocess")


def settings_of(config: dict[str, Any], key: str) -> dict[str, Any]:
    """Those under a dotted key, such as `cv.dataset`. Empty if the run has none."""
    for name in key.split("."):
        config = config.get(name) or {}
    return dict(config)


def part_of(config: dict[str, Any], key: str, root: Path | None, trusted: bool) -> Any:
    """The run's `dataset`, `cv.dataset` or `preprocess`, or None. `root` is where it lies now."""
    settings = settings_of(config, key)
    if root is not None:
        settings["root"] = str(root.absolute())
    own = {f"ictal.data.{name}" for name in _OWN}
    if not trusted and (outside := sorted(set(targets(settings)) - own)):
        raise IctalError(
            f"The run reads its data with code from outside ictal ({', '.join(outside)}). If you "
            "trust its author, add --trust-code."
        )
    if settings.get("root") and not Path(settings["root"]).exists():
        raise IctalError(f"{settings['root']} does not exist. Say where the data is with --root.")
    return build(key, settings)


def cache_of(config: dict[str, Any]) -> Cache:
    """The run's own, if this machine has it: it may have been chosen to keep EEG in one place."""
    folder = config["cache"]["dir"]
    return Cache(folder if folder and Path(folder).is_dir() else None)

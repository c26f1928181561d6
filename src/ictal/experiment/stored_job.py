"""Rebuilding a finished run's job from its config.yaml, for `ictal explain` and `ictal rerun`."""

import re
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml

from ictal.analysis.stored_data import cache_of
from ictal.base.errors import IctalError, some
from ictal.base.settings import leaves, targets
from ictal.experiment.assembly import Parts, assemble
from ictal.experiment.config.composer import Composer
from ictal.experiment.config.options import BUILT_IN
from ictal.experiment.config.overrides import quoted
from ictal.tracking.stored_run import StoredRun


def stored_parts(
    stored: StoredRun, summary: dict[str, Any], root: Path | None, trusted: bool
) -> Parts:
    """Builds the dataset, the pipeline and the protocol of a stored run.

    `summary` is the run's data.json, and `root` is where its data is now. A config that names code
    from outside ictal is refused unless `trusted` is true.
    """
    try:
        config = yaml.safe_load(stored.read("config.yaml"))
    except yaml.YAMLError:
        config = None
    if not (isinstance(config, dict) and isinstance(config.get("dataset"), dict)):
        raise IctalError(f"The config.yaml of run {stored.run.id[:8]} is damaged. Restore it.")
    if (outside := _outside_code(config)) and not trusted:
        raise IctalError(
            f"The run uses code from outside ictal ({some(outside)}). If you trust its author, "
            "add --trust-code."
        )
    if root is not None:
        if "root" not in config["dataset"]:
            raise IctalError("--root: the run's dataset has no `root` to change. Leave it out.")
        config["dataset"]["root"] = str(root.absolute())
    if (place := config["dataset"].get("root")) and not Path(place).exists():
        raise IctalError(f"{place} does not exist. Say where the data is with --root.")
    if sealed := summary.get("sealed"):
        # A fraction, such as 0.3, would seal other patients if some have been added since.
        config["seal"] = list(sealed)
    if outside and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # a user's module is next to their conf/
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")
        composer = Composer(_config_dir(stored) if trusted else None, Path(folder))
        cache = f"cache.dir={quoted(str(cache_of(config).directory))}"
        (settings,) = composer.jobs([cache], multirun=False)
    return assemble(settings)


def _outside_code(config: dict[str, Any]) -> list[str]:
    """Returns everything in the config that could run code other than ictal's built-in options.

    The store may be shared with others, and a config can name any function, even one that is
    reached through ictal's own modules.
    """
    files = (path.read_text(encoding="utf-8") for path in BUILT_IN.rglob("*.yaml"))
    known = {name for text in files for name in re.findall(r"_target_: *([\w.]+)", text)}
    found = {str(name) for name in targets(config)} - known
    found |= {key for key, value in leaves(config) if "${" in str(value)}
    found |= {"defaults", "hydra"} & set(config)
    if "." in (metric := str((config.get("tuner") or {}).get("metric"))):
        found.add(metric)
    return sorted(found)


def _config_dir(stored: StoredRun) -> Path | None:
    """Returns the run's --config-dir if it still exists. The user's modules are next to it."""
    words = shlex.split(stored.run.tags.get("command", ""))
    if "--config-dir" not in words[:-1]:
        return None
    folder = Path(words[words.index("--config-dir") + 1])
    return folder if folder.is_dir() else None

"""The config folders and the options in them, without the cost of importing Hydra."""

from filecmp import cmp
from pathlib import Path
from typing import Any

from ictal.base.errors import IctalError

GROUPS = (
    "dataset",
    "preprocess",
    "feature",
    "baseline",
    "selector",
    "model",
    "tuner",
    "cv",
    "balance",
    "experiment",
)
COMBINED = "combined"  # what `feature=a+b` builds on, and of no use alone
STORED = "stored"  # the option that stands for a section of a repeated run's config
PRESET_HEADER = "its file must start with the line `# @package _global_`, before any other comment."

_PACKAGE = Path(__file__).parents[2]
BUILT_IN = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


def folders(extra: Path | None = None, first: Path | None = None) -> list[Path]:
    """That of `--config-path`, the built-in one, the user's `conf/` and that of `--config-dir`."""
    for flag, path in (("--config-dir", extra), ("--config-path", first)):
        if path and not path.is_dir():
            raise IctalError(f"{flag}: {path} is not a folder. Check the path.")
    candidates = [first, BUILT_IN, Path("conf"), extra]
    return list(dict.fromkeys(path.resolve() for path in candidates if path and path.is_dir()))


def options(group: str, searched: list[Path]) -> list[str]:
    names = {
        path.relative_to(folder / group).with_suffix("").as_posix()
        for folder in searched
        for path in (folder / group).rglob("[!.]*.yaml")
    }
    return sorted(names - {COMBINED})


def chosen(hydra: Any) -> dict[str, str]:
    """The option of each group, out of Hydra's own settings."""
    named = {k.removeprefix("dataset@"): v for k, v in hydra["runtime"]["choices"].items() if v}
    own = {key: name for key, name in named.items() if "@" not in key and "hydra/" not in key}
    return dict.fromkeys(GROUPS[:-1], "none") | own


def shadowed(choices: dict[str, str], searched: list[Path]) -> list[str]:
    """A note on each of the user's files that a different built-in one of its name hides."""
    fixes = {f"{group}/{name}.yaml": "Rename it." for group, name in choices.items()}
    fixes["config.yaml"] = "Put your settings in a preset, conf/experiment/NAME.yaml."
    return [
        f"{path} is not used: a built-in file has that name. {fix}"
        for name, fix in fixes.items()
        for path in (folder / name for folder in searched[searched.index(BUILT_IN) + 1 :])
        if path.is_file() and (BUILT_IN / name).is_file() and not cmp(path, BUILT_IN / name)
    ]

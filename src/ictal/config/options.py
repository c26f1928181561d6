"""The config folders and the options in them, without the cost of importing Hydra."""

from pathlib import Path

from ictal.errors import IctalError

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
# `feature=a+b` is rewritten to this option, which is of no use alone.
COMBINED = "combined"

_PACKAGE = Path(__file__).parents[1]
BUILT_IN = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


def folders(extra: Path | None = None) -> list[Path]:
    """The built-in folder, then the user's `conf/` and the one given with `--config-dir`."""
    if extra is not None and not extra.is_dir():
        raise IctalError(f"--config-dir: {extra} is not a folder. Check the path.")
    candidates = [BUILT_IN, Path("conf"), *([extra] if extra else [])]
    return list(dict.fromkeys(path.resolve() for path in candidates if path.is_dir()))


def options(group: str, searched: list[Path]) -> list[str]:
    names = {
        path.relative_to(folder / group).with_suffix("").as_posix()
        for folder in searched
        for path in (folder / group).rglob("[!.]*.yaml")
    }
    return sorted(names - {COMBINED})


def shadowed(group: str, option: str, searched: list[Path]) -> list[Path]:
    """Users' files that go unused because an earlier, different file has the same name."""
    files = [path for folder in searched if (path := folder / group / f"{option}.yaml").is_file()]
    return [path for path in files[1:] if path.read_bytes() != files[0].read_bytes()]

"""Finding the config folders and the options in them.

An option is one YAML file in a group's folder, such as `model/knn.yaml`. This module does not
import Hydra, so that shell completion and the help stay fast.
"""

from collections.abc import Sequence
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
COMBINED = "combined"  # the option on which `feature=a+b` is built; it is not offered alone
STORED = "stored"  # the option name given to each section of a repeated run's config
PRESET_HEADER = "its file must start with the line `# @package _global_`, before any other comment."

# The options of release 0.3. These take priority over a user's file of the same name. Never add to
# this list: for a newer option the user's file must win, because they may have written it first.
_RESERVED = {
    "balance": "none undersample weights",
    "baseline": "none past recording",
    "cv": "chronological external holdout lopo official patient sample seizure",
    "dataset": "bids bonn chbmit demo manifest recordings tuh",
    "experiment": (
        "best detector dtcwt_hybrid dwt_bpso eegnet hos_cumulants mfcc_hjorth modwt_moments monitor"
    ),
    "feature": (
        "broad combined cumulants dtcwt_energy dtcwt_entropy dtcwt_hybrid dwt_energy "
        "dwt_entropy dwt_hybrid dwt_stats hjorth ica ica_hjorth lasting_power mfcc mfcc_hjorth "
        "mfcc_hjorth_ica modwt_kurt modwt_skew raw rising_rhythm spectral_kurt spectral_skew "
        "time_kurt time_skew"
    ),
    "hydra/launcher": "slurm",
    "model": (
        "boosting coarse_gaussian_svm cubic_svm dummy eegnet extra_trees fine_gaussian_svm "
        "forest knn laplace_ridge linear_svm logistic ls_svm medium_gaussian_svm naive_bayes "
        "qp_svm quadratic_svm rbf_svm svm tree"
    ),
    "preprocess": "average bandpass bandpass_notch default none",
    "selector": "anova bpso none pca",
    "tuner": "bayes grid none random tpe",
}

_PACKAGE = Path(__file__).parents[2]
BUILT_IN = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


def folders(extra: Path | None = None, first: Path | None = None) -> list[Path]:
    """The config folders that exist, in the order in which they are searched.

    That is `first` (from `--config-path`), the built-in folder, `conf/` in the working folder, and
    `extra` (from `--config-dir`).
    """
    for flag, path in (("--config-dir", extra), ("--config-path", first)):
        if path and not path.is_dir():
            raise IctalError(f"{flag}: {path} is not a folder. Check the path.")
    candidates = [first, BUILT_IN, Path("conf"), extra]
    return list(dict.fromkeys(path.resolve() for path in candidates if path and path.is_dir()))


def options(group: str, searched: list[Path]) -> list[str]:
    """The sorted names of a group's options in the `searched` folders."""
    names = {
        path.relative_to(folder / group).with_suffix("").as_posix()
        for folder in searched
        for path in (folder / group).rglob("[!.]*.yaml")
    }
    return sorted(names - {COMBINED})


def chosen(hydra: Any) -> dict[str, str]:
    """The name of the option chosen for each group, read from the `hydra` section of a config."""
    named = {k.removeprefix("dataset@"): v for k, v in hydra["runtime"]["choices"].items() if v}
    own = {key: name for key, name in named.items() if "@" not in key and "hydra/" not in key}
    return dict.fromkeys(GROUPS[:-1], "none") | own


def own_in_place_of(file: str, searched: Sequence[Path]) -> Path | None:
    """The user's own file that is used instead of a built-in one, such as `dataset/siena.yaml`."""
    group, _, name = file.removesuffix(".yaml").rpartition("/")
    if not group or name in _RESERVED.get(group, "").split() or not (BUILT_IN / file).is_file():
        return None
    own = (folder / file for folder in searched if folder != BUILT_IN)
    return next(filter(Path.is_file, own), None)


def replacing(searched: Sequence[Path]) -> list[Path]:
    """Those of the folders that contain a file which is used instead of a built-in one."""
    files = [path.relative_to(BUILT_IN).as_posix() for path in BUILT_IN.rglob("*.yaml")]
    return [folder for folder in searched if any(own_in_place_of(f, [folder]) for f in files)]


def shadowed(choices: dict[str, str], searched: list[Path]) -> list[str]:
    """Notes on which file is used, where a user's file has the name of a different built-in one."""
    fixes = {f"{group}/{name}.yaml": "Rename it." for group, name in choices.items()}
    fixes["config.yaml"] = "Put your settings in a preset, conf/experiment/NAME.yaml."
    later = searched[searched.index(BUILT_IN) + 1 :]
    return [
        f"{path} is used, and not the built-in option of that name. Rename it to have both."
        if path == own_in_place_of(name, searched)
        else f"{path} is not used: a built-in file has that name. {fix}"
        for name, fix in fixes.items()
        for path in (folder / name for folder in later)
        if path.is_file() and (BUILT_IN / name).is_file() and not cmp(path, BUILT_IN / name)
    ]

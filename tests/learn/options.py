"""The shipped config options, built as a job builds them."""

from pathlib import Path

from hydra.utils import instantiate
from omegaconf import OmegaConf

from ictal.learn import Recipe

CONF = Path(__file__).parents[2] / "conf"


def names(group):
    """Those that work on a table of features."""
    return sorted({path.stem for path in (CONF / group).glob("*.yaml")} - {"eegnet"})


def settings(group, name, kernel="rbf"):
    root = OmegaConf.create({"kernel": kernel, "it": OmegaConf.load(CONF / group / f"{name}.yaml")})
    return OmegaConf.to_container(root, resolve=True)["it"]


def build(group, name, **overrides):
    config = settings(group, name) | overrides
    config.pop("search", None)
    config.pop("dataset", None)
    return instantiate(config, _convert_="all") if config else None


def recipe_of(model="rbf_svm", **parts):
    return Recipe(build("model", model), settings("model", model)["search"], **parts)

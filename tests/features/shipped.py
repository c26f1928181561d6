"""The features in conf/feature that give a table, built as a job builds them."""

import functools
from pathlib import Path

from hydra import compose, initialize_config_dir
from hydra.utils import instantiate
from omegaconf import OmegaConf

CONF = Path(__file__).parents[2] / "conf"
NAMES = sorted({path.stem for path in (CONF / "feature").glob("*.yaml")} - {"combined", "raw"})


@functools.cache
def _group(name):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return compose(f"feature/{name}")


def shipped(name, **root):
    config = OmegaConf.create({"wavelet": "db4", **root, "feature": _group(name).feature})
    return instantiate(config.feature, _convert_="all")

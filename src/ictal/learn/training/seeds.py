"""Every random choice follows from one seed."""

import contextlib
import sys
from collections.abc import Iterator

import numpy as np
from sklearn.base import BaseEstimator, clone


def derive_seed(seed: int, *path: int) -> int:
    """An independent seed for the part of the work that `path` names."""
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1)[0] >> 1)


def seeded(estimator: BaseEstimator, seed: int) -> BaseEstimator:
    """An unfitted copy with each open `random_state` set, those of its parts included."""
    copy = clone(estimator)
    keys = [
        key
        for key, value in sorted(copy.get_params().items())
        if key.rpartition("__")[2] == "random_state" and value is None
    ]
    return copy.set_params(**{key: derive_seed(seed, i) for i, key in enumerate(keys)})


@contextlib.contextmanager
def seeding_torch(estimator: BaseEstimator, seed: int) -> Iterator[None]:
    """An outside estimator may draw from PyTorch's global state, as those of skorch do."""
    torch = sys.modules.get("torch")
    if torch is None or type(estimator).__module__.startswith("ictal."):
        yield
        return
    with torch.random.fork_rng([]):
        torch.default_generator.manual_seed(seed)
        yield

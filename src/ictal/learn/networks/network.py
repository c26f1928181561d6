"""Any PyTorch module as a scikit-learn classifier."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any, Self

import numpy as np

from ictal.base.errors import IctalError
from ictal.base.settings import require, require_choice, require_positive, require_whole
from ictal.learn.classifiers import Classifier

Split = tuple[np.ndarray, np.ndarray]

_LIBRARIES = ("torch", "skorch", "onnxscript")
# What a module's constructor may call each size. Only the first name that it has is filled, as
# braindecode also lists the names that it has given up.
_SIZES_OF_SIGNALS = (("n_chans", "n_channels"), ("n_times",))
_SIZES_OF_TABLES = (("n_features",),)
_N_CLASSES = ("n_outputs", "n_classes")
_OF_MODULE = "module__"


class Network(Classifier):
    """Trains `module(sizes of the data)`, which returns a logit per class, with Adam.

    The weights of the epoch with the lowest loss on one of `folds` inner folds are kept.
    """

    thread_safe = False  # PyTorch draws from a global random state

    def __init__(
        self,
        module: Callable[..., Any] | None = None,
        lr: float = 0.001,
        weight_decay: float = 0.0,
        batch_size: int = 32,
        max_epochs: int = 500,
        patience: int | None = 100,
        folds: int = 5,
        device: str = "auto",
        class_weight: Any = None,
        random_state: int | None = None,
    ) -> None:
        self.module = module
        self.lr = lr
        self.weight_decay = weight_decay
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.patience = patience
        self.folds = folds
        self.device = device
        self.class_weight = class_weight
        self.random_state = random_state

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The module's settings count as parameters, so that a tuner can search them."""
        of_module = getattr(self.module, "keywords", {}) if deep else {}
        return super().get_params(False) | {_OF_MODULE + k: v for k, v in of_module.items()}

    def set_params(self, **params: Any) -> Self:
        keys = [key for key in params if key.startswith(_OF_MODULE)]
        of_module = {key.removeprefix(_OF_MODULE): params.pop(key) for key in keys}
        super().set_params(**params)
        if of_module and self.module:
            self.module = partial(self.module, **of_module)
        return self

    def check_settings(self) -> None:
        if missing := [name for name in _LIBRARIES if find_spec(name) is None]:
            raise IctalError(
                f"model: a network needs {', '.join(missing)}. In ictal's checkout, run "
                "`pip install '.[deep]'`, or `make setup-deep` for PyTorch without CUDA."
            )
        if not (isinstance(self.module, partial) or inspect.isclass(self.module)):
            raise IctalError(
                "model.module needs the `_target_` of a torch.nn.Module and `_partial_: true`, so "
                "that each fit can build its own."
            )
        require_positive("model.lr", self.lr)
        require_positive("model.weight_decay", self.weight_decay, zero=True)
        require_whole("model.batch_size", self.batch_size, 2)
        require_whole("model.max_epochs", self.max_epochs, 1)
        require_whole("model.folds", self.folds, 2)
        if self.patience is not None:
            require_whole("model.patience", self.patience, 1)
        require_choice("model.device", self.device, ("auto", "cpu", "cuda", "mps"))
        valid = self.class_weight in (None, "balanced") or isinstance(self.class_weight, dict)
        require(valid, "model.class_weight", self.class_weight, "balanced, or a weight by class")

    @property
    def takes_signals(self) -> bool | None:
        """None if the module's arguments do not tell."""
        for answer, sizes in ((True, _SIZES_OF_SIGNALS), (False, _SIZES_OF_TABLES)):
            if any(map(self._argument_among, sizes)):
                return answer
        return None

    def runs_alone(self) -> bool:
        """A GPU has room and time for one fit."""
        if self.device == "cpu":
            return False
        from ictal.learn.networks.fitting import device_of

        return device_of(self.device) != "cpu"

    def fit(self, X: Any, y: Any, splits: Sequence[Split] = ()) -> Self:
        """`splits` are (train, test) positions in `X`, of which one decides when to stop."""
        self.check_settings()
        from ictal.learn.networks.fitting import fit_module

        X = np.ascontiguousarray(X, np.float32)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if (split := _fullest(splits, codes)) is None:
            warnings.warn(
                "No group of a training fold can be held out, so the network cannot stop early "
                "and trains for model.max_epochs.",
                stacklevel=1,
            )
        weights = self._class_weights(self.class_weight, codes)
        build = partial(self._build, X.shape[1:])
        self.module_, self.losses_ = fit_module(build, X, codes, weights, split, self)
        self.shape_ = X.shape[1:]
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        from ictal.learn.networks.fitting import device_of, probabilities

        X = np.array(X, np.float32)
        return probabilities(self.module_, X, self.batch_size, device_of(self.device))

    def to_onnx(self) -> bytes:
        from ictal.learn.networks.fitting import to_onnx

        return to_onnx(self.module_, self.shape_)

    def _build(self, shape: tuple[int, ...]) -> Any:
        names = (*(_SIZES_OF_SIGNALS if len(shape) > 1 else _SIZES_OF_TABLES), _N_CLASSES)
        sizes = zip(map(self._argument_among, names), (*shape, len(self.classes_)), strict=True)
        assert self.module
        return self.module(**{name: size for name, size in sizes if name})

    def _argument_among(self, names: Sequence[str]) -> str | None:
        arguments = inspect.signature(self.module).parameters if self.module else {}
        return next((name for name in names if name in arguments), None)


def eegnet(n_channels: int, n_times: int, n_classes: int, **settings: Any) -> Any:
    """The module EEGNet. A function, so that a config can name it where PyTorch is absent."""
    from ictal.learn.networks.eegnet import EegNet

    return EegNet(n_channels, n_times, n_classes, **settings)


def _fullest(splits: Sequence[Split], codes: np.ndarray) -> Split | None:
    """The first with the most classes to train on, and then to judge by."""
    return max(splits, key=lambda split: [len(set(codes[side])) for side in split], default=None)

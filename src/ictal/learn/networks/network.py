"""`Network`, which makes a scikit-learn classifier of any PyTorch module.

PyTorch is imported only when it is needed, so that configs can be checked without it.
"""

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
# The names that a module's constructor may use for each size. Only the first name that it has is
# passed, because braindecode's constructors also list their deprecated names.
_SIZES_OF_SIGNALS = (("n_chans", "n_channels"), ("n_times",))
_SIZES_OF_TABLES = (("n_features",),)
_N_CLASSES = ("n_outputs", "n_classes")
_OF_MODULE = "module__"


class Network(Classifier):
    """A PyTorch module, trained as a scikit-learn classifier. It needs the extra `deep`.

    A fit takes these steps:

    1. Build a new module for the size of the data, and standardise each channel (or each feature)
       by its mean and standard deviation in the training data.
    2. Hold out one inner fold of the training data for validation.
    3. Minimise the cross-entropy on the other rows with Adam.
    4. Keep the weights of the epoch with the lowest validation loss.

    Parameters
    ----------
    module : class or functools.partial, default None
        Builds a `torch.nn.Module` that returns one logit per class, and must be given. If it has
        arguments named `n_channels` (or `n_chans`), `n_times`, `n_features` or `n_classes` (or
        `n_outputs`), they are filled in from the data. A tuner can search the arguments of a
        partial as ``module__NAME``.
    lr : float, default 0.001
        Adam's learning rate.
    weight_decay : float, default 0.0
        Adam's L2 penalty on the weights.
    batch_size : int, default 32
        The number of samples in a batch, at least 2.
    max_epochs : int, default 500
        The most passes through the training data.
    patience : int or None, default 100
        Training stops after this many epochs without a lower validation loss. With None, it always
        runs for `max_epochs`.
    folds : int, default 5
        The number of inner folds, of which one is used for validation. A run groups them in the
        same way as its outer folds, and passes them to `fit` as `splits`.
    device : {"auto", "cpu", "cuda", "mps"}, default "auto"
        Where to train. "auto" uses a GPU if there is one.
    class_weight : dict, "balanced" or None, default None
        The weight of each class in the loss. `balance=weights` sets "balanced".
    random_state : int or None, default None
        The seed of PyTorch for this fit. In a run, None is replaced by a seed derived from `seed`.

    Examples
    --------
    Choosing the settings does not need PyTorch:

    >>> from functools import partial
    >>> from ictal.learn import Network, eegnet
    >>> network = Network(partial(eegnet, filters=4), max_epochs=20)
    >>> network.get_params()["module__filters"], network.takes_signals
    (4, True)

    Fitting does. Here `X` has the shape (spans, channels, times):

    >>> network.fit(X, y, splits=[(train_rows, validation_rows)])  # doctest: +SKIP
    """

    thread_safe = False  # PyTorch's random state is shared by all threads.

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
        """The settings, with the module's as `module__NAME`, so that a tuner can search them."""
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
        """True if the module takes signals, False for a table, and None if that is unknown."""
        for answer, sizes in ((True, _SIZES_OF_SIGNALS), (False, _SIZES_OF_TABLES)):
            if any(map(self._argument_among, sizes)):
                return answer
        return None

    def runs_alone(self) -> bool:
        """Whether fits must run one at a time, which is the case on a GPU."""
        if self.device == "cpu":
            return False
        from ictal.learn.networks.fitting import device_of

        return device_of(self.device) != "cpu"

    def fit(self, X: Any, y: Any, splits: Sequence[Split] = ()) -> Self:
        """Trains a new module on `X` and `y`.

        `splits` are inner folds, as (train, test) positions in `X`. One of them decides when to
        stop. Without any, the network trains on all rows for `max_epochs`, and gives a warning.
        """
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
    """Builds EEGNet, a compact convolutional network for EEG (`model=eegnet`).

    Its layers are, in order:

    1. `filters` temporal convolutions of `kernel` samples, and batch normalisation.
    2. `depth` spatial filters across all channels for each temporal filter, then batch
       normalisation, ELU, averaging over 4 samples, and dropout.
    3. A separable temporal convolution of 16 samples, then batch normalisation, ELU, averaging over
       8 samples, and dropout.
    4. A dense layer that gives one logit per class.

    Parameters
    ----------
    n_channels : int
        The number of EEG channels.
    n_times : int
        The number of time points in a span, at least 32.
    n_classes : int
        The number of classes.
    **settings
        `filters` (default 8), `depth` (default 2), `kernel` (in samples, default 64, which is half
        a second at 128 Hz) and `dropout` (a probability, default 0.25).

    Returns
    -------
    torch.nn.Module
        An untrained module that maps (spans, channels, times) to logits (spans, classes).

    Notes
    -----
    The architecture follows Table 2 of Lawhern et al. 2018 (doi:10.1088/1741-2552/aace8c). This is
    a function, and not the class itself, so that a config can name it where PyTorch is not
    installed.

    Examples
    --------
    `Network` calls it with the sizes of the data:

    >>> from functools import partial
    >>> from ictal.learn import Network, eegnet
    >>> Network(partial(eegnet, kernel=32, dropout=0.5)).get_params()["module__kernel"]
    32
    """
    from ictal.learn.networks.eegnet import EegNet

    return EegNet(n_channels, n_times, n_classes, **settings)


def _fullest(splits: Sequence[Split], codes: np.ndarray) -> Split | None:
    """The split with the most classes in its training part, and then in its validation part."""
    return max(splits, key=lambda split: [len(set(codes[side])) for side in split], default=None)

"""Training a PyTorch module reproducibly with skorch, and exporting it as an ONNX graph.

`Network` imports this module only when it needs PyTorch.
"""

import contextlib
import copy
import logging
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import skorch
import torch
from skorch.dataset import Dataset
from skorch.helper import predefined_split
from torch import nn

from ictal.base.errors import IctalError
from ictal.base.progress import track


class Standardised(nn.Module):
    """Standardises each channel of the input, and then applies `module`.

    The means and scales come from the training data `X`, and are stored with the weights.
    """

    def __init__(self, module: nn.Module, X: np.ndarray) -> None:
        super().__init__()
        self.module = module
        channels = X.swapaxes(0, 1)  # one at a time, as each needs a copy in float64
        mean = np.array([channel.mean(dtype=float) for channel in channels])
        scale = np.array(
            [channel.std(dtype=float) if np.ptp(channel) else 1 for channel in channels]
        )
        for name, values in {"mean": mean, "scale": scale}.items():
            shaped = values.reshape(-1, *[1] * (X.ndim - 2))
            self.register_buffer(name, torch.tensor(shaped, dtype=torch.float32))

    def forward(self, X: torch.Tensor) -> torch.Tensor:
        # A module that ends in `.squeeze()` drops the batch axis if the batch has only one span.
        return self.module((X - self.mean) / self.scale).reshape(X.shape[0], -1)


class _Net(skorch.NeuralNet):
    def get_loss(self, *arguments: Any, **options: Any) -> torch.Tensor:
        # PyTorch's weighted mean divides by the sum of the batch's weights. That would cancel the
        # class weights in a batch of one class, so a plain mean is used.
        return super().get_loss(*arguments, **options).mean()


def fit_module(
    build: Callable[[], nn.Module],
    X: np.ndarray,
    codes: np.ndarray,
    class_weights: np.ndarray,
    split: tuple[np.ndarray, np.ndarray] | None,
    settings: Any,
) -> tuple[nn.Module, dict[str, list[float]]]:
    """Builds and trains a module. Returns it, on the CPU, with its losses in each epoch.

    `split` gives the rows to train on and the rows that decide when to stop. If it is None, all
    rows are trained on for `max_epochs`. `settings` is the `Network` that is being fitted.
    """
    device, data = device_of(settings.device), Dataset(X, codes.astype(np.int64))
    train, valid = split or (np.arange(len(X)), None)
    with _reproducibly(settings.random_state, device):
        module = Standardised(_checked(build, X[:2], len(class_weights)), X)
        net = _Net(
            _laid_out_for(device, module),
            nn.CrossEntropyLoss(torch.tensor(class_weights, dtype=torch.float32), reduction="none"),
            optimizer=torch.optim.Adam,
            optimizer__weight_decay=settings.weight_decay,
            lr=settings.lr,
            batch_size=settings.batch_size,
            iterator_train__shuffle=True,
            # Batch normalisation may refuse a batch of one.
            iterator_train__drop_last=len(train) % settings.batch_size == 1,
            train_split=None if valid is None else predefined_split(_subset(data, valid)),
            callbacks__print_log=None,
            device=device,
        ).initialize()
        losses = _train(net, _subset(data, train), settings.max_epochs, settings.patience)
    return net.module_.cpu().eval(), losses


def probabilities(module: nn.Module, X: np.ndarray, batch_size: int, device: str) -> np.ndarray:
    """The module's class probabilities for `X`, as an array of shape (samples, classes)."""
    placed = module if device == "cpu" else _laid_out_for(device, copy.deepcopy(module)).to(device)
    with _one_thread(), torch.no_grad():
        logits = [placed(batch.to(device)).cpu() for batch in torch.from_numpy(X).split(batch_size)]
        return torch.cat(logits).double().softmax(1).numpy()


def _laid_out_for(device: str, module: nn.Module) -> nn.Module:
    """Undoes the `channels_last` layout on Apple's GPUs, which do not handle it reliably."""
    if device == "mps":
        for weights in module.parameters():
            weights.data = weights.data.clone(memory_format=torch.contiguous_format)
    return module


def device_of(setting: str) -> str:
    """The device that `model.device` stands for on this computer: cpu, cuda or mps."""
    if setting == "cpu":
        return setting
    # Counting GPUs does not initialise CUDA. Once initialised, it would fail in forked workers.
    present = {"cuda": torch.cuda.device_count() > 0, "mps": torch.backends.mps.is_available()}
    if setting == "auto":
        return next((name for name in present if present[name]), "cpu")
    if not present[setting]:
        raise IctalError(f"model.device={setting}: PyTorch finds no such GPU. Use auto or cpu.")
    return setting


def _train(net: _Net, data: Any, epochs: int, patience: int | None) -> dict[str, list[float]]:
    """Trains with early stopping, restores the best epoch's weights, and returns the losses.

    skorch's own `fit` is not used, because it swallows a Ctrl-C and returns as if training had
    ended.
    """
    losses: dict[str, list[float]] = (
        {"train": [], "valid": []} if net.train_split else {"train": []}
    )
    lowest, best_epoch, best_weights = math.inf, 0, None
    for epoch in track(range(epochs), "Epochs", epochs):
        net.fit_loop(data, epochs=1)
        for side, values in losses.items():
            values.append(float(net.history[-1, f"{side}_loss"]))
        if not math.isfinite(losses["train"][-1]):
            raise IctalError(f"model: the loss is not finite in epoch {epoch + 1}. Lower model.lr.")
        if "valid" not in losses:
            continue
        if losses["valid"][-1] < lowest:
            lowest, best_epoch = losses["valid"][-1], epoch
            best_weights = copy.deepcopy(net.module_.state_dict())
        elif patience and epoch - best_epoch >= patience:
            break
    if best_weights:
        net.module_.load_state_dict(best_weights)
    return losses


def _checked(build: Callable[[], nn.Module], X: np.ndarray, n_classes: int) -> nn.Module:
    """Builds the module, and checks on a small batch that it returns one logit per class."""
    try:
        module = build()
        with torch.no_grad():
            output = module.eval()(torch.tensor(X))
    except (AttributeError, RuntimeError, TypeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise IctalError(
            f"model.module fails on a batch of shape {X.shape}: {cause}. Check its settings. It is "
            "given n_channels, n_times (or n_features) and n_classes if it has such arguments."
        ) from error
    found = tuple(output.shape) if torch.is_tensor(output) else f"a {type(output).__name__}"
    if found != (len(X), n_classes):
        raise IctalError(
            f"model.module returns {found} for a batch of shape {X.shape}. It must return a logit "
            f"per class: a tensor of shape {(len(X), n_classes)}."
        )
    return module


def _subset(data: Dataset, rows: np.ndarray) -> Any:
    return torch.utils.data.Subset(data, rows.tolist())


@contextlib.contextmanager
def _reproducibly(seed: int | None, device: str) -> Iterator[None]:
    """Makes PyTorch deterministic for the block, and seeds the CPU and the GPU that is in use.

    Other GPUs are not touched, because reading their random state would initialise them.
    """
    gpus = [] if device == "cpu" else [torch.cuda.current_device() if device == "cuda" else 0]
    forked = torch.random.fork_rng(gpus, seed is not None, device_type=device)
    exact = torch.backends.cudnn.flags(enabled=True, deterministic=True, allow_tf32=False)
    with _one_thread(), forked, exact:
        if seed is not None:
            torch.default_generator.manual_seed(seed)
            if gpus:
                getattr(torch, device).manual_seed(seed)
        yield


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Limits PyTorch to one thread for the block.

    The rounding of sums depends on the number of threads, and a thread pool fails after a fork.
    """
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def to_onnx(module: nn.Module, shape: tuple[int, ...]) -> bytes:
    """Exports the module as an ONNX graph from `input`, a batch of any size, to `probabilities`."""
    from onnxscript import ir

    exporter = logging.getLogger("torch.onnx")
    level = exporter.level
    exporter.setLevel(logging.ERROR)  # It would warn of every missing optional package.
    try:
        with warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                nn.Sequential(module, nn.Softmax(1)).eval(),
                (torch.zeros(2, *shape),),
                input_names=["input"],
                output_names=["probabilities"],
                dynamic_shapes=({0: torch.export.Dim("batch")},),
                dynamo=True,
                verbose=False,
            )
    finally:
        exporter.setLevel(level)
    assert program
    for node in ir.traversal.RecursiveGraphIterator(program.model.graph):
        node.metadata_props.clear()  # These contain the author's file paths and source lines.
    return bytes(program.model_proto.SerializeToString())

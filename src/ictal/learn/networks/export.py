"""A trained module as an ONNX graph."""

import logging
import warnings

import torch
from torch import nn


def to_onnx(module: nn.Module, shape: tuple[int, ...]) -> bytes:
    """From a batch of any size, `input`, to `probabilities`."""
    from onnxscript import ir

    exporter = logging.getLogger("torch.onnx")
    level = exporter.level
    exporter.setLevel(logging.ERROR)  # it reports every optional package that it misses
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
        node.metadata_props.clear()  # stack traces, with the paths and the source of its author
    return bytes(program.model_proto.SerializeToString())

"""A network as an ONNX graph, which needs neither PyTorch nor the code that defined it."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

_ROWS_AT_ONCE = 32  # a layer's output may be many times the size of the input


@dataclass(frozen=True)
class Onnx:
    graph: bytes

    gives_probabilities: ClassVar[bool] = True

    @classmethod
    def of(cls, network: Any) -> Self:
        return cls(network.to_onnx())

    def __call__(self, X: np.ndarray) -> np.ndarray:
        batches = np.split(np.asarray(X, np.float32), range(_ROWS_AT_ONCE, len(X), _ROWS_AT_ONCE))
        scores = [self._session.run(None, {"input": batch})[0] for batch in batches]
        return np.concatenate(scores, dtype=float)

    def __getstate__(self) -> dict[str, bytes]:
        return {"graph": self.graph}  # a session cannot be pickled

    @cached_property
    def _session(self) -> Any:
        # Its official builds send usage data unless this is set when they load.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # a pool of threads does not survive a fork
        options.log_severity_level = 4  # what it would log, it also raises
        return onnxruntime.InferenceSession(self.graph, options, ["CPUExecutionProvider"])

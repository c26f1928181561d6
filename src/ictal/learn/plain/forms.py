"""The table of forms: their stored names, and the form of each built-in estimator."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ictal.learn.plain.kernels import KernelVotes, LaplaceExpansion, Neighbours
from ictal.learn.plain.linear import (
    Constant,
    KeepColumns,
    Logistic,
    NaiveBayes,
    Project,
    Standardise,
)
from ictal.learn.plain.trees import Boosting, Forest

_ROWS_AT_ONCE = 32  # a layer's output may be many times the size of the input


@dataclass(frozen=True)
class Onnx:
    """The form of a neural network: an ONNX graph, which ONNX Runtime runs on the CPU."""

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
        # The official builds of ONNX Runtime send usage data unless this is set before the import.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # A thread pool would fail after a fork.
        options.log_severity_level = 4  # Errors are raised anyway, and need not be logged too.
        return onnxruntime.InferenceSession(self.graph, options, ["CPUExecutionProvider"])


# The keys are the names under which the forms are stored in model.json.
FORMS: dict[str, Any] = {
    "standardise": Standardise,
    "keep_columns": KeepColumns,
    "project": Project,
    "constant": Constant,
    "logistic": Logistic,
    "naive_bayes": NaiveBayes,
    "kernel_votes": KernelVotes,
    "laplace_expansion": LaplaceExpansion,
    "neighbours": Neighbours,
    "forest": Forest,
    "boosting": Boosting,
    "onnx": Onnx,
}

_BY_CLASS: dict[str, dict[str, Any]] = {
    "ictal": {
        "Anova": KeepColumns,
        "Bpso": KeepColumns,
        "Pca": Project,
        "Dummy": Constant,
        "Svm": KernelVotes,
        "LsSvm": KernelVotes,
        "QpSvm": KernelVotes,
        "LaplaceRidge": LaplaceExpansion,
        "Knn": Neighbours,
        "Network": Onnx,
    },
    "sklearn": {
        "StandardScaler": Standardise,
        "LogisticRegression": Logistic,
        "GaussianNB": NaiveBayes,
        "DecisionTreeClassifier": Forest,
        "RandomForestClassifier": Forest,
        "ExtraTreesClassifier": Forest,
        "HistGradientBoostingClassifier": Boosting,
    },
}


def form_of(module: str, class_name: str) -> Any:
    """The form of a built-in estimator class, or None for any other class.

    A subclass gives None too, because it may compute its scores differently.
    """
    return _BY_CLASS.get(module.partition(".")[0], {}).get(class_name)

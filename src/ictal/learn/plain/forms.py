"""Which plain form each built-in estimator has."""

from typing import Any

from ictal.learn.plain.graphs import Onnx
from ictal.learn.plain.kernels import KernelVotes, LaplaceExpansion, Neighbours
from ictal.learn.plain.parametric import Constant, Logistic, NaiveBayes
from ictal.learn.plain.transforms import KeepColumns, Project, Standardise
from ictal.learn.plain.trees import Boosting, Forest

# By the names that stored models give them.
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
    """None for any other class, and so for a subclass, which may score in its own way."""
    return _BY_CLASS.get(module.partition(".")[0], {}).get(class_name)

"""The forms of models that compare a row with training rows: SVMs, kernel ridge and k-NN."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ictal.learn.plain.linear import in_blocks, per_class

KERNELS = ("rbf", "linear", "poly", "sigmoid")
METRICS = ("euclidean", "manhattan", "chebyshev", "minkowski")
VOTE_WEIGHTS = ("uniform", "distance")


def pairwise(kernel: str, A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """For each row a of `A` and b of `B`: |a - b|^2 for the rbf kernel, or else a.b.

    No setting of an SVM changes this part of its kernel matrix, so a tuner computes it only once.
    """
    table = A @ B.T
    if kernel == "rbf":
        table *= -2
        table += np.einsum("ij,ij->i", A, A)[:, None]
        table += np.einsum("ij,ij->i", B, B)
        np.maximum(table, 0, out=table)
    return table


def kernel_matrix(table: np.ndarray, kernel: str, scale: float, degree: int) -> np.ndarray:
    """The kernel matrix for a `table` that `pairwise` returned."""
    if kernel == "rbf":
        gram = table * -(scale**-2)
        # Values below exp(-80) do not affect the result, and underflowing numbers are slow.
        return np.exp(np.maximum(gram, -80, out=gram), out=gram)
    gram = table * scale**-2
    if kernel == "poly":
        gram += 1
        gram **= degree
    return np.tanh(gram, out=gram) if kernel == "sigmoid" else gram


def laplace_kernel(
    X: np.ndarray, bounds: np.ndarray, landmarks: np.ndarray, rate: float
) -> np.ndarray:
    """exp(-rate |x - z|) for each row x of `X`, clipped to `bounds`, and each landmark z."""
    from scipy.spatial.distance import cdist

    return np.exp(-rate * cdist(X.clip(bounds[0], bounds[1]), landmarks))


@dataclass(frozen=True)
class KernelVotes:
    """An SVM: for each pair of classes, a weighted sum of kernels plus an intercept.

    A positive value is a vote for the pair's second class. With two classes, that value is the
    decision value. With more, a class's score is half of its wins minus its losses, plus a small
    term from the decision values that breaks ties.
    """

    kernel: str
    scale: float
    degree: int
    support_vectors: np.ndarray
    coefficients: np.ndarray
    intercepts: np.ndarray

    gives_probabilities: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.kernel not in KERNELS or not self.scale > 0:
            raise ValueError("the kernel is not known")

    @classmethod
    def of(cls, svm: Any) -> Self:
        expansion = svm.support_vectors_, svm.dual_coef_, svm.intercept_
        return cls(str(svm.kernel), float(svm.scale_), int(svm.degree), *expansion)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return per_class(self.decision(X))

    def decision(self, X: np.ndarray) -> np.ndarray:
        return in_blocks(
            lambda block: self.decide(pairwise(self.kernel, block, self.support_vectors)),
            X,
            len(self.support_vectors),
        )

    def decide(self, table: np.ndarray) -> np.ndarray:
        """Decision values from `pairwise(kernel, X, support_vectors)`."""
        gram = kernel_matrix(table, self.kernel, self.scale, self.degree)
        duels = gram @ self.coefficients + self.intercepts
        if len(self.intercepts) == 1:
            return duels[:, 0]
        n_classes = math.isqrt(2 * len(self.intercepts)) + 1  # n classes make n (n - 1) / 2 pairs.
        first, second = np.triu_indices(n_classes, 1)
        sides = np.eye(n_classes)[second] - np.eye(n_classes)[first]
        confidence = duels @ sides
        # Confidence stays within a third of a vote, so it only breaks ties.
        return np.where(duels > 0, 0.5, -0.5) @ sides + confidence / (3 * (abs(confidence) + 1))


@dataclass(frozen=True)
class LaplaceExpansion:
    """A fitted `LaplaceRidge`: each class's prior plus a weighted sum of Laplace kernels."""

    rate: float
    bounds: np.ndarray
    landmarks: np.ndarray
    coefficients: np.ndarray
    priors: np.ndarray

    gives_probabilities: ClassVar[bool] = False

    @classmethod
    def of(cls, ridge: Any) -> Self:
        rate = float(ridge.gamma / ridge.scale_)
        return cls(rate, ridge.bounds_, ridge.landmarks_, ridge.dual_coef_, ridge.prior_)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return per_class(self.decision(X))

    def decision(self, X: np.ndarray) -> np.ndarray:
        scores = in_blocks(self._expand, X, len(self.landmarks)) + self.priors
        return scores[:, 1] - scores[:, 0] if len(self.priors) == 2 else scores

    def _expand(self, X: np.ndarray) -> np.ndarray:
        return laplace_kernel(X, self.bounds, self.landmarks, self.rate) @ self.coefficients


@dataclass(frozen=True)
class Neighbours:
    """A fitted `Knn`. `votes` gives each training sample's vote, as (samples, classes)."""

    k: int
    weights: str
    metric: str
    p: float
    samples: np.ndarray
    votes: np.ndarray

    gives_probabilities: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.k < 1 or self.weights not in VOTE_WEIGHTS or self.metric not in METRICS:
            raise ValueError("the settings of the neighbours are not valid")
        if len(self.votes) != len(self.samples):
            raise ValueError("samples and votes differ in number")

    @classmethod
    def of(cls, knn: Any) -> Self:
        settings = int(knn.k), str(knn.weights), str(knn.metric), float(knn.p)
        return cls(*settings, knn.samples_, knn.votes_)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        votes = in_blocks(self._vote, X, len(self.samples))
        return votes / votes.sum(1, keepdims=True)

    def _vote(self, X: np.ndarray) -> np.ndarray:
        from scipy.spatial.distance import cdist

        metric = "cityblock" if self.metric == "manhattan" else self.metric
        options = {"p": self.p} if metric == "minkowski" else {}
        distances = cdist(X, self.samples, metric, **options)
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : self.k]
        vote_weights = np.ones(nearest.shape)
        if self.weights == "distance":
            near = np.take_along_axis(distances, nearest, axis=1)
            # Weights are relative to the nearest neighbour's, so exact matches decide alone.
            np.divide(near[:, :1], near, out=vote_weights, where=near > 0)
        return np.einsum("nk,nkc->nc", vote_weights, self.votes[nearest])

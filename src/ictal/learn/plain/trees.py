"""The forms of decision trees, forests and boosted trees."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ictal.learn.plain.linear import in_blocks, softmax

_WALKS_AT_ONCE = 2**14  # A walk is one row in one tree. This many fit the processor's cache.


class Tree(NamedTuple):
    """One tree, with an entry per node and the root first."""

    is_leaf: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    right: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Trees:
    """The nodes of all trees in one table. `roots` gives the first node of each tree.

    A row goes to a node's first child if its value of the node's `feature` is at most the
    `threshold`, and otherwise to the second. A leaf has the feature -1, and its output in `values`.
    """

    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    children: np.ndarray
    values: np.ndarray

    gives_probabilities: ClassVar[bool] = True

    def __post_init__(self) -> None:
        n_nodes, forks = len(self.feature), np.flatnonzero(self.feature >= 0)
        children = self.children[forks]
        # Children must come after their parent, so that a damaged file cannot cause an endless
        # loop.
        if not (
            self.children.shape == (n_nodes, 2)
            and self.threshold.shape == self.values.shape[:1] == (n_nodes,)
            and ((forks[:, None] < children) & (children < n_nodes)).all()
        ):
            raise ValueError("the nodes do not form trees")

    @classmethod
    def _joining(cls, trees: Sequence[Tree]) -> Self:
        sizes = [len(tree.feature) for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        nodes = Tree(*(np.concatenate(column) for column in zip(*trees, strict=True)))
        children = np.column_stack([nodes.left, nodes.right]) + np.repeat(roots, sizes)[:, None]
        leaves = nodes.is_leaf[:, None]
        return cls(
            roots,
            np.where(nodes.is_leaf, -1, nodes.feature.astype(np.int32)),
            nodes.threshold,
            np.where(leaves, -1, children.astype(np.int32)),
            np.where(leaves, nodes.values, 0.0),
        )

    def _total(self, X: np.ndarray) -> np.ndarray:
        """The sum of the values of the leaves that each row reaches."""
        if self.feature.max() >= X.shape[1]:
            raise ValueError("a tree asks for a feature that is not there")
        return in_blocks(self._block_total, X, max(X.shape[1], 512))

    def _block_total(self, X: np.ndarray) -> np.ndarray:
        X, total = np.asfortranarray(X), np.zeros((len(X), self.values.shape[1]))
        step = max(1, _WALKS_AT_ONCE // len(X))
        for start in range(0, len(self.roots), step):
            for leaves in self._leaves(X, self.roots[start : start + step]):
                total += self.values.take(leaves, axis=0)
        return total

    def _leaves(self, X: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """The leaf that each row reaches in each tree, as an array of shape (trees, rows).

        All rows move down one level at a time in all trees, and drop out when they reach a leaf.
        """
        cells, children = X.ravel("F"), self.children.ravel()
        node = np.repeat(roots, len(X))
        reached, walk = np.empty_like(node), np.arange(len(node))
        row = walk % len(X)
        while len(node):
            feature = self.feature.take(node)
            if feature.min() < 0:
                reached[walk] = node
                on = np.flatnonzero(feature >= 0)
                node, feature, walk, row = (part.take(on) for part in (node, feature, walk, row))
            beyond = cells.take(feature * len(X) + row) > self.threshold.take(node)
            node = children.take(2 * node + beyond).astype(np.intp)
        return reached.reshape(len(roots), len(X))


class Forest(Trees):
    """A forest or a single decision tree. Its probabilities are the mean over the trees."""

    @classmethod
    def of(cls, model: Any) -> Self:
        trees = [member.tree_ for member in getattr(model, "estimators_", [model])]
        return cls._joining([_decision_tree(tree) for tree in trees])

    def __call__(self, X: np.ndarray) -> np.ndarray:
        # scikit-learn's trees round their inputs to float32, and the results must be identical.
        with np.errstate(over="ignore"):
            return self._total(X.astype(np.float32)) / len(self.roots)


class Boosting(Trees):
    """Boosted trees, whose values add up to logits. The first tree is a leaf with the baseline."""

    @classmethod
    def of(cls, model: Any) -> Self:
        """Copies the trees from private attributes, so the caller must check their scores."""
        if model.is_categorical_ is not None:
            raise ValueError("it has categorical features")
        start, zero = np.reshape(model._baseline_prediction, (1, -1)), np.zeros(1, int)
        trees = [Tree(np.ones(1, bool), zero, zero, zero, zero, start)]
        for round_ in model._predictors:
            outputs = zip(round_, np.eye(start.size), strict=True)
            trees += [_boosted_tree(tree.nodes, output) for tree, output in outputs]
        return cls._joining(trees)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return softmax(self._total(X))


def _decision_tree(tree: Any) -> Tree:
    left, right = tree.children_left, tree.children_right
    return Tree(left < 0, tree.feature, tree.threshold, left, right, tree.value[:, 0])


def _boosted_tree(nodes: np.ndarray, output: np.ndarray) -> Tree:
    splits = (nodes[name] for name in ("feature_idx", "num_threshold", "left", "right"))
    feature, threshold, left, right = splits
    values = np.outer(nodes["value"], output)
    return Tree(nodes["is_leaf"] > 0, feature, threshold, left, right, values)

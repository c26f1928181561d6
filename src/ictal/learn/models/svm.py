"""Three solvers for support vector machines."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ictal.learn.models.kernel_machine import KernelMachine
from ictal.learn.solvers import smo

# Up to here BLAS builds the whole kernel matrix faster than libsvm builds the rows it needs.
_MOST_PRECOMPUTED = 3000


class Svm(KernelMachine):
    """The soft-margin SVM, by sequential minimal optimisation (libsvm)."""

    def _solve(
        self, X: np.ndarray, codes: np.ndarray, costs: np.ndarray, table: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        if len(X) <= _MOST_PRECOMPUTED:
            kernel, inputs = "precomputed", self._gram(X, table)
        else:
            kernel, inputs = self.kernel, np.ascontiguousarray(X / self.scale_)
        support, packed, intercepts, stopped_early = smo.solver()(
            inputs, codes, costs, **smo.settings_for(kernel, self.degree, len(X))
        )
        if stopped_early:
            warnings.warn("SMO stopped at its iteration limit.", ConvergenceWarning, stacklevel=2)

        # libsvm packs the coefficients of a class against each of the others into rows, and
        # takes a pair's first class as positive.
        coefficients = np.zeros((len(X), len(intercepts)))
        for column, (first, second) in enumerate(self._pairs()):
            for own, row in ((first, second - 1), (second, first)):
                members = codes[support] == own
                coefficients[support[members], column] = -packed[row, members]
        return coefficients, -intercepts


class LsSvm(KernelMachine):
    """The least-squares SVM: solves [[0, 1'], [1, K + diag(1 / C)]] [b, a] = [0, y]."""

    kernel_matrices = 3

    def _solve_pair(
        self, gram: np.ndarray, signs: np.ndarray, costs: np.ndarray
    ) -> tuple[np.ndarray, float]:
        gram[np.diag_indices_from(gram)] += 1 / costs
        targets = np.column_stack([np.ones(len(signs)), signs])
        try:
            for_ones, for_signs = np.linalg.solve(gram, targets).T
        except np.linalg.LinAlgError:  # 1 / C vanishes beside a huge polynomial kernel.
            for_ones, for_signs = np.linalg.lstsq(gram, targets)[0].T
        intercept = for_signs.sum() / for_ones.sum()
        return for_signs - intercept * for_ones, intercept


class QpSvm(KernelMachine):
    """The dual problem of `Svm`, by a general interior-point QP solver (PIQP)."""

    kernel_matrices = 6

    def _solve_pair(
        self, gram: np.ndarray, signs: np.ndarray, costs: np.ndarray
    ) -> tuple[np.ndarray, float]:
        import piqp

        if self.kernel == "sigmoid":  # Indefinite, and the solver needs a convex problem.
            values, vectors = np.linalg.eigh(gram)
            gram = (vectors * np.maximum(values, 0)) @ vectors.T
        solver = piqp.DenseSolver()
        solver.settings.max_iter = 100
        solver.setup(
            P=gram.T,
            c=-signs,
            A=np.ones((1, len(signs)), order="F"),
            b=np.zeros(1),
            x_l=np.minimum(signs * costs, 0),
            x_u=np.maximum(signs * costs, 0),
        )
        if solver.solve() != piqp.PIQP_SOLVED:
            warnings.warn("The QP solver stopped early.", ConvergenceWarning, stacklevel=2)
        # An interior point never reaches 0 exactly. The intercept is the multiplier of sum(x) = 0.
        x = np.array(solver.result.x)
        return np.where(abs(x) > 1e-9 * abs(x).max(), x, 0), float(solver.result.y[0])

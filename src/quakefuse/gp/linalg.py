"""The dense linear algebra of the core."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .arrays import Floats


class SingularCovarianceError(ValueError):
    """A covariance matrix has no Cholesky factor."""


class Cholesky:
    """The factor L of A = `matrix` + diag(`diagonal`) = L Lᵀ. It adds no jitter of its own."""

    def __init__(self, matrix: Floats, diagonal: Floats | float = 0.0) -> None:
        total = matrix.copy()
        total.flat[:: len(total) + 1] += diagonal
        try:
            self.lower: Floats = np.linalg.cholesky(total).astype(np.float64, copy=False)
            # A pivot at the level of rounding error means a singular matrix, whatever its sign.
            regular = bool(np.all(self.lower.diagonal() ** 2 > 1e-14 * total.diagonal()))
        except np.linalg.LinAlgError:
            regular = False
        if not regular:
            raise SingularCovarianceError(
                "The covariance of the evidence is singular. Exact observations may not repeat a "
                "point or lie where the field has no variance: merge them, or give them noise."
            )

    def whiten(self, right: Floats) -> Floats:
        """L⁻¹ right."""
        return solve_triangular(self.lower, right, lower=True, check_finite=False)

    def solve(self, right: Floats) -> Floats:
        """A⁻¹ right."""
        return solve_triangular(self.lower.T, self.whiten(right), check_finite=False)

    def inverse(self) -> Floats:
        return self._inverse_lower.T @ self._inverse_lower

    def inverse_diagonal(self) -> Floats:
        return np.einsum("ij,ij->j", self._inverse_lower, self._inverse_lower)

    def log_determinant(self) -> float:
        return 2.0 * float(np.log(self.lower.diagonal()).sum())

    @cached_property
    def _inverse_lower(self) -> Floats:
        if not len(self.lower):
            return self.lower
        # The transpose is already in LAPACK's memory order.
        return lapack.dtrtri(self.lower.T, lower=0)[0].T

"""A sparse square root of a stationary covariance: each site given its nearest earlier sites."""

import numpy as np

from .arrays import Floats, Integers, Singles, compiled
from .kernels import Kernel
from .linalg import Cholesky
from .normals import fill_with_normals
from .ordering import Ordering
from .parallel import chunks, map_in_order
from .points import GroupPairs, Points

# White noise, as a share of the variance. A smooth kernel has no factor without it.
_NUGGET = 1e-6


class VecchiaFactor:
    """Turns standard normals into draws of a field with `kernel` at ordered `sites`."""

    def __init__(
        self, kernel: Kernel, sites: Points, ordering: Ordering, workers: int | None
    ) -> None:
        head = sites.take(slice(ordering.head))
        variance = float(kernel.diagonal(head)[0])
        self.head_root = Cholesky(kernel(head, head), _NUGGET * variance).lower
        self._neighbours = ordering.neighbours
        self._weights = np.empty(ordering.neighbours.shape, dtype=np.float32)
        self._spread = np.empty(len(ordering.neighbours), dtype=np.float32)

        def regress(rows: slice) -> None:
            own = ordering.head + np.arange(rows.start, rows.stop, dtype=np.int32)
            group = np.column_stack([ordering.neighbours[rows], own])
            pairs = GroupPairs(sites, group)
            total = variance * (1 + _NUGGET)
            _regress(kernel.evaluate(pairs), total, self._weights[rows], self._spread[rows])

        list(map_in_order(regress, chunks(len(self._spread), 512), workers))

    def draw(self, head_normals: Floats, rng: np.random.Generator) -> Singles:
        """(sites, count), from the head's normals (head, count) and fresh ones for the tail."""
        head, count = head_normals.shape
        values = np.empty((head + len(self._spread), count), dtype=np.float32)
        values[:head] = self.head_root @ head_normals
        fill_with_normals(values[head:], rng)
        _propagate(values, self._neighbours, self._weights, self._spread)
        return values


@compiled
def _regress(covariances: Floats, variance: float, weights: Singles, spread: Singles) -> None:
    """Fill in each site's kriging weights and standard deviation given its neighbours.

    A row of `covariances` is the strict lower triangle for the neighbours and, last, the site.
    """
    count = weights.shape[1]
    lower = np.empty((count + 1, count + 1))
    for site in range(len(weights)):
        entry = 0
        for row in range(count + 1):
            left = variance
            for column in range(row):
                value = covariances[site, entry]
                for inner in range(column):
                    value -= lower[row, inner] * lower[column, inner]
                value /= lower[column, column]
                lower[row, column] = value
                left -= value * value
                entry += 1
            lower[row, row] = np.sqrt(left)
        spread[site] = lower[count, count]
        for row in range(count - 1, -1, -1):
            weight = lower[count, row] / lower[row, row]
            weights[site, row] = weight
            for column in range(row):
                lower[count, column] -= weight * lower[row, column]


@compiled
def _propagate(values: Singles, neighbours: Integers, weights: Singles, spread: Singles) -> None:
    """Replace the tail's normals in `values` by the field, site after site."""
    head, count = len(values) - len(spread), values.shape[1]
    total = np.empty(count, dtype=np.float32)
    for site in range(len(spread)):
        own = values[head + site]
        for sample in range(count):
            total[sample] = spread[site] * own[sample]
        for slot in range(neighbours.shape[1]):
            weight, earlier = weights[site, slot], values[neighbours[site, slot]]
            for sample in range(count):
                total[sample] += weight * earlier[sample]
        for sample in range(count):
            own[sample] = total[sample]

"""The order in which sites are drawn, and the earlier sites on which each one depends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .arrays import Floats, Integers, compiled
from .parallel import map_in_order


@dataclass(frozen=True, eq=False)
class Ordering:
    """Distinct sites: first the head, which is drawn exactly, then the tail."""

    rows: Integers
    """For each site, a row of the coordinates that lies on it."""
    site: Integers
    """For each row of the coordinates, its site."""
    head: int
    neighbours: Integers
    """For each site of the tail, its nearest earlier sites, (tail, neighbours)."""


def order_sites(
    coordinates: Floats, *, first: int, coarse: int, neighbours: int, workers: int | None
) -> Ordering:
    """The head is the sites of the `first` rows, and `coarse` more spread over all the others."""
    distinct, rows, site = np.unique(coordinates, axis=0, return_index=True, return_inverse=True)
    fixed = np.unique(site.ravel()[:first])
    order = _coarse_to_fine(distinct, fixed)
    head = min(len(fixed) + max(coarse, neighbours), len(order))
    nearest = _neighbours(distinct[order], len(fixed), head, neighbours, workers)
    if len(nearest):
        by_place = head + _by_place(distinct[order[head:]])
        moved = _depth_first(nearest, by_place)
        nearest = np.argsort(moved).astype(np.int32)[nearest[moved[head:] - head]]
        order = order[moved]
    return Ordering(rows[order], np.argsort(order)[site.ravel()], head, nearest)


def _by_place(coordinates: Floats) -> Integers:
    """An order of the rows in which those that follow each other are close."""
    return KDTree(coordinates, balanced_tree=False).indices


@compiled
def _depth_first(neighbours: Integers, by_place: Integers) -> Integers:
    """The head, then the tail in the order `by_place`, but each site after its neighbours.

    Each site keeps its neighbours, so the field is the same, but they are now in the cache.
    """
    tail, count = neighbours.shape
    head = by_place.min()
    order, placed = np.arange(head + tail), head
    waiting = order >= head
    path, checked = np.empty(tail, np.int64), np.zeros(tail, np.int64)
    for start in by_place:
        path[0], depth = start, int(waiting[start])
        while depth:
            site = path[depth - 1]
            if checked[site - head] < count:
                neighbour = neighbours[site - head, checked[site - head]]
                checked[site - head] += 1
                if waiting[neighbour]:
                    path[depth] = neighbour
                    depth += 1
            else:
                order[placed], waiting[site] = site, False
                placed += 1
                depth -= 1
    return order


def _coarse_to_fine(coordinates: Floats, fixed: Integers) -> Integers:
    """`fixed`, then one site from each cell that has none yet, on ever finer grids.

    This is close to the max-min order, which makes a nearest-neighbour factor accurate at all
    scales (Guinness 2018, Technometrics 60).
    """
    rng = np.random.default_rng(0)  # breaks ties; the order is a function of the sites alone
    waiting = rng.permutation(np.setdiff1d(np.arange(len(coordinates)), fixed))
    if not len(waiting):
        return fixed
    offsets = coordinates - coordinates.min(axis=0)
    mixers = rng.integers(1, 2**62, coordinates.shape[1]) * 2 + 1
    order, width = fixed, 2 * float(offsets.max()) or 1.0
    for _ in range(40):
        if not len(waiting):
            break
        cell = (offsets / width).astype(np.int64) @ mixers  # a hash; overflow does no harm
        firsts = np.unique(cell[np.append(order, waiting)], return_index=True)[1] - len(order)
        chosen = np.sort(firsts[firsts >= 0])
        order, waiting = np.append(order, waiting[chosen]), np.delete(waiting, chosen)
        width /= 2
    return np.append(order, waiting)


def _neighbours(
    coordinates: Floats, fixed: int, head: int, count: int, workers: int | None
) -> Integers:
    """Each tail site's nearest earlier sites, a fifth of them from a coarser level.

    Next to a cluster the nearest sites all lie on one side. The coarse ones surround the site.
    """

    def search(batch: slice) -> Integers:
        own, coarse = coordinates[batch], count // 5
        near = _nearest(
            coordinates[: batch.stop],
            own,
            count - coarse,
            lambda found, rows: found < batch.start + rows[:, None],
        )
        wide = fixed + _nearest(
            coordinates[fixed : fixed + max((batch.start - fixed) // 4, count)],
            own,
            coarse,
            lambda found, rows: ~(fixed + found[:, :, None] == near[rows, None, :]).any(axis=2),
        )
        return np.hstack([near, wide]).astype(np.int32)

    # Batches grow slowly, so that most sites in a batch's tree come before any site of the batch.
    batches, start = [], head
    while start < len(coordinates):
        stop = min(start + start // 4 + 1, len(coordinates))
        batches.append(slice(start, stop))
        start = stop
    return np.vstack([np.empty((0, count), np.int32), *map_in_order(search, batches, workers)])


def _nearest(
    candidates: Floats,
    sites: Floats,
    count: int,
    allow: Callable[[Integers, Integers], NDArray[np.bool_]],
) -> Integers:
    """Each site's `count` nearest candidates that `allow(candidates, rows of sites)` admits."""
    tree = KDTree(candidates, balanced_tree=False)
    nearest = np.empty((len(sites), count), dtype=np.int64)
    rows, asked = _by_place(sites), count + 9
    while len(rows):
        found = np.reshape(tree.query(sites[rows], k=min(asked, tree.n))[1], (len(rows), -1))
        allowed = allow(found, rows)
        rank = allowed.cumsum(axis=1)
        done = rank[:, -1] >= count
        chosen = found[allowed & (rank <= count) & done[:, None]]
        nearest[rows[done]] = chosen.reshape(done.sum(), count)
        rows, asked = rows[~done], 2 * asked
    return nearest

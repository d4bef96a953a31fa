"""Conditioning the shaking on station records."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from quakefuse import gp
from quakefuse.errors import Warn, listing
from quakefuse.gp.arrays import Floats, Integers

from .field import Shaking
from .records import Records, check_unit, screen

_SAME_SPOT_KM = 0.01


def condition_on_records(shaking: Shaking, records: Records, warn: Warn) -> gp.Field:
    """The field of ln shaking, given every record that can be believed."""
    prior, points = shaking.prior(), shaking.points(records.sites)
    if not len(points):
        return prior
    residuals = records.ln_values - prior.mean(points)
    check_unit(shaking, records, residuals, warn)
    kept = screen(shaking, records, points, warn)
    if not len(kept):
        return prior
    groups = [kept[group] for group in _on_one_spot(points["position"][kept])]
    if shared := [" + ".join(records.sites.ids[group]) for group in groups if len(group) > 1]:
        warn(
            f"{records.source}: stations within {_SAME_SPOT_KM * 1000:g} m of each other are "
            f"combined into one record: {listing(shared)}."
        )
    residual, sigma = np.array([_combine(residuals[g], records.sigma[g]) for g in groups]).T
    spots = points.take(np.array([group[0] for group in groups]))
    return prior.condition(spots, gp.Gaussian(prior.mean(spots) + residual, sigma))


def _on_one_spot(positions: Floats) -> list[Integers]:
    """The rows, in groups that are linked by distances too short to tell apart."""
    pairs = KDTree(positions).query_pairs(_SAME_SPOT_KM, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (len(positions),) * 2)
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _combine(values: Floats, sigma: Floats) -> tuple[float, float]:
    """One value and its sigma. Exact values that disagree get the standard error of their mean."""
    exact = values[sigma == 0]
    if len(exact) > 1:
        return float(exact.mean()), float(exact.std(ddof=1) / np.sqrt(len(exact)))
    if len(exact):
        return float(exact[0]), 0.0
    weights = sigma**-2.0
    return float(np.average(values, weights=weights)), float(weights.sum() ** -0.5)

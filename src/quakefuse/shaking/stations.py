"""Station records as evidence: checked against the model, then conditioned on."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from quakefuse import gp
from quakefuse.errors import InputError, Warn, counted, listing
from quakefuse.geo import Sites
from quakefuse.gp.arrays import Floats, Integers

from .field import Shaking
from .measures import CM_PER_S2_IN_G

_SAME_SPOT_KM = 0.01
_OUTLIER_SIGMAS = 4.5
_REFUSED_RATIO = 25.0  # no earthquake departs from a model by this much at most of its stations
_SUSPECT_RATIO = 4.0
_WRONG_UNITS = {
    "g": {"m/s²": CM_PER_S2_IN_G / 100, "%g": 100.0, "cm/s² (gal) or mg": CM_PER_S2_IN_G},
    "cm/s": {"m/s": 0.01, "mm/s": 10.0},
}


@dataclass(frozen=True, eq=False)
class Records:
    """One measure at n stations. `sigma` is the noise of `ln_values`, 0 where they are exact."""

    source: str
    """The table's name, for messages."""
    sites: Sites
    ln_values: Floats
    sigma: Floats


def condition_on_records(shaking: Shaking, records: Records, warn: Warn) -> gp.Field:
    """The field of ln shaking, given every record that can be believed."""
    prior, points = shaking.prior(), shaking.points(records.sites)
    if not len(points):
        return prior
    residuals = records.ln_values - prior.mean(points)
    _check_unit(shaking, records, residuals, warn)
    kept = _screen(shaking, records, points, warn)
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


def _check_unit(shaking: Shaking, records: Records, residuals: Floats, warn: Warn) -> None:
    """Refuse, or doubt, a table whose records are off as a whole."""
    typical = float(np.quantile(residuals, 0.5, method="lower"))
    if typical < 0:
        # One or two low records are more likely to have failed, and the screen names them.
        middle = float(np.quantile(residuals, 0.5, method="higher"))
        typical = min(middle, 0.0) if len(residuals) > 2 else 0.0
    if abs(typical) < np.log(_SUSPECT_RATIO):
        return
    measure = shaking.measure
    finding = (
        f'{records.source}, column "{measure}": the records are typically '
        f"{np.exp(abs(typical)):,.0f} times {'larger' if typical > 0 else 'smaller'} than "
        f"{shaking.model.name} expects."
    )
    misses = {unit: abs(typical - np.log(x)) for unit, x in _WRONG_UNITS[measure.unit].items()}
    unit = min(misses, key=misses.__getitem__)
    guess = f" They look like {unit}." if misses[unit] < np.log(_SUSPECT_RATIO) else ""
    remedy = f"{measure} must be in {measure.unit}; check that, the magnitude and the location."
    if abs(typical) > np.log(_REFUSED_RATIO):
        raise InputError(f"{finding}{guess} {remedy}")
    warn(f"{finding}{guess} They are used as given. {remedy}")


def _screen(shaking: Shaking, records: Records, points: gp.Points, warn: Warn) -> Integers:
    """The records to keep. The one that the others contradict most goes first, until none is left.

    Close neighbours often differ by more than the correlation model allows. So that this is not
    taken for a failure, each record gets some noise, and a misfit is measured in φ at least.
    """
    phi = points["phi"][:, 0]
    noise = np.hypot(records.sigma, phi / 2)
    kept, notes = np.arange(len(points)), []
    while len(kept):
        values = records.ln_values[kept]
        field = shaking.prior().condition(points.take(kept), gp.Gaussian(values, noise[kept]))
        expected, variance = field.sites.cavity()
        spread = np.maximum(np.sqrt(variance + noise[kept] ** 2), phi[kept])
        misfit = np.abs(values - expected) / spread
        worst = int(misfit.argmax())
        if misfit[worst] < _OUTLIER_SIGMAS:
            break
        notes.append(
            f"{records.sites.ids[kept[worst]]} ({np.exp(values[worst]):.2g} "
            f"{shaking.measure.unit}, about {np.exp(expected[worst]):.2g} expected)"
        )
        kept = np.delete(kept, worst)
    if notes:
        warn(
            f"{records.source}: {counted(len(notes), 'record')} of {shaking.measure} set aside as "
            f"failed, being too far from the model and the other stations: {listing(notes, 50)}."
        )
    return kept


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

"""Station records, and which of them can be believed."""

from dataclasses import dataclass

import numpy as np

from quakefuse import gp
from quakefuse.errors import InputError, Warn, counted, listing
from quakefuse.geo import Sites
from quakefuse.gp.arrays import Floats, Integers

from .field import Shaking
from .measures import CM_PER_S2_IN_G

_OUTLIER_SIGMAS, _HIGH_SIGMAS = 4.5, 6.0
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


def check_unit(shaking: Shaking, records: Records, residuals: Floats, warn: Warn) -> None:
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
    impossible = typical > 0 and records.ln_values.max() > np.log(measure.ceiling)
    if impossible or abs(typical) > np.log(_REFUSED_RATIO):
        raise InputError(f"{finding}{guess} {remedy}")
    warn(f"{finding}{guess} They are used as given. {remedy}")


def screen(shaking: Shaking, records: Records, points: gp.Points, warn: Warn) -> Integers:
    """The records to keep."""
    failed = _contradicted_by_model(shaking, records, points)
    kept = np.setdiff1d(np.arange(len(points)), list(failed))
    failed |= _contradicted_by_others(shaking, records, points, kept)
    if failed:
        notes = [
            f"{records.sites.ids[row]} ({np.exp(records.ln_values[row]):.2g} "
            f"{shaking.measure.unit}, about {np.exp(expected):.2g} expected)"
            for row, expected in sorted(failed.items())
        ]
        warn(
            f"{records.source}: {counted(len(notes), 'record')} of {shaking.measure} set aside as "
            f"failed, being too far from the model and the other stations: {listing(notes, 50)}."
        )
    return np.setdiff1d(kept, list(failed))


def _contradicted_by_model(
    shaking: Shaking, records: Records, points: gp.Points
) -> dict[int, float]:
    """Failed rows and their expected ln value, found with no spatial correlation.

    Otherwise neighbours that fail together would vouch for each other. High records get more room,
    since they are real where the rupture is longer than the source that was given.
    """
    median, tau, phi = (points[name][:, 0] for name in ("ln_median", "tau", "phi"))
    typical = np.median(np.append(records.ln_values - median, 0.0))
    expected = median + np.clip(typical, -3 * tau, 3 * tau)
    misfit = (records.ln_values - expected) / np.hypot(phi, records.sigma)
    failed = (misfit < -_OUTLIER_SIGMAS) | (misfit > _HIGH_SIGMAS)
    failed |= records.ln_values > np.log(shaking.measure.ceiling)
    return {int(row): float(expected[row]) for row in np.flatnonzero(failed)}


def _contradicted_by_others(
    shaking: Shaking, records: Records, points: gp.Points, rows: Integers
) -> dict[int, float]:
    """The same among `rows`, by leave-one-out. The worst goes first, until none is left.

    Close neighbours often differ by more than the correlation model allows. So that this is not
    taken for a failure, each record gets some noise, and a misfit is measured in φ at least.
    """
    phi, failed = points["phi"][:, 0], {}
    noise = np.hypot(records.sigma, phi / 2)
    while len(rows):
        values = records.ln_values[rows]
        field = shaking.prior().condition(points.take(rows), gp.Gaussian(values, noise[rows]))
        expected, variance = field.sites.cavity()
        spread = np.maximum(np.sqrt(variance + noise[rows] ** 2), phi[rows])
        misfit = np.abs(values - expected) / spread
        worst = int(misfit.argmax())
        if misfit[worst] < _OUTLIER_SIGMAS:
            break
        failed[int(rows[worst])] = float(expected[worst])
        rows = np.delete(rows, worst)
    return failed

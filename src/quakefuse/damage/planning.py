"""Where to inspect next."""

from dataclasses import dataclass

import numpy as np

from quakefuse.gp.arrays import Floats, Integers

from .outlook import Outlook, Regions, interest_of
from .posterior import Posterior, drawn_rows
from .visits import Streets, Teams

_CANDIDATES = 1200  # visits to choose from


@dataclass(frozen=True, eq=False)
class Plan:
    visits: list[Integers]
    """Each team's rows, in walking order."""
    sigma_before: Floats
    sigma_after: Floats
    """Of each region's counts: the root of their variances' sum."""


def plan_for_counts(
    posterior: Posterior, teams: Teams, rng: np.random.Generator, workers: int | None
) -> Plan:
    """Each team in turn takes the visit that most lowers the sum of the regions' sigmas.

    The error of the counts follows that sum. The sum of variances favours the largest region.
    """
    streets, weights = _streets(posterior, teams), interest_of(posterior)
    regions = Regions(posterior, streets.left, weights, rng, workers)
    firsts = drawn_rows(weights, max(_CANDIDATES, 2 * teams.count), rng)[0]
    candidates = [streets.spread(first, rng) for first in firsts.tolist()]
    outlook, visits = Outlook(posterior, regions, candidates, workers), list[Integers]()
    while len(visits) < teams.count and streets.left.any():
        gains = np.where(streets.left[firsts] > 0, outlook.gains(), -np.inf)
        if gains.max() > -np.inf:
            outlook.visit(best := int(gains.argmax()))
            rows, times = np.unique(candidates[best], return_counts=True)
            intact = (streets.left[rows] >= times).all()
            rows = candidates[best] if intact else streets.spread(firsts[best], rng)
        else:
            rows = streets.spread(rng.choice(np.flatnonzero(streets.left)), rng)
        visits.append(streets.take(rows))
    return Plan(
        visits, regions.sigma(regions.variance), regions.sigma_after(outlook.variance, visits)
    )


def plan_for_unsafe(
    posterior: Posterior,
    chance: Floats,
    teams: Teams,
    rng: np.random.Generator,
    workers: int | None,
) -> Plan:
    """Each team in turn takes the visit with the highest sum of `chance`, which is by row."""
    streets, visits = _streets(posterior, teams), list[Integers]()
    regions = Regions(posterior, streets.left, interest_of(posterior), rng, workers)
    ranked = np.argsort(-chance, kind="stable")
    while len(visits) < teams.count and streets.left.any():
        best: Integers = ranked[:0]
        most = -1.0
        for first in ranked[streets.left[ranked] > 0][:_CANDIDATES].tolist():
            if chance[first] * teams.per_team <= most:
                break
            rows = streets.best(first, chance)
            if chance[rows].sum() > most:
                best, most = rows, chance[rows].sum()
        visits.append(streets.take(best))
    outlook = Outlook(posterior, regions, visits, workers)
    for index in range(len(visits)):
        outlook.visit(index)
    return Plan(
        visits, regions.sigma(regions.variance), regions.sigma_after(outlook.variance, visits)
    )


def _streets(posterior: Posterior, teams: Teams) -> Streets:
    return Streets(posterior.buildings.position_km, posterior.unseen, teams)

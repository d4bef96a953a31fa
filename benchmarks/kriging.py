"""How accurate `fuse` is on L'Aquila's cells, and on cells simulated from its model."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import quakefuse
from benchmarks.laquila import in_processes, table
from quakefuse.geo import position_km

REPEATS = 30
WAYS = {
    "default": {},
    "universal": {"kriging": "universal"},
    "paper's": {"trend": "ols", "fit": "wls"},
}


@cache
def laquila():
    """The cells, in regions of about 10 km, and the factor of a simulated residual field."""
    cells = table("cells.csv").merge(table("cells_survey.csv"))
    places = position_km(cells.lon.to_numpy(), cells.lat.to_numpy())
    factor = np.linalg.cholesky(0.25 * np.exp(-cdist(places, places) / 3))
    return cells.assign(region=(cells.lon // 0.125) * 1000 + cells.lat // 0.1), factor


def scores(run):
    (world, size, way, seed), (cells, factor) = run, laquila()
    rng, scale = np.random.default_rng([seed, size]), (0, 5)
    if world == "simulated":
        rough = rng.normal(0, np.sqrt(0.1 + 0.8 / cells.buildings))
        cells = cells.assign(damage=cells.forecast + factor @ rng.normal(size=len(cells)) + rough)
        scale = -10, 15
    options = {"layers": ["forecast", "ln_pga", "vs30"], "samples": 200, "next_cells": 0}
    seen = cells.sample(size, random_state=rng)
    found = quakefuse.fuse(
        cells, seen, value="damage", scale=scale, workers=1, **options, **WAYS[way]
    )
    rest, own, regions = found.cells.surveyed == 0, found.cells, found.regions
    mse, forecast = (((x - cells.damage)[rest] ** 2).mean() for x in (own["mean"], cells.forecast))
    sums = cells.assign(damage=cells.damage * cells.buildings)[["damage", "buildings"]]
    each = sums.groupby(cells.region, sort=False).sum()
    true = pd.Series(each.damage.values / each.buildings.values)
    covered = (
        cells.damage.between(own.p05, own.p95)[rest],
        true.between(regions.p05, regions.p95),
        true > regions.p95,
        pd.Series(sums.damage.sum() / sums.buildings.sum()).between(
            found.totals.p05, found.totals.p95
        ),
    )
    return mse, forecast, mse < forecast, *(x.mean() for x in covered)


def main():
    laquila()
    cases = list(product(["L'Aquila", "simulated"], [50, 100], WAYS))
    found = in_processes(scores, [(*case, seed) for case in cases for seed in range(REPEATS)])
    names = "MSE", "forecast's", "better", "coverage: cells", "regions", "above", "total"
    means = found.reshape(len(cases), REPEATS, -1).mean(axis=1)
    print(pd.DataFrame(means, pd.MultiIndex.from_tuples(cases), names).round(3).to_string())


if __name__ == "__main__":
    main()

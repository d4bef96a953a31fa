"""Do 90% intervals hold on earthquakes that are simulated from the model itself?

The truth is drawn here with dense matrices and plain NumPy, from the formulas in docs/method.md.
It shares only the ground-motion medians with the product.
"""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

import quakefuse
from benchmarks.laquila import in_processes
from quakefuse.evaluation import interval, team_campaign
from quakefuse.geo import offset
from quakefuse.shaking import Measure

TYPES, SHARES = ["stone", "brick", "concrete"], np.array([0.5, 0.3, 0.2])
MEDIANS, BETA = np.outer([1.0, 1.5, 2.4], [0.06, 0.13, 0.28]), 0.6
RANGE_KM, STATIONS, TOWNS, PER_ROW = 12.0, 8, 12, 40


def settings(places, stations=None):
    """An event with `places` as buildings."""
    fragility = pd.DataFrame(MEDIANS, columns=["D1", "D2", "D3"])
    return {
        "event": {"lon": 20.0, "lat": 40.0, "depth_km": 10, "magnitude": 5.9, "rake": 90},
        "shaking": {
            "model": "BindiEtAl2011",
            "correlation": {"range_km": RANGE_KM},
            "stations": stations,
        },
        "buildings": {
            "file": places,
            "fragility": fragility.assign(**{"class": TYPES}, imt="PGA", beta=BETA),
            "typology": pd.DataFrame({"type": TYPES, "class": TYPES, "probability": SHARES}),
        },
    }


def earthquake(rng, rows, vary_scales):
    """Buildings, stations, and the true counts by (row, type, state)."""

    def scale(median):
        return median * (rng.lognormal(0, 0.8) if vary_scales else 1.0)

    def field(covariance):
        root = np.linalg.cholesky(covariance + 1e-8 * np.eye(len(covariance)))
        return root @ rng.standard_normal(len(root))

    town = np.arange(rows) % TOWNS
    km = rng.uniform(-20, 20, (TOWNS, 2))[town] + rng.normal(0, 0.8, (rows, 2))
    km = np.vstack([km, rng.uniform(-25, 25, (STATIONS, 2))])
    lon, lat = offset(20.0, 40.0, *km.T)
    places = pd.DataFrame({"id": range(len(km)), "lon": lon, "lat": lat, "vs30": 450})
    event = quakefuse.read_event(settings(places))
    prior = event._inputs.shaking.prior
    [(median, tau, phi)] = prior.predict(
        Measure("PGA"), prior.scenario(event._inputs.exposure.buildings.sites)
    )
    h = cdist(km, km)
    shaking = median + tau * rng.normal() + phi * field(np.exp(-3 * h / RANGE_KM))

    h, median = h[:rows, :rows], median[:rows]
    floor = median.max() - np.log(10)
    trend = np.maximum(median, floor) - median[median >= floor].mean()
    latent = shaking[:rows] + rng.normal(0, scale(0.5)) + rng.normal(0, scale(0.3)) * trend
    shapes = np.exp(-h / 0.3), np.exp(-h / 3), np.exp(-0.5 * (h / 15) ** 2)
    latent += field(sum(scale(0.25) ** 2 * shape for shape in shapes))
    gaps = np.diff(np.log(MEDIANS)) * rng.lognormal(0, 0.5, 2) * rng.lognormal(0, 0.2, (3, 2))
    steps = np.cumsum(np.insert(gaps, 0, 0, axis=1), axis=1)
    thresholds = steps + (np.log(MEDIANS) - steps).mean(axis=1, keepdims=True)
    thresholds -= rng.normal(0, scale(0.25), (3, 1))
    dispersion = np.hypot(BETA, 0.25 * rng.lognormal(0, 0.8))
    bends = np.cumsum(
        np.insert(gaps.min(axis=0) * rng.normal(0, 0.1, (TOWNS, 2)), 0, 0, axis=1), axis=1
    )
    thresholds = thresholds + (bends - bends.mean(axis=1, keepdims=True))[town, None]
    reached = ndtr((latent[:, None, None] - thresholds) / dispersion)
    states = -np.diff(reached, prepend=1, append=0)

    types, left = np.empty((rows, 3)), np.ones(rows)
    for turn in range(2):
        covariance = scale(0.4) ** 2 + scale(0.4) ** 2 * np.exp(-0.5 * (h / scale(5)) ** 2)
        covariance += scale(0.5) ** 2 * np.exp(-0.5 * (h / scale(0.3)) ** 2)
        mean = ndtri(SHARES[turn] / SHARES[turn:].sum()) * np.sqrt(1 + covariance[0, 0])
        types[:, turn] = left * ndtr(mean + field(covariance))
        left -= types[:, turn]
    types[:, 2] = left
    counts = rng.multinomial(PER_ROW, (types[:, :, None] * states).reshape(rows, -1))
    buildings = places[:rows].assign(region=town, number=PER_ROW)
    return buildings, places.assign(PGA=np.exp(shaking))[rows:], counts.reshape(rows, 3, 4)


def covered(seed, inspections, *, rows=900, samples=1000, vary_scales=False):
    """For each (region, state) that expects 50 buildings or more: is the truth in its interval?

    Intervals are not rounded outwards here.
    """
    rng = np.random.default_rng(seed)
    buildings, stations, counts = earthquake(rng, rows, vary_scales)
    seen = team_campaign(buildings[["lon", "lat"]].to_numpy(), inspections // 5, 5, rng)
    cells = np.array([rng.choice(12, p=counts[row].ravel() / PER_ROW) for row in seen], dtype=int)
    found = pd.DataFrame({"id": seen, "type": np.take(TYPES, cells // 4), "damage": cells % 4})
    event = quakefuse.read_event(settings(buildings, stations), inspections=found)
    estimate = quakefuse.estimate_damage(
        event, samples=samples, seed=seed, workers=1, history=False
    )
    truth = counts.sum(axis=1).reshape(-1, TOWNS, 4).sum(axis=0)
    low, high = interval(estimate.counts)
    return ((low <= truth) & (truth <= high))[estimate.counts.mean(axis=0) >= 50]


def tally(run):
    seed, inspections, vary_scales = run
    hits = covered(seed, inspections, vary_scales=vary_scales)
    return hits.sum(), len(hits)


def main():
    print("Coverage of 90% intervals, with its standard error, over 100 simulated earthquakes")
    print("inspections  scales at their medians  scales from the hyper-priors")
    for inspections in (0, 200, 600):
        cells = []
        for vary_scales in (False, True):
            hits, counts = in_processes(
                tally, [(x, inspections, vary_scales) for x in range(100)]
            ).T
            error = np.std(hits / counts) / np.sqrt(len(hits))
            cells.append(f"{hits.sum() / counts.sum():.3f} ± {error:.3f}")
        print(f"{inspections:11}  {cells[0]:23}  {cells[1]}", flush=True)


if __name__ == "__main__":
    main()

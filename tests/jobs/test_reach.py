"""What inspections in one place may say of another."""

import numpy as np
import pandas as pd

from quakefuse import estimate_damage, plan_inspections, read_event
from tests.shaking.cases import CENTRE, places

KM = {"near": 3, "mid": 30, "far": 150}
SPOTS = np.random.default_rng(0).normal(0, 1, (40, 2))
STOCK = places(np.vstack([SPOTS + np.array([x, 0]) for x in KM.values()]), "b").assign(
    region=np.repeat(list(KM), 40), number=100, **{"class": "a"}
)
CURVES = pd.DataFrame(
    {"class": ["a"], "imt": "PGA", "beta": 0.6, "D1": 0.12, "D2": 0.3, "D3": 0.65}
)


def event(states, rows=None, stock=STOCK):
    source = {"lon": CENTRE[0], "lat": CENTRE[1], "depth_km": 10, "magnitude": 5.9, "rake": 90}
    seen = pd.DataFrame({"id": stock.id[rows or range(len(states))].values, "damage": states})
    sections = {
        "event": source,
        "shaking": {"model": "BooreEtAl2014"},
        "buildings": {"file": stock, "fragility": CURVES},
    }
    return read_event(sections, inspections=seen, until_day=None if states else 0)


def collapsed(found):
    return dict(zip(KM, found.counts[:, :, 3].mean(axis=0) / 4000, strict=True))


def test_ruins_at_the_epicentre_bring_down_little_that_hardly_shook():
    found = estimate_damage(event([3] * 30), samples=400)
    assert collapsed(found)["far"] < 0.005 < 0.95 < collapsed(found)["near"]
    assert "times stronger" in found.warnings[0]
    assert "above all in mid. It is extrapolated" in found.warnings[1]


def test_only_ruins_and_sound_buildings_flatten_the_curves_and_that_is_said():
    scatter, reach = estimate_damage(event([3, 0] * 10), samples=100).warnings
    assert "Neighbours differ far more" in scatter
    assert "above all in mid and far" in reach


def test_ruins_that_are_seen_far_away_count_in_full():
    found = estimate_damage(event([3] * 15, range(80, 95)), samples=400)
    assert collapsed(found)["far"] > 0.7


def test_inspections_at_all_levels_of_shaking_are_not_extrapolated():
    assert not estimate_damage(event([2, 1, 2, 0, 1, 0], [0, 1, 2, 40, 41, 42])).warnings


def test_a_plan_of_every_building_leaves_no_doubt_and_tells_of_long_ways():
    plan = plan_inspections(event([], stock=STOCK.assign(number=1)), teams=2, per_team=60)
    assert plan.regions.sigma_after.tolist() == [0, 0, 0]
    assert plan.warnings[0].startswith("Too few buildings are within reach of 2 teams (1 and 2)")

"""What inspections in one place may say of another."""

import numpy as np
import pandas as pd
import pytest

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


def event(states, rows=None, stock=STOCK, curves=CURVES):
    source = {"lon": CENTRE[0], "lat": CENTRE[1], "depth_km": 10, "magnitude": 5.9, "rake": 90}
    seen = pd.DataFrame({"id": stock.id[rows or range(len(states))].values, "damage": states})
    sections = {
        "event": source,
        "shaking": {"model": "BooreEtAl2014"},
        "buildings": {"file": stock, "fragility": curves},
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


USUAL, NEAR = [0] * 8 + [1] * 52 + [2] * 45 + [3] * 15, list(range(40)) * 3


def test_one_ruin_where_nothing_shook_is_named_and_moves_nothing():
    without, slipped = (estimate_damage(event(USUAL + [3] * n, NEAR + [85] * n)) for n in (0, 1))
    assert slipped.totals["mean"][3] == pytest.approx(without.totals["mean"][3], rel=0.15)
    assert "most likely wrong in 1 inspection, at or near b85" in slipped.warnings[0]


def test_two_such_ruins_among_few_forms_move_nothing_either():
    found = estimate_damage(event([*USUAL[::4], 3, 3], [*range(30), 85, 86]), samples=400)
    assert collapsed(found)["far"] < 0.005
    assert "most likely wrong in 2 inspections" in found.warnings[0]


def test_one_ruin_that_carries_the_estimate_does_not_pass_for_a_survey_of_its_region():
    assert "It is extrapolated" in estimate_damage(event([*USUAL, 3], [*NEAR, 45])).warnings[0]


def test_curves_that_are_far_too_strong_are_corrected_wherever_it_shook():
    strong = CURVES.assign(**{state: 4 * CURVES[state] for state in ("D1", "D2", "D3")})
    right, wrong = (estimate_damage(event(USUAL, NEAR, curves=x)) for x in (CURVES, strong))
    sound = [each.counts[:, 1, 0].mean() / 4000 for each in (right, wrong)]
    assert sound[1] == pytest.approx(sound[0], abs=0.15)


@pytest.mark.parametrize(("inference", "count"), [("ep", 6), ("laplace", 30)])
def test_forms_that_all_contradict_the_curves_are_believed(inference, count):
    weak = CURVES.assign(beta=0.05, **{x: CURVES[x] / 100 for x in ("D1", "D2", "D3")})
    found = estimate_damage(event([0, 1] * (count // 2), curves=weak), inference=inference)
    assert collapsed(found)["near"] < 0.1
    assert "all are believed" in found.warnings[0]
    assert "times weaker than modelled" in found.warnings[1]


def test_sound_buildings_that_never_shook_leave_the_updated_curves_alone():
    heavy, far = [3] * 72 + [2] * 8, list(range(80, 120)) * 5
    alone = estimate_damage(event(heavy, NEAR[:80]), samples=100).fragility
    both = estimate_damage(event(heavy + [0] * 200, NEAR[:80] + far), samples=100).fragility
    assert both.D3[0] == pytest.approx(alone.D3[0], rel=0.25)


def test_inspections_at_all_levels_of_shaking_are_not_extrapolated():
    assert not estimate_damage(event([2, 1, 2, 0, 1, 0, 0, 1], [0, 1, 2, *range(40, 45)])).warnings


def test_a_plan_of_every_building_leaves_no_doubt_and_tells_of_long_ways():
    plan = plan_inspections(event([], stock=STOCK.assign(number=1)), teams=2, per_team=60)
    assert plan.regions.sigma_after.tolist() == [0, 0, 0]
    assert plan.warnings[0].startswith("Too few buildings are within reach of 2 teams (1 and 2)")

import json

import numpy as np
import pytest

from quakefuse import InputError, gp
from quakefuse.geo import Rupture, Sites, offset
from quakefuse.shaking import MODELS, FixedRange, Measure, Records, Shaking, condition_on_records


def shaking(magnitude=5.8, range_km=12.0, depth_km=8.0):
    rupture = Rupture(magnitude, -90.0, (180.0, -30.0, depth_km))
    return Shaking(rupture, MODELS["BindiEtAl2011"], FixedRange(range_km), Measure("PGA"))


def sites(places_km):
    east, north = np.transpose(places_km)
    ids = np.array([f"S{n}" for n in range(len(east))], dtype=object)
    return Sites(ids, *offset(180.0, -30.0, east, north), np.full(len(east), 500.0))


RING = [(2, 1), (8, -3), (-12, 5), (20, 20), (-30, -9), (45, 0)]


def condition(places, ratios, sigma=0.0):
    """The field given records that are `ratios` times the median, and its warnings."""
    stations, notes = sites(places), []
    values = shaking().points(stations)["ln_median"][:, 0] + np.log(ratios)
    records = Records("stations.csv", stations, values, np.broadcast_to(sigma, values.shape))
    return condition_on_records(shaking(), records, notes.append), notes


def ratio_and_sigma(field, places):
    points = shaking().points(sites(places))
    return np.exp(field.mean(points) - points["ln_median"][:, 0]), field.std(points)


def test_the_grid_of_gehl_is_reproduced(data):
    case = json.loads((data / "reference/gehl_grid.json").read_text())

    def points(km, mean, phi=case["phi"]):
        ones = np.ones(len(km))
        return gp.Points(position=km, ln_median=mean, tau=case["tau"] * ones, phi=phi * ones)

    km, mean, value = (
        [each[key] for each in case["observations"]] for key in ("km", "prior_mean", "value")
    )
    field = shaking(range_km=13.5).prior().condition(points(km, mean), gp.Gaussian(value))
    grid = points(case["grid_km"], case["prior_mean"])
    assert field.mean(grid) == pytest.approx(case["posterior_mean"], abs=5e-4)
    assert field.std(grid) == pytest.approx(case["posterior_std"], abs=5e-4)
    event_term = points([[0, 0]], [0.0], phi=0.0)
    assert field.mean(event_term) == pytest.approx([case["between_event_mean"]], abs=5e-4)
    assert field.std(event_term) == pytest.approx([case["between_event_std"]], abs=5e-4)


def test_a_site_on_an_exact_station_has_its_value_and_no_sigma():
    field, notes = condition(RING, [1.5, 0.7, 1, 2, 1, 0.6])
    ratio, sigma = ratio_and_sigma(field, RING[:2])
    assert ratio == pytest.approx([1.5, 0.7])
    assert sigma == pytest.approx([0, 0], abs=1e-7)
    assert not notes


@pytest.mark.parametrize("apart_km", [0.0, 0.001])
def test_stations_on_one_spot_are_combined_and_it_is_said_once(apart_km):
    field, notes = condition([*RING, (2 + apart_km, 1)], [2, 1, 1, 1, 1, 1, 0.5])
    ratio, sigma = ratio_and_sigma(field, [(2, 1), (2.05, 1), (1.95, 1)])
    assert ratio == pytest.approx(1.0)
    assert 0.3 < sigma[0] < np.log(2)
    assert len(notes) == 1
    assert "S0 + S6" in notes[0]


def test_noisy_records_on_one_spot_weigh_as_they_would_apart():
    merged, _ = condition([(2, 1), (2, 1)], [2.0, 0.8], sigma=[0.1, 0.3])
    points = shaking().points(sites([(2, 1), (2, 1)]))
    values = points["ln_median"][:, 0] + np.log([2.0, 0.8])
    apart = shaking().prior().condition(points, gp.Gaussian(values, [0.1, 0.3]))
    assert np.allclose(ratio_and_sigma(merged, RING), ratio_and_sigma(apart, RING))


@pytest.mark.parametrize("others", [[], RING[1:2], RING[1:], [*RING[1:], RING[0]]])
def test_a_failed_record_is_named_and_set_aside(others):
    field, notes = condition([RING[0], *others], [0.002, *np.ones(len(others))])
    assert ratio_and_sigma(field, RING)[0] == pytest.approx(1.0)
    assert len(notes) == 1
    assert "1 record of PGA set aside" in notes[0]
    assert "S0 (" in notes[0]


@pytest.mark.parametrize("others", [[], RING[1:], [*RING[1:], (2.6, 1)]])
def test_neighbours_that_fail_together_do_not_vouch_for_each_other(others):
    field, notes = condition([(2, 1), (2.3, 1), *others], [0.002, 0.002, *np.ones(len(others))])
    assert ratio_and_sigma(field, RING)[0] == pytest.approx(1.0)
    assert "2 records of PGA set aside" in notes[0]


def test_neighbours_that_agree_on_strong_shaking_far_from_a_point_source_are_kept():
    field, notes = condition([*RING, (60, 0), (61, 0)], [*np.ones(6), 25, 25])
    assert (len(field.evidence.values), notes) == (8, [])


def test_an_impossible_record_is_set_aside():
    assert "S0 (3.2 g" in condition(RING, [15, 3, 3, 1, 1, 1])[1][0]


def test_close_stations_that_differ_threefold_are_both_kept():
    field, notes = condition([*RING, (2.03, 1)], [3, 1, 1, 1, 1, 1, 1])
    assert len(field.evidence.values) == 7
    assert not notes


@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize(("ratio", "unit"), [(70, "like %g"), (1200, "like cm/s²")])
def test_a_table_in_another_unit_is_refused_with_the_likely_one(count, ratio, unit):
    with pytest.raises(InputError, match=unit):
        condition(RING[:count], np.full(count, ratio))


def test_a_table_that_may_be_in_metres_per_second_squared_gets_a_warning():
    assert "like m/s²" in condition(RING, np.full(6, 9.8))[1][0]
    with pytest.raises(InputError, match="like m/s²"):
        condition(RING, [20, 9, 9, 9, 9, 9])


def test_a_table_of_dead_records_is_refused():
    with pytest.raises(InputError, match="100 times smaller"):
        condition(RING, np.full(6, 0.01))


def test_use_beyond_the_models_range_gives_one_warning_that_names_the_sites():
    notes = []
    shaking(3.5, depth_km=90).warn_of_limits({"building": sites([(5, 0), (250, 0)])}, notes.append)
    assert len(notes) == 1
    assert "magnitude 3.5, a depth of 90 km and 1 building farther away (S1)" in notes[0]

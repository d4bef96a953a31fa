import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from quakefuse.geo import Rupture, direction, distance_km, offset, position_km

SPHERE = Geod(a=6371e3, b=6371e3)
longitudes, latitudes = st.floats(-180, 180), st.floats(-90, 90)


def fault(lon, lat, corners_km):
    east, north = np.transpose(corners_km)
    corners = np.column_stack([*offset(lon, lat, east, north), [0, 0, 10, 10]])
    return Rupture(6.0, None, None, corners[None])


@given(longitudes, latitudes, longitudes, latitudes)
def test_distances_match_pyproj_anywhere(lon1, lat1, lon2, lat2):
    expected = SPHERE.inv(lon1, lat1, lon2, lat2)[2] / 1000
    found = distance_km(direction(lon1, lat1), direction(lon2, lat2))
    assert found == pytest.approx(expected, abs=1e-3)


def test_sites_across_the_antimeridian_are_neighbours_for_kernels():
    apart = np.linalg.norm(position_km(179.9, -20) - position_km(-179.9, -20))
    assert apart == pytest.approx(SPHERE.inv(179.9, -20, -179.9, -20)[2] / 1000, abs=1e-3)


def test_a_point_source_gives_the_epicentral_distance():
    rupture = Rupture(5.0, None, (179.95, -17.0, 30.0))
    expected = SPHERE.inv(179.95, -17, -179.7, -17.2)[2] / 1000
    assert rupture.joyner_boore_km([-179.7], [-17.2]) == pytest.approx([expected])


@given(longitudes, latitudes, st.booleans())
def test_a_rectangle_has_the_plane_distances_anywhere_on_earth(lon, lat, clockwise):
    corners = np.array([(-10, 0), (10, 0), (10, 8), (-10, 8)]) * [-1 if clockwise else 1, 1]
    east, north = np.random.default_rng(0).uniform(-25, 25, (2, 200))
    expected = np.hypot(np.maximum(np.abs(east) - 10, 0), np.maximum(np.abs(north - 4) - 4, 0))
    found = fault(lon, lat, corners).joyner_boore_km(*offset(lon, lat, east, north))
    assert found == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    "corners",
    [
        [(0, 0), (300, 100), (300, 100), (0, 0)],  # vertical
        [(0, 0), (0, 0), (0, 0), (0, 0)],  # no extent
        [(0, 0), (400, 0), (380, 150), (30, 90)],
        [(0, 0), (400, 0), (400, -20), (0, 30)],  # the dip changes side
    ],
)
def test_distance_is_that_to_the_nearest_point_of_the_surface(corners):
    rupture = fault(179.0, 62.0, corners)
    weights = np.random.default_rng(0).dirichlet([0.3] * 3, 20_000)
    plan = np.array(corners, dtype=float)
    surface = offset(179.0, 62.0, *np.vstack([weights @ plan[:3], weights @ plan[[0, 2, 3]]]).T)
    lon, lat = offset(179.0, 62.0, *np.random.default_rng(1).uniform(-200, 600, (2, 25)))
    for site in zip(lon, lat, strict=True):
        nearest = SPHERE.inv(*surface, *np.repeat([site], 40_000, axis=0).T)[2].min() / 1000
        found = rupture.joyner_boore_km(*site)
        assert -1e-6 <= nearest - found <= (0.1 if found > 5 else 3.0)


def test_the_far_side_of_the_earth_is_not_above_the_rupture():
    rupture = fault(13.0, 42.0, [(-10, -5), (10, -5), (10, 5), (-10, 5)])
    assert rupture.joyner_boore_km(-167.0, -42.0) > 19_900

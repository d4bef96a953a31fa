"""The source of an earthquake, and the distance to it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quakefuse.gp.arrays import Floats

from .sphere import EARTH_RADIUS_KM, direction, distance_km

_NO_LENGTH = 1e-9  # radians, 6 mm


@dataclass(frozen=True, eq=False)
class Rupture:
    """A finite fault, or a point source if there are no `quadrilaterals`.

    Places are (lon, lat, depth in km). `quadrilaterals` is (q, 4, 3): the two top corners of each,
    then the bottom ones in reverse. A finite fault may lack its `hypocentre`.
    """

    magnitude: float
    rake: float | None
    """Degrees from -180 to 180; None if the mechanism is unknown."""
    hypocentre: tuple[float, float, float] | None
    quadrilaterals: Floats | None = None

    def joyner_boore_km(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """The distance to the rupture's projection on the surface, 0 above the rupture."""
        sites = direction(lon, lat)
        if self.quadrilaterals is None:
            assert self.hypocentre is not None
            return distance_km(sites, direction(*self.hypocentre[:2]))
        nearest = np.full(sites.shape[:-1], np.inf)
        for corners in direction(self.quadrilaterals[..., 0], self.quadrilaterals[..., 1]):
            # As two triangles, a quadrilateral may be twisted, concave or vertical.
            for triangle in corners[[[0, 1, 2], [0, 2, 3]]]:
                nearest = np.minimum(nearest, _to_triangle(sites, triangle))
        return nearest


def _to_triangle(sites: Floats, corners: Floats) -> Floats:
    following = np.roll(corners, -1, axis=0)
    edges = [_to_arc(sites, start, end) for start, end in zip(corners, following, strict=True)]
    normals = np.cross(corners, following - corners)
    turn = normals[0] @ (corners[2] - corners[0])
    if abs(turn) <= _NO_LENGTH * np.linalg.norm(normals, axis=1).max():
        return np.min(edges, axis=0)
    inside = (sites @ normals.T * np.sign(turn) >= 0).all(axis=-1)
    return np.where(inside, 0.0, np.min(edges, axis=0))


def _to_arc(sites: Floats, start: Floats, end: Floats) -> Floats:
    to_ends = np.minimum(distance_km(sites, start), distance_km(sites, end))
    pole = np.cross(start, end - start)
    if np.linalg.norm(pole) < _NO_LENGTH:
        return to_ends
    pole /= np.linalg.norm(pole)
    abreast = (sites @ np.cross(pole, start) >= 0) & (sites @ np.cross(end, pole) >= 0)
    to_circle = EARTH_RADIUS_KM * np.arcsin(np.minimum(np.abs(sites @ pole), 1.0))
    return np.where(abreast, to_circle, to_ends)

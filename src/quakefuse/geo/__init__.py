"""Places on a spherical Earth, and their distances to a rupture."""

from .rupture import Rupture
from .sphere import Sites, direction, distance_km, offset, position_km

__all__ = ["Rupture", "Sites", "direction", "distance_km", "offset", "position_km"]

"""ln shaking as a Gaussian field (Bodenmann et al. 2023, eq. 12 and 13)."""

from dataclasses import dataclass

from quakefuse import gp
from quakefuse.errors import Warn, counted, listing
from quakefuse.geo import Rupture, Sites, position_km

from .correlation import Correlation
from .measures import Measure
from .models import GroundMotionModel, Scenario

# From here on, ruptures are 10 km long or more (Wells and Coppersmith 1994).
_LARGEST_POINT_SOURCE = 6.0


@dataclass(frozen=True, eq=False)
class Shaking:
    """What the models expect of one measure in one earthquake."""

    rupture: Rupture
    model: GroundMotionModel
    correlation: Correlation
    measure: Measure

    def prior(self) -> gp.Field:
        """The median, plus τ times one normal for the event, plus φ times a correlated field."""
        within_event = gp.linear("phi") * self.correlation.kernel(self.measure)
        return gp.Field(gp.linear("tau") + within_event, prior_mean="ln_median")

    def points(self, sites: Sites) -> gp.Points:
        """The sites, with the features that the field needs."""
        rupture = self.rupture
        distance = rupture.joyner_boore_km(sites.lon, sites.lat)
        scenario = Scenario(rupture.magnitude, rupture.rake, distance, sites.vs30)
        prediction = self.model.predict(self.measure, scenario)
        return gp.Points(position=position_km(sites.lon, sites.lat), **prediction._asdict())

    def warn_of_limits(self, groups: dict[str, Sites], warn: Warn) -> None:
        """Say where the model is stretched. `groups` has the sites by noun, such as "station"."""
        model, magnitude = self.model, self.rupture.magnitude
        low, high = model.magnitudes
        beyond = [] if low <= magnitude <= high else [f"magnitude {magnitude:g}"]
        if (hypocentre := self.rupture.hypocentre) and hypocentre[2] > model.deepest_km:
            beyond.append(f"a depth of {hypocentre[2]:g} km")
        for noun, sites in groups.items():
            far = sites.ids[self.rupture.joyner_boore_km(sites.lon, sites.lat) > model.farthest_km]
            if len(far):
                beyond.append(f"{counted(len(far), noun)} farther away ({listing(far, 5)})")
        if beyond:
            warn(
                f"{model.name} rests on magnitudes {low:g} to {high:g} within "
                f"{model.farthest_km:g} km, down to {model.deepest_km:g} km deep. It is "
                f"extrapolated to {listing(beyond)}."
            )
        if self.rupture.quadrilaterals is None and magnitude >= _LARGEST_POINT_SOURCE:
            warn(
                f"The source is a point, but a rupture of magnitude {magnitude:g} is 10 km long or "
                "more, so shaking along the fault is underestimated. Give a finite rupture when "
                "there is one."
            )

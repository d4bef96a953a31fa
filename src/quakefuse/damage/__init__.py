"""Building damage: a risk model, updated by inspections and simulated (Bodenmann et al. 2023)."""

from .consequences import COLLAPSED, COST, OF_PEOPLE, Consequences
from .doubts import warn_of_extrapolation
from .fragility import Fragility, first_heavy
from .inventory import UNKNOWN, Buildings, Fieldwork, Inspections, Typology, with_spots
from .model import update
from .planning import Plan, plan_for_counts, plan_for_unsafe
from .posterior import Posterior, Response, drawn_rows
from .priors import INFERENCES, MODELS, Priors
from .shapes import MARGINS, Shapes, fit_lognormal
from .simulation import Simulation, simulate
from .visits import Teams

__all__ = [
    "COLLAPSED",
    "COST",
    "INFERENCES",
    "MARGINS",
    "MODELS",
    "OF_PEOPLE",
    "UNKNOWN",
    "Buildings",
    "Consequences",
    "Fieldwork",
    "Fragility",
    "Inspections",
    "Plan",
    "Posterior",
    "Priors",
    "Response",
    "Shapes",
    "Simulation",
    "Teams",
    "Typology",
    "drawn_rows",
    "first_heavy",
    "fit_lognormal",
    "plan_for_counts",
    "plan_for_unsafe",
    "simulate",
    "update",
    "warn_of_extrapolation",
    "with_spots",
]

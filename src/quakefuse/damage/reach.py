"""Where the risk model's error applies: not where the shaking is too weak to harm anything.

Otherwise a few inspections that make the error large would bring down buildings that never shook.
"""

import numpy as np

from quakefuse import gp
from quakefuse.gp.arrays import Floats, Integers
from quakefuse.shaking import Measure
from quakefuse.shaking.measures import CM_PER_S2_IN_G

from .fragility import Fragility

_PGA_G, _PGV_CM_S = 0.028, 1.4  # intensity IV, by Worden et al. (2012)
_AMPLIFIED = 2.0  # about what a spectrum adds to either peak
_BELOW_CURVES = 4.0
_WITNESSES, _PROBES = 3, 500


def harmless(measure: Measure, fragility: Fragility) -> float:
    """The ln shaking that is only felt, and far below all of the measure's curves."""
    felt = _PGV_CM_S if measure.kind == "PGV" else _PGA_G
    if measure.kind == "SA":
        felt = _AMPLIFIED * min(felt, 2 * np.pi * _PGV_CM_S / measure.period / CM_PER_S2_IN_G)
    first = fragility.ln_medians[[each == measure for each in fragility.measures], 0]
    return float(np.min(first - np.log(_BELOW_CURVES), initial=np.log(felt)))


def reach(shaking: gp.Field, points: gp.Points, ln_harmless: float, damaged: Integers) -> Floats:
    """1 at each point, or the square of its median's share of the harmless shaking.

    That level gives way if several of the rows found `damaged` lie below it, or if the stations
    show that the model's medians are too low there.
    """
    ln_median = points["ln_median"][:, 0]
    if len(weak := np.flatnonzero(ln_median < ln_harmless)):
        probes = points.take(weak[:: len(weak) // _PROBES + 1])
        ln_harmless -= max(float(np.mean(shaking.mean(probes) - probes["ln_median"][:, 0])), 0.0)
    seen = np.sort(ln_median[damaged])[_WITNESSES - 1 :]
    return np.exp(2 * np.minimum(ln_median - seen.min(initial=ln_harmless), 0.0))

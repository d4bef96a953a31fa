"""How within-event residuals are correlated in space: exp(-3 h / range)."""

from dataclasses import dataclass
from typing import Protocol

from quakefuse import gp

from .measures import Measure


class Correlation(Protocol):
    def kernel(self, measure: Measure) -> gp.Kernel:
        """The correlation of the measure's within-event residuals, on positions in km."""
        ...


@dataclass(frozen=True)
class FixedRange:
    """One range for every measure."""

    range_km: float

    def kernel(self, measure: Measure) -> gp.Kernel:
        return gp.exponential(self.range_km / 3)


@dataclass(frozen=True)
class JayaramBaker2009:
    """Jayaram and Baker (2009), Earthquake Engineering and Structural Dynamics 38, 1687-1708.

    The range is 8.5 + 17.2 T km below a period T of 1 s, and 22 + 3.7 T km from there on: the case
    of Vs30 values that do not cluster. The paper has no PGV, which is taken as T = 1 s.
    """

    def kernel(self, measure: Measure) -> gp.Kernel:
        period = 1.0 if measure.kind == "PGV" else measure.period
        range_km = 8.5 + 17.2 * period if period < 1 else 22.0 + 3.7 * period
        return FixedRange(range_km).kernel(measure)

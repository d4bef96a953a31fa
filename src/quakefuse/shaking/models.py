"""What a ground-motion model is given, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from quakefuse.gp.arrays import Floats

from .measures import Measure


@dataclass(frozen=True, eq=False)
class Scenario:
    """One earthquake as seen from n sites."""

    magnitude: float
    rake: float | None
    rjb_km: Floats
    vs30: Floats


class Prediction(NamedTuple):
    """Each (n,), in natural logarithms of the measure's unit."""

    ln_median: Floats
    tau: Floats
    """The between-event standard deviation."""
    phi: Floats
    """The within-event standard deviation."""


class GroundMotionModel(Protocol):
    name: str
    magnitudes: tuple[float, float]
    """The range of the data behind the model."""
    farthest_km: float
    """The largest Joyner-Boore distance in those data."""
    deepest_km: float
    """The largest depth of a hypocentre in them."""
    coefficients: "Coefficients"

    def predict(self, measure: Measure, scenario: Scenario) -> Prediction: ...


class Coefficients:
    """A published table: a header, then a row for each of PGA, PGV and the periods in order."""

    def __init__(self, table: str) -> None:
        (_, *self._names), *rows = (line.split() for line in table.strip().splitlines())
        values = {label: np.array(cells, dtype=float) for label, *cells in rows}
        self._peaks = {kind: values.pop(kind) for kind in ("PGA", "PGV") if kind in values}
        self._periods = np.array(list(values), dtype=float)
        self._spectral = np.array(list(values.values()))

    def __contains__(self, measure: Measure) -> bool:
        if measure.kind == "SA":
            return bool(self._periods[0] <= measure.period <= self._periods[-1])
        return measure.kind in self._peaks

    def __getitem__(self, measure: Measure) -> dict[str, float]:
        """Between two periods, coefficients are linear in the logarithm of the period."""
        if measure not in self:
            raise KeyError(f"The table has {self}, not {measure}.")
        if measure.kind == "SA":
            at, periods = np.log(measure.period), np.log(self._periods)
            row = np.array([np.interp(at, periods, column) for column in self._spectral.T])
        else:
            row = self._peaks[measure.kind]
        return dict(zip(self._names, row.tolist(), strict=True))

    def __str__(self) -> str:
        return f"{', '.join(self._peaks)} and SA({self._periods[0]}) to SA({self._periods[-1]})"

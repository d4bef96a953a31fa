"""The likelihood of inspection forms: states or ranges, of known or uncertain class."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakefuse.gp import Fit
from quakefuse.gp.arrays import Floats, Integers
from quakefuse.gp.likelihoods import Tilted

from .inventory import Inspections
from .ranges import Ranges
from .requests import RequestChances, Requested
from .thresholds import Curves

_SUSPECT_TRUST = 0.2


@dataclass(frozen=True, eq=False)
class Forms:
    """A likelihood family. Its parameters are those of the `curves`, then of the `requests`."""

    curves: Curves
    inspections: Inspections
    classes: Integers
    weights: Floats
    """The chances of the `classes`; both are (m, o)."""
    requests: RequestChances | None = None
    wrong_grades: float = 0.0
    ahead: Floats | float = 0.0
    """By how much the demand on each class exceeds the field, on average."""
    scatter: Floats | float = 0.0
    """The standard deviation of that."""
    left: Floats | None = None
    """The share of each state's buildings that requests had left at each visit, (m, states)."""

    @property
    def size(self) -> int:
        return self.curves.size + (self.requests.size if self.requests else 0)

    def take(self, rows: Integers) -> "Forms":
        by_line: dict[str, Any] = {
            name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        return replace(self, inspections=self.inspections.take(rows), **by_line)

    def at(self, parameters: Floats) -> "Graded":
        edges = self.curves.edges(parameters)[self.classes] - np.expand_dims(self.ahead, -1)
        sigma = np.hypot(self.curves.dispersion(parameters)[self.classes], self.scatter)
        seen, parts = self.inspections, list[tuple[Integers, Ranges]]()
        depleted = np.zeros(len(seen), bool) if self.left is None else (self.left < 1).any(axis=1)
        kinds = np.where(seen.requested, 2, depleted)
        for kind in np.unique(kinds):
            lines = np.flatnonzero(kinds == kind)
            ends = seen.lowest[lines], seen.highest[lines]
            part = Ranges(edges[lines], sigma[lines], self.weights[lines], *ends)
            if kind == 2 and self.requests:
                chances = np.tile(self.requests.at(parameters), (len(lines), 1))
                part = Requested(**vars(part), chances=chances)
            elif kind and self.left is not None:
                part = Requested(**vars(part), chances=self.left[lines])
            parts.append((lines, part))
        # A wrong grade is any of the other states. That is a grade at random, a little more often.
        states = edges.shape[-1] - 1
        at_random = self.wrong_grades * states / (states - 1)
        width = self.inspections.highest - self.inspections.lowest + 1
        return Graded(parts, 1 - at_random, at_random * width / states)

    def suspects(self, fit: Fit) -> NDArray[np.bool_]:
        """The forms whose grade is most likely wrong."""
        if not (self.wrong_grades and len(self.inspections)):
            return np.zeros(len(self.inspections), dtype=bool)
        return self.at(fit.parameters).trust(*fit.sites.cavity()) < _SUSPECT_TRUST

    def gradient(self, parameters: Floats, mean: Floats, variance: Floats) -> Floats:
        graded = self.at(parameters)
        trust = graded.trust(mean, variance)
        classes, thresholds = self.curves.fragility.ln_medians.shape
        by_edge, by_variance, own = (
            np.zeros((classes, thresholds + 2)),
            0.0,
            np.zeros(self.size - self.curves.size),
        )
        for lines, part in graded.parts:
            edge, spread, *chance = part.gradients(mean[lines], variance[lines])
            np.add.at(by_edge, self.classes[lines], trust[lines, None, None] * edge)
            by_variance += float(trust[lines] @ spread)
            if self.requests and self.inspections.requested[lines[0]]:
                own = self.requests.ln_by_parameter @ (trust[lines] @ chance[0])
        return np.append(self.curves.gradient(parameters, by_edge[:, 1:-1], by_variance), own)


@dataclass(frozen=True, eq=False)
class Graded:
    """Forms that follow their building with the chance `careful`, and else fit by `luck` (m,)."""

    parts: list[tuple[Integers, Ranges]]
    careful: float
    luck: Floats

    def __len__(self) -> int:
        return len(self.luck)

    def tilted(self, mean: Floats, variance: Floats) -> Tilted:
        right = self._if_right(mean, variance)
        if self.careful == 1:
            return right
        total, trust = self._weigh(right)
        both = Tilted(*np.stack([right, np.zeros_like(right)], axis=-1))
        return both.mixed(total, np.column_stack([trust, 1 - trust]))

    def trust(self, mean: Floats, variance: Floats) -> Floats:
        """The chance that each form follows its building, now that it is read."""
        if self.careful == 1:
            return np.ones(len(self))
        return self._weigh(self._if_right(mean, variance))[1]

    def _if_right(self, mean: Floats, variance: Floats) -> Tilted:
        found = np.empty((3, len(self)))
        for lines, part in self.parts:
            found[:, lines] = part.tilted(mean[lines], variance[lines])
        return Tilted(*found)

    def _weigh(self, right: Tilted) -> tuple[Floats, Floats]:
        careful = np.log(self.careful) + right.log_evidence
        total = np.logaddexp(careful, np.log(self.luck))
        return total, np.exp(careful - total)

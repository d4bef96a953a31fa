"""All that is known of the buildings once the inspections are in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from quakefuse import gp
from quakefuse.gp.arrays import Z90, Floats, Integers

from .classes import likeliest
from .forms import Forms
from .fragility import Fragility
from .inventory import Buildings, Inspections
from .requests import RequestChances
from .thresholds import Curves
from .type_fields import TypeField

PROXY = "proxy "
"""Begins the name of a proxy layer's feature."""


@dataclass(frozen=True, eq=False)
class Posterior:
    buildings: Buildings
    inspections: Inspections
    shaking: gp.Field
    """f before the inspections."""
    curves: Curves
    requests: RequestChances | None
    fit: gp.Fit
    points: gp.Points
    """Of the buildings. The field there is f + d; its weights on "shift" are the shifts a_c."""
    place: Integers
    """(measures, rows): which of the points each is."""
    measure_of_class: Integers
    sampler: gp.Sampler | None
    types: list[TypeField]
    forms: Forms

    @property
    def unseen(self) -> Integers:
        """How many of each row's buildings nobody has inspected."""
        number = self.buildings.number
        return np.maximum(number - self.inspections.per_row(len(number)), 0)

    @cached_property
    def mean_error(self) -> float:
        """The mean of d over the inspected buildings that it reaches, 0 if there are none."""
        seen = self.points.take(self.place[0, self.inspections.row])
        return float(self.errors().sum() / seen["building"].sum()) if len(seen) else 0.0

    def errors(self) -> Floats:
        """The mean of d at each inspection."""
        seen, field = self.points.take(self.place[0, self.inspections.row]), self.fit.field
        return field.mean(seen) - field.mean(without_buildings(seen, seen))

    def class_errors(self) -> Floats:
        """The `mean_error` plus each class's shift."""
        unshifted = self.points.take(np.zeros(len(self.curves.fragility.classes), dtype=int))
        shifted, field = unshifted.with_features(shift=np.eye(len(unshifted))), self.fit.field
        return field.mean(shifted) - field.mean(unshifted) + self.mean_error

    def shaking_at(self, points: gp.Points, workers: int | None) -> tuple[Floats, Floats]:
        """The mean and standard deviation of f, given the inspections too."""
        unshifted = np.broadcast_to(0.0, (len(points), self.points["shift"].shape[1]))
        bare = without_buildings(points.with_features(shift=unshifted), self.points)
        return self.fit.field.moments(bare, workers=workers)

    def fragility(self) -> Fragility:
        """The curves that describe the inspected buildings, given their shaking."""
        before = self.curves.fragility
        if not len(self.inspections):
            return before
        ln_medians = self.curves.thresholds(self.fit.parameters) - self.class_errors()[:, None]
        beta = self.curves.dispersion(self.fit.parameters)
        shapes = before.shapes and before.shapes.faded(before.shapes.weight(len(self.inspections)))
        return replace(before, ln_medians=ln_medians, beta=beta, shapes=shapes)


class Response(NamedTuple):
    """Of one building in each of some rows."""

    points: gp.Points
    chances: Floats
    """(rows, states)."""
    slopes: Floats
    """∂ chances / ∂ the field's mean."""
    noise: Floats
    """The variance of the Gaussian reading that tells as much as an inspection."""
    low: Floats
    high: Floats
    """The `chances` if the field is at its 5% or its 95% quantile."""

    @classmethod
    def of(cls, posterior: Posterior, rows: Integers, workers: int | None) -> "Response":
        buildings, curves, fit = posterior.buildings, posterior.curves, posterior.fit
        shares = buildings.typology.class_shares(
            buildings.profile[rows], len(curves.fragility.beta)
        )
        classes, weights = likeliest(shares)
        place = posterior.place[posterior.measure_of_class[classes[:, 0]], rows]
        points = posterior.points.take(place).with_features(shift=shares)
        mean, sigma = fit.field.moments(points, workers=workers)
        spread = np.hypot(curves.dispersion(fit.parameters)[classes], sigma[:, None])[..., None]
        z = (mean[:, None, None] - curves.edges(fit.parameters)[classes]) / spread
        chances = np.maximum(-np.diff(ndtr(z)), 1e-12)
        slopes = -np.diff(np.exp(-0.5 * z**2)) / (np.sqrt(2 * np.pi) * spread)
        information = (weights * (slopes**2 / chances).sum(axis=2)).sum(axis=1)
        noise = np.maximum(1 / np.maximum(information, 1e-9) - sigma**2, 1e-3)
        own = curves.dispersion(fit.parameters)[classes, None]
        ends = (ndtr((z * spread + x * sigma[:, None, None]) / own) for x in (-Z90, Z90))
        every = chances, slopes, *(-np.diff(each) for each in ends)
        chances, slopes, low, high = (np.einsum("ro,rok->rk", weights, each) for each in every)
        return cls(points, chances, slopes, noise, low, high)


def drawn_rows(weights: Floats, count: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """About `count` rows at random, by `weights`; and how many rows each stands for."""
    chance = np.minimum(count * weights / weights.sum(), 1.0)
    if np.count_nonzero(weights) <= count:
        chance = np.ceil(chance)
    rows = np.flatnonzero(rng.random(len(chance)) < chance)
    return rows, 1 / chance[rows]


def without_buildings(points: gp.Points, like: gp.Points) -> gp.Points:
    """The same places as an instrument sees them, with the features of those `like` buildings."""
    names = "building", "trend", "covariates", *(x for x in like if x.startswith(PROXY))
    return points.with_features(**{x: np.zeros((len(points), like[x].shape[1])) for x in names})

"""Expectation propagation, the default for observations that are not Gaussian."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats
from ..likelihoods import Gaussian, Likelihood
from ..sites import Covariance, Sites
from .method import (
    ConvergenceError,
    Inference,
    Inferred,
    Natural,
    at_cavities,
    exact,
    site_mismatch,
    weakest_precision,
)


@dataclass(frozen=True, kw_only=True)
class ExpectationPropagation:
    """Expectation propagation (Rasmussen and Williams 2006, section 3.6), all sites at once.

    It stops when every marginal matches its tilted distribution to `tolerance`: the mean in
    standard deviations, the variance as a ratio. Steps shorten while the mismatch does not fall.
    """

    tolerance: float = 1e-4
    damping: float = 0.9
    max_sweeps: int = 300

    def to_within(self, tolerance: float) -> Inference:
        return replace(self, tolerance=max(self.tolerance, tolerance))

    def __call__(
        self,
        mean: Floats,
        covariance: Covariance,
        likelihood: Likelihood,
        start: Sites | None = None,
    ) -> Inferred:
        weakest = weakest_precision(covariance)
        if start is None:
            precision, shift = _match(likelihood, mean, covariance.diagonal(), weakest)
        else:
            precision, shift = 1 / start.noise, start.values / start.noise
        step, previous = self.damping, np.inf
        for _ in range(self.max_sweeps):
            sites = Sites.solve(mean, covariance, shift / precision, 1 / precision)
            cavity = sites.cavity()
            target = _match(likelihood, *cavity, weakest)
            mismatch = site_mismatch(sites, covariance, cavity, target)
            if mismatch <= self.tolerance:
                log_evidence = _log_evidence(sites, likelihood, *cavity)
                return Inferred(sites, log_evidence, partial(at_cavities, sites))
            step = min(1.1 * step, self.damping) if mismatch < 0.9 * previous else 0.7 * step
            step, previous = max(step, 0.2), mismatch
            precision = precision + step * (target[0] - precision)
            shift = shift + step * (target[1] - shift)
        raise ConvergenceError(
            f"Expectation propagation did not settle in {self.max_sweeps} sweeps: "
            f"moments still differ by {previous:.2g}."
        )


def _match(likelihood: Likelihood, mean: Floats, variance: Floats, weakest: Floats) -> Natural:
    """The sites that give the tilted moments."""
    _, slope, curvature = likelihood.tilted(mean, variance)
    precision = np.maximum(curvature / np.maximum(1 - curvature * variance, 1e-12), weakest)
    return precision, precision * mean + slope * (1 + precision * variance)


def _log_evidence(sites: Sites, likelihood: Likelihood, mean: Floats, variance: Floats) -> float:
    """Rasmussen and Williams (2006), eq. 3.65."""
    stand_in = Gaussian(sites.values, np.sqrt(sites.noise)).tilted(mean, variance)
    correction = likelihood.tilted(mean, variance).log_evidence - stand_in.log_evidence
    return sites.log_density() + float(correction.sum())


def default_inference(likelihood: Likelihood) -> Inference:
    return exact if isinstance(likelihood, Gaussian) else ExpectationPropagation()

"""Gaussian fields, conditioned on evidence and drawn jointly. It knows nothing of earthquakes."""

from .field import Field
from .inference import ConvergenceError, ExpectationPropagation
from .kernels import Kernel, Learned, constant, exponential, linear, squared_exponential
from .learning import Fit, learn
from .likelihoods import Gaussian, OrdinalProbit
from .points import Points
from .sampler import Sampler

__all__ = [
    "ConvergenceError",
    "ExpectationPropagation",
    "Field",
    "Fit",
    "Gaussian",
    "Kernel",
    "Learned",
    "OrdinalProbit",
    "Points",
    "Sampler",
    "constant",
    "exponential",
    "learn",
    "linear",
    "squared_exponential",
]

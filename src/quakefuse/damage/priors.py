"""How wrong a risk model is expected to be, before any inspection."""

from dataclasses import dataclass

from quakefuse import gp

INFERENCE = gp.ExpectationPropagation(tolerance=2e-3)  # far below the noise of sampling


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Standard deviations, in ln units of shaking unless said otherwise. 0 leaves a term out.

    All but the gaps are the medians of lognormal hyper-priors, and are learned from inspections.
    """

    offset: float = 0.5
    slope: float = 0.3
    """Per unit of the centred ln median."""
    block: float = 0.25
    town: float = 0.25
    province: float = 0.25
    class_shift: float = 0.25
    extra_dispersion: float = 0.25
    shared_gap: float = 0.5
    """Of the logarithm of each gap between thresholds, for all classes at once."""
    class_gap: float = 0.2
    type_offset: float = 0.4
    """This and the next two are in probit units."""
    type_long: float = 0.4
    type_short: float = 0.5

    def scale(self, name: str) -> gp.Kernel:
        """A constant kernel with the learned scale `name`, or no kernel if that is 0."""
        median = getattr(self, name)
        return gp.constant(gp.Learned(name, median)) if median else gp.Kernel()

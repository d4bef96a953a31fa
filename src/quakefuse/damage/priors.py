"""How wrong a risk model is expected to be, before any inspection."""

from dataclasses import dataclass

from quakefuse import gp

_TOLERANCE = 2e-3  # far below the noise of sampling
INFERENCES: dict[str, gp.Inference] = {
    "ep": gp.ExpectationPropagation(tolerance=_TOLERANCE),
    "laplace": gp.Laplace(tolerance=_TOLERANCE),
    "variational": gp.Variational(tolerance=_TOLERANCE),
}


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Standard deviations, in ln units of shaking unless said otherwise. 0 leaves a term out.

    All but the thresholds' are medians of lognormal hyper-priors, and are learned from inspections.
    """

    offset: float = 0.5
    slope: float = 0.3
    """Per unit of the centred ln median."""
    block: float = 0.25
    town: float = 0.25
    province: float = 0.25
    covariates: float = 0.1
    """Per standard deviation of each of ln Vs30, height and age."""
    proxy: float = 0.2
    """Per standard deviation of a proxy layer. Each has a scale of its own."""
    class_shift: float = 0.25
    extra_dispersion: float = 0.25
    shared_gap: float = 0.5
    """Of the logarithm of each gap between thresholds, for all classes at once."""
    class_gap: float = 0.2
    town_gap: float = 0.1
    """Grading and construction vary by place. Too few inspections fall in one to learn this."""
    first_threshold: float = 0.0
    """Of each class. If it is not 0, the gaps stretch from there."""
    curves_at_mode: bool = False
    """Whether samples leave out the uncertainty of the thresholds and the dispersion."""
    doubt: float = 1.3
    """The log-sigma of the hyper-priors of d and a_c. Some risk models are far more wrong."""
    slope_doubt: float = 0.5
    """The same of the slope, at -1 of which damage would not depend on the shaking at all."""
    wrong_grades: float = 0.002
    """The share of forms, unless the event gives it. With none, one slip can outweigh all else."""
    type_offset: float = 0.4
    """This and the next three are in probit units."""
    type_long: float = 0.4
    type_short: float = 0.5
    type_covariates: float = 0.3

    def scale(self, name: str, label: str | None = None) -> gp.Kernel:
        """A constant kernel with the learned scale `name`, or no kernel if that is 0."""
        median = getattr(self, name)
        ln_sigma = gp.Learned.ln_sigma if name.startswith("type") else self.doubt
        ln_sigma = self.slope_doubt if name == "slope" else ln_sigma
        return gp.constant(gp.Learned(label or name, median, ln_sigma)) if median else gp.Kernel()


MODELS = {
    "joint": Priors(),
    # Bodenmann et al. (2023), section 4.2. The thresholds' priors are weak, as the authors' are.
    "rmgp": Priors(
        offset=0.0,
        slope=0.0,
        block=0.0,
        town=0.0,
        province=0.0,
        class_shift=0.0,
        extra_dispersion=0.0,
        shared_gap=0.0,
        class_gap=0.8,
        town_gap=0.0,
        first_threshold=2.0,
        curves_at_mode=True,
        covariates=0.0,
        proxy=0.0,
        wrong_grades=0.0,
        type_offset=0.0,
        type_covariates=0.0,
    ),
}

"""Warnings of what the inspections cast doubt on."""

import numpy as np

from quakefuse import gp
from quakefuse.errors import Warn, counted, listing
from quakefuse.gp.arrays import Z90, Floats

from .forms import Forms
from .fragility import first_heavy
from .inventory import Buildings
from .posterior import Posterior
from .requests import USUAL_RATIO

_VAGUE_RATIO = 0.5  # the standard deviation of its logarithm
_TAILS = np.array([-Z90, Z90])
_LARGE_MISS = 0.05
_SUSPECT_ERROR = 2.0  # three prior standard deviations of d
_SUSPECT_SCATTER = 1.5  # six times the prior's
_WEAKER_RATIO, _LARGE_SHARE, _FEW = 3.0, 0.25, 5


def warn_of_forms(forms: Forms, fit: gp.Fit, buildings: Buildings, warn: Warn) -> None:
    seen = forms.inspections
    if forms.requests and forms.requests.size:
        by_parameter = forms.requests.ln_by_parameter[:, 1]
        sigma = np.linalg.norm(by_parameter @ fit.uncertainty.root[forms.curves.size :])
        if sigma > _VAGUE_RATIO or seen.requested.all():
            low, high = forms.requests.at(fit.parameters)[1] * np.exp(_TAILS * sigma)
            warn(
                "Too few inspections were chosen at random to tell how much requests favour "
                f"damaged buildings: {low:.2g} to {high:.2g} times fits them, and {USUAL_RATIO:g} "
                "was the first guess. The estimate leans on that guess. Give request_chances "
                "under [evidence], or inspect some buildings at random."
            )
    if len(rows := seen.row[forms.suspects(fit)]):
        warn(
            f"The grade is most likely wrong in {counted(len(rows), 'inspection')}, at or near "
            f"{listing(dict.fromkeys(buildings.sites.ids[rows]), 10)}. Those buildings count "
            "as graded, but "
            "hardly move the estimate for others. Check their forms; if they are "
            "right, inspect more there, or set wrong_grades = 0 under [evidence]."
        )


def warn_of_doubts(posterior: Posterior, warn: Warn) -> None:
    if not (posterior.fit.converged and all(each.converged for each in posterior.types)):
        warn(
            "The search for the model's hyper-parameters stopped short of their best values. The "
            "results hold for the best ones found; check the inspections for mistakes."
        )
    fragility = posterior.curves.fragility
    if fragility.shapes and len(posterior.inspections):
        used, miss = posterior.buildings.possible_classes(), fragility.shapes.miss
        if far := [
            f"{fragility.classes[c]} ({miss[c]:.2f})" for c in used if miss[c] > _LARGE_MISS
        ]:
            warn(
                "Inspections update lognormal curves with one beta, which stand in for the given "
                f"ones. Their chances differ from those by up to this much: {listing(far)}."
            )
    if len(posterior.inspections):
        _warn_of_errors(posterior, warn)


def _warn_of_errors(posterior: Posterior, warn: Warn) -> None:
    forms = posterior.forms
    error = (forms.weights * posterior.class_errors()[forms.classes]).sum(axis=1).mean()
    if abs(error) > _SUSPECT_ERROR:
        warn(
            f"The inspections show damage as if shaking were {np.exp(abs(error)):,.0f} times "
            f"{'stronger' if error > 0 else 'weaker'} than modelled; the estimate follows them. "
            "Check the curves' unit, the magnitude, and how the buildings were chosen and graded."
        )
    fit = posterior.fit
    scatter = (
        fit.hyperparameters.get("block", 0.0),
        posterior.curves.extra_dispersion(fit.parameters),
    )
    if np.hypot(*scatter) > _SUSPECT_SCATTER:
        warn(
            "Neighbours differ far more in the inspections than the curves allow, so the estimate "
            "has heavy damage even at weak shaking. Check that the states between the best and the "
            "worst were recorded, and how the buildings were chosen."
        )
    if max(fit.hyperparameters.get(name, 0.0) for name in ("town", "province")) > _SUSPECT_SCATTER:
        errors = posterior.errors()
        odd = posterior.inspections.row[np.argsort(-np.abs(errors - np.median(errors)))[:3]]
        warn(
            "Places differ far more in the inspections than usual, above all near "
            f"{listing(dict.fromkeys(posterior.buildings.sites.ids[odd]))}. The estimate "
            "allows for "
            "the like wherever nobody has been, which raises its means. If those forms are "
            "misplaced, or the cause was a landslide or a fire, estimate without them too."
        )


def warn_of_extrapolation(
    posterior: Posterior, ln_median: Floats, chances: Floats, warn: Warn
) -> None:
    """If much of the heavy damage is at weaker shaking than was inspected. Both are by row."""
    if not (seen := posterior.inspections).lowest.any():
        return
    buildings, rows = posterior.buildings, slice(len(chances))
    weak = ln_median[rows] < np.sort(ln_median[seen.row])[:_FEW].max() - np.log(_WEAKER_RATIO)
    heavy = buildings.number[rows] * chances[:, first_heavy(chances.shape[1]) :].sum(axis=1)
    if (there := heavy[weak].sum()) > max(_LARGE_SHARE * heavy.sum(), 1.0):
        sums = np.bincount(buildings.region[rows], heavy * weak)
        names = [buildings.regions[x] for x in np.argsort(-sums) if sums[x] > 0.05 * there]
        warn(
            f"{there / heavy.sum():.0%} of the expected heavy damage is where the model's shaking "
            "is under a third of that at nearly all inspected buildings"
            + f", above all in {listing(names, 5)}" * (len(buildings.regions) > 1)
            + ". It is extrapolated. Inspect some buildings there, at random."
        )

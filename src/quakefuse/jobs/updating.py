"""From an event to the posterior of its buildings: the start of every job on damage."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from quakefuse.damage import INFERENCES, MODELS, Posterior, update, with_spots
from quakefuse.damage.insights import proxy_worth
from quakefuse.errors import InputError, Warn, choice
from quakefuse.gp.arrays import Floats
from quakefuse.gp.parallel import one_blas_thread
from quakefuse.io import Exposure, Inputs
from quakefuse.shaking import Conditioned, Stretch, felt_bias

from .run import explained, rounded
from .shaking_tables import site_table
from .stations import conditioned_shaking, form_of, shaking_summary, stations_used


def exposure_of(event: Inputs) -> Exposure:
    if event.exposure is None:
        raise InputError(
            'The event has no buildings. Add a [buildings] section with "file" and "fragility".'
        )
    return event.exposure


@contextmanager
def computing() -> Iterator[None]:
    remedy = "Check their states, and that the curves' beta is not far too small."
    with one_blas_thread(), explained("inspections", remedy):
        yield


@dataclass(frozen=True, eq=False)
class Updated:
    shaking: Conditioned
    posterior: Posterior
    settings: dict[str, Any]
    ln_median: Floats
    """The ground-motion model's at each row, in the first measure."""

    def without_samplers(self) -> "Updated":
        """They take most of the memory."""
        types = [replace(each, sampler=None) for each in self.posterior.types]
        return replace(self, posterior=replace(self.posterior, sampler=None, types=types))

    def summary(self) -> dict[str, Any]:
        posterior = self.posterior
        requested = int(posterior.inspections.requested.sum())
        return {
            "states": list(posterior.curves.fragility.states),
            "used": {
                "buildings": int(posterior.buildings.number.sum()),
                **stations_used(self.shaking),
                "inspections": len(posterior.inspections),
                **({"requests": requested} if requested else {}),
            },
            **_misses(posterior),
            "shaking": shaking_summary(self.shaking),
            "solver": form_of(posterior.fit),
            "learned": _learned(posterior),
        }


def updated(
    event: Inputs,
    exposure: Exposure,
    warn: Warn,
    *,
    model: str = "joint",
    inference: str = "ep",
    drawn: bool = True,
    workers: int | None,
) -> Updated:
    priors, method = choice("model", model, MODELS), choice("inference", inference, INFERENCES)
    buildings, inspections = with_spots(exposure.buildings, exposure.inspections)
    measures = exposure.measures
    shaking = conditioned_shaking(event, measures, warn)
    scenario, stretch = shaking.shaking.scenario(buildings.sites), Stretch(shaking.shaking)
    stretch.note("building", scenario)
    stretch.warn(shaking, measures[0], buildings.sites, warn)
    field, points = shaking.as_one_field(measures, scenario, workers)
    posterior = update(
        field,
        points,
        buildings,
        exposure.fragility.with_felt_bias(felt_bias(shaking)[0] if shaking.bias_sigma else 0.0),
        inspections,
        priors=priors,
        inference=method,
        warn=warn,
        fieldwork=exposure.fieldwork,
        drawn=drawn,
        workers=workers,
    )
    for name, values in buildings.proxies.items() if len(inspections) else ():
        if not (priors.proxy and np.isfinite(values[inspections.row]).any()):
            why = "no inspection lies under it" if priors.proxy else f"the model {model} takes none"
            warn(f'The proxy "{name}" does not count, as {why}.')
    settings = {"model": str(model), "inference": str(inference), "priors": asdict(priors)}
    return Updated(shaking, posterior, settings, points[measures[0]]["ln_median"][:, 0])


def _misses(posterior: Posterior) -> dict[str, Any]:
    fragility = posterior.curves.fragility
    if fragility.shapes is None:
        return {}
    misses = dict(zip(fragility.classes, fragility.shapes.miss, strict=True))
    return {"lognormal_miss": rounded(misses, 4)}


def _learned(posterior: Posterior) -> dict[str, Any]:
    """The hyper-parameters that inspections have set."""
    if not len(posterior.inspections):
        return {}
    fit, types = posterior.fit, posterior.buildings.typology.types
    extra = {"extra_dispersion": posterior.curves.extra_dispersion(fit.parameters)}
    learned = [each for each in posterior.types if each.hyperparameters]
    by_type = {types[each.type]: rounded(each.hyperparameters, 4) for each in learned}
    found: dict[str, Any] = {"damage": rounded(fit.hyperparameters | extra, 4)}
    if posterior.requests and posterior.requests.size:
        found["request_chances"] = posterior.requests.at(fit.parameters).round(4).tolist()
    if worth := proxy_worth(posterior):
        found["proxies"] = {name: rounded(each, 4) for name, each in worth.items()}
    return found | {"types": by_type}


def shaking_given_inspections(
    found: Updated, exposure: Exposure, workers: int | None
) -> pd.DataFrame:
    """Bodenmann et al. (2023), Fig. 7 and 9."""
    sites, shaking = exposure.buildings.sites, found.shaking
    points = shaking.as_one_field(exposure.measures, shaking.shaking.scenario(sites), workers)[1]
    moments = np.array([found.posterior.shaking_at(each, workers) for each in points.values()])
    return site_table(sites, list(map(str, points)), moments[:, 0], moments[:, 1])

"""The joint damage model, and its update by inspections.

Building i of class c reaches state k when f(x_i) + d(x_i) + a_c + e_i ≥ η_ck. Stations see only
the shaking f. Inspections see the sum with d, the risk model's local error, and the class's shift
a_c. These three make one Gaussian field; the thresholds η and the noise e are its likelihood.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import numpy as np

from quakefuse import gp
from quakefuse.errors import Warn
from quakefuse.gp.arrays import Floats, Integers
from quakefuse.gp.parallel import map_in_order
from quakefuse.shaking import Measure

from .classes import inspected_classes
from .depletion import depleted_regions, left_at_visits
from .doubts import warn_of_doubts, warn_of_forms
from .forms import Forms
from .fragility import Fragility
from .inventory import UNKNOWN, Buildings, Fieldwork, Inspections
from .measures import Measures
from .posterior import PROXY, Posterior, Response, drawn_rows, without_buildings
from .priors import INFERENCES, Priors
from .reach import harmless, reach
from .requests import RequestChances
from .thresholds import Curves
from .type_fields import TypeField, learn_types

_BLOCK_KM, _TOWN_KM, _PROVINCE_KM = 0.3, 3.0, 15.0
_SHAKEN_RATIO = 10.0
_DEPLETION_ROUNDS, _MOST_SUSPECTS = 2, 0.2
_PLAIN = Fieldwork()


def update(
    shaking: gp.Field,
    by_measure: Mapping[Measure, gp.Points],
    buildings: Buildings,
    fragility: Fragility,
    inspections: Inspections,
    *,
    priors: Priors,
    inference: gp.Inference = INFERENCES["ep"],
    warn: Warn,
    fieldwork: Fieldwork = _PLAIN,
    drawn: bool = True,
    workers: int | None = None,
) -> Posterior:
    """Learn from the inspections. `shaking` is ln shaking, and `by_measure` the buildings in it.

    Unless it is to be `drawn`, the posterior has no samplers.
    """
    # A proxy that no inspection lies under could only blur the estimate.
    proxies = {
        f"{PROXY}{name}": np.nan_to_num(values)
        for name, values in buildings.proxies.items()
        if priors.proxy and np.isfinite(values[inspections.row]).any()
    }
    terms = {"building": np.ones(len(buildings)), "covariates": buildings.covariates, **proxies}
    damaged = inspections.row[inspections.lowest > 0]
    by_measure = {
        measure: _with_error(
            each, terms, buildings, reach(shaking, each, harmless(measure, fragility), damaged)
        )
        for measure, each in by_measure.items()
    }
    measures = Measures.of(by_measure, fragility)
    points, place = measures.needed(buildings, inspections)
    points = points.with_features(shift=np.broadcast_to(0.0, (len(points), len(fragility.classes))))
    curves = Curves(fragility, priors)
    prior = _joint_prior(shaking, priors, points)

    requests = None
    if inspections.requested.any():
        requests = RequestChances(len(fragility.states), fieldwork.request_chances)

    def learn_damage(types: list[TypeField], left: Floats | None, drawn: bool) -> Posterior:
        classes, weights = inspected_classes(buildings, inspections, types, len(fragility.classes))
        # A building of uncertain class sees the mean of its classes' shifts.
        shift = np.zeros((len(inspections), len(fragility.classes)))
        np.add.at(shift, (np.arange(len(inspections))[:, None], classes), weights)
        seen, ahead, scatter = measures.inspected(shaking, inspections.row, classes, weights)
        stated = fieldwork.wrong_grades
        doubt = priors.wrong_grades if stated is None else stated
        forms = Forms(curves, inspections, classes, weights, requests, doubt, ahead, scatter, left)
        learn = partial(gp.learn, prior, seen.with_features(shift=shift), inference=inference)
        fit = learn(forms)
        doubted = np.count_nonzero(forms.suspects(fit) & (seen["building"][:, 0] > 0.5))
        if stated is None and doubted > max(1, _MOST_SUSPECTS * len(inspections)):
            # So many are no slips: it is the risk model that is far off.
            fit = learn(forms := replace(forms, wrong_grades=0.0))
        sampler = gp.Sampler(fit.field, points, workers=workers) if drawn else None
        found = curves, requests, fit, points, place, measures.of_class, sampler, types, forms
        return Posterior(buildings, inspections, shaking, *found)

    def learn_in_full(types: list[TypeField]) -> Posterior:
        left = None
        if len(regions := depleted_regions(buildings, inspections)):
            # What requests left depends on the stock, which the fit before tells.
            now = np.ones((len(regions), len(fragility.states)))
            for _ in range(_DEPLETION_ROUNDS):
                rest = now * _regional_shares(learn_damage(types, left, False), regions)
                rest /= rest.sum(axis=1, keepdims=True)
                left, now = left_at_visits(buildings, inspections, regions, rest)
        return learn_damage(types, left, drawn)

    learn_all_types = partial(
        learn_types, buildings, inspections, priors, inference, workers, drawn=drawn
    )
    if (inspections.type == UNKNOWN).any():
        posterior = learn_in_full(learn_all_types())
    else:
        # With every type on record, damage does not wait for the type fields.
        tasks: list[Callable[[], Any]] = [partial(learn_in_full, []), learn_all_types]
        posterior, types = map_in_order(call, tasks, workers)
        posterior = replace(posterior, types=types)
    warn_of_forms(posterior.forms, fit := posterior.fit, buildings, warn)
    if fieldwork.wrong_grades is None and posterior.forms.wrong_grades < priors.wrong_grades:
        warn(
            "Too many inspections contradict the risk model to be slips, so all are believed. "
            "Check the curves, and the forms' places. If some forms are wrong, give their share "
            "as wrong_grades under [evidence]."
        )
    warn_of_doubts(posterior, warn)
    if priors.curves_at_mode:
        none = fit.uncertainty._replace(root=0 * fit.uncertainty.root)
        posterior = replace(posterior, fit=replace(fit, uncertainty=none))
    return posterior


def _regional_shares(posterior: Posterior, regions: Integers) -> Floats:
    """The share of each state in some regions, from a sample of their rows."""
    buildings, rng = posterior.buildings, np.random.default_rng(0)
    shares = []
    for region in regions:
        own = np.flatnonzero(buildings.region == region)
        number = np.maximum(buildings.number[own], 1e-9, dtype=np.float64)
        rows, stands_for = drawn_rows(number, 300, rng)
        chances = Response.of(posterior, own[rows], 1).chances
        shares.append(np.average(chances, 0, stands_for * number[rows]))
    return np.array(shares)


def _with_error(
    points: gp.Points, terms: Mapping[str, Floats], buildings: Buildings, size: Floats
) -> gp.Points:
    """With the features of d, each times its `size`."""
    ln_median = points["ln_median"][:, 0]
    every = {**terms, "trend": _trend(ln_median, buildings.number)}
    return points.with_features(**{name: (size * x.T).T for name, x in every.items()})


def _trend(ln_median: Floats, number: Integers) -> Floats:
    """The centred ln median, which the slope of d multiplies.

    Buildings that hardly shake neither move the centre nor extend the slope. Otherwise a national
    inventory would change the estimate for the epicentral area.
    """
    floor = ln_median[number > 0].max() - np.log(_SHAKEN_RATIO)
    centre = np.average(ln_median, weights=number * (ln_median >= floor))
    return np.maximum(ln_median, floor) - centre


def _joint_prior(shaking: gp.Field, priors: Priors, like: gp.Points) -> gp.Field:
    local = (
        priors.scale("offset")
        + priors.scale("block") * gp.exponential(_BLOCK_KM)
        + priors.scale("town") * gp.exponential(_TOWN_KM)
        + priors.scale("province") * gp.squared_exponential(_PROVINCE_KM)
    )
    kernel = (
        shaking.kernel
        + gp.linear("building") * local
        + priors.scale("slope") * gp.linear("trend")
        + priors.scale("covariates") * gp.linear("covariates")
        + priors.scale("class_shift") * gp.linear("shift")
    )
    for name in (each for each in like if each.startswith(PROXY)):
        kernel += priors.scale("proxy", name) * gp.linear(name)
    evidence = shaking.evidence
    if evidence is not None:
        shift = np.zeros((len(evidence.points), like["shift"].shape[1]))
        stations = without_buildings(evidence.points.with_features(shift=shift), like)
        evidence = replace(evidence, points=stations)
    return replace(shaking, kernel=kernel, evidence=evidence)

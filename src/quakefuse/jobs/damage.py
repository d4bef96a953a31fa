"""The main job."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from numbers import Integral
from typing import Any

import numpy as np

from quakefuse._version import __version__
from quakefuse.damage import Posterior, Priors, simulate, update
from quakefuse.errors import InputError, QuakefuseWarning
from quakefuse.gp import ConvergenceError
from quakefuse.gp.parallel import one_blas_thread
from quakefuse.io import Event
from quakefuse.shaking import condition_on_records

from .estimate import DamageEstimate

FORMAT_VERSION = 1
_FEW_SAMPLES = 100
_MOST_COUNTS = 500_000_000


def estimate_damage(
    event: Event,
    *,
    samples: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> DamageEstimate:
    """Update the risk model with the event's evidence, and draw joint samples of the damage.

    The result depends on `seed` but not on `workers`, which is all cores by default. `progress` is
    called with the current step and the share of the job that is done. Each warning is issued as a
    `QuakefuseWarning`, and kept in the result.
    """
    _check_options(event, samples, seed, workers)
    report = progress or (lambda step, share: None)
    shaking, buildings, notes = event.shaking, event.buildings, list(event.warnings)
    if samples < _FEW_SAMPLES:
        notes.append(f"With {samples} samples the intervals are rough, and tend to be too narrow.")
    priors = Priors()
    with one_blas_thread(), _explained():
        report("Conditioning the shaking", 0.0)
        field, places = shaking.prior(), {"building": buildings.sites}
        if event.records is not None:
            field = condition_on_records(shaking, event.records, notes.append)
            places["station"] = event.records.sites
        shaking.warn_of_limits(places, notes.append)
        report("Updating the risk model", 0.05)
        points = shaking.points(buildings.sites)
        posterior = update(
            field,
            points,
            buildings,
            event.fragility,
            event.inspections,
            priors=priors,
            warn=notes.append,
            workers=workers,
        )
        report("Simulating damage", 0.6)
        simulation = simulate(
            posterior,
            samples=samples,
            seed=seed,
            workers=workers,
            progress=lambda share: report("Simulating damage", 0.6 + 0.4 * share),
        )
        fragility = posterior.fragility()
    job = {"model": "joint", "inference": "ep", "samples": int(samples), "priors": asdict(priors)}
    summary = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": "damage",
        "seed": int(seed),
        "settings": event.settings | job,
        "inputs": event.sources.digests,
        "states": list(event.fragility.states),
        "used": {
            "buildings": int(buildings.number.sum()),
            "stations": len(field.sites.values),
            "inspections": len(event.inspections),
        },
        "learned": _learned(posterior),
        "warnings": notes,
    }
    for note in notes:
        warnings.warn(note, QuakefuseWarning, stacklevel=2)
    return DamageEstimate(event, simulation, fragility, summary)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except ConvergenceError as error:
        raise InputError(
            f"The inspections cannot be reconciled with the risk model. {error} Check their "
            "states, and that the curves' beta is not far too small."
        ) from error


def _check_options(event: Event, samples: int, seed: int, workers: int | None) -> None:
    options = ("samples", samples, 1), ("seed", seed, 0), ("workers", workers, 1)
    for name, value, least in options[: 2 if workers is None else 3]:
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}. Give a whole number, at least {least}.")
    regions = len(event.buildings.regions)
    if samples > (most := _MOST_COUNTS // (regions * len(event.fragility.states))):
        raise InputError(
            f"{samples:,} samples of {regions:,} regions would not fit in memory. Draw at most "
            f"{most:,}, or use fewer regions."
        )


def _learned(posterior: Posterior) -> dict[str, Any]:
    """The hyper-parameters that inspections have set."""
    if not len(posterior.inspections):
        return {}
    fit, types = posterior.fit, posterior.buildings.typology.types
    extra = {"extra_dispersion": posterior.curves.extra_dispersion(fit.parameters)}

    def rounded(values: dict[str, Any]) -> dict[str, float]:
        return {name: float(np.round(value, 4)) for name, value in values.items()}

    learned = [each for each in posterior.types if each.hyperparameters]
    by_type = {types[each.type]: rounded(each.hyperparameters) for each in learned}
    return {"damage": rounded(fit.hyperparameters | extra), "types": by_type}

"""Compiled steps that turn draws of the latent fields into whole buildings."""

import numpy as np
from scipy.special import ndtr

from quakefuse.gp.arrays import Floats, Integers, Singles, compiled

_REACH, _STEPS = 8.0, 128  # Φ is tabulated to ±8, and interpolated with an error under 2e-6
_PHI = np.concatenate(
    [[0.0], ndtr(np.arange(1 - _REACH * _STEPS, _REACH * _STEPS) / _STEPS), [1, 1]]
)


@compiled
def _phi(z: float) -> float:
    place = (min(max(z, -_REACH), _REACH) + _REACH) * _STEPS
    below = np.uint32(place)
    return _PHI[below] + (place - below) * (_PHI[below + np.uint32(1)] - _PHI[below])


@compiled
def _binomial(rng: np.random.Generator, count: int, chance: float) -> int:
    if count == 1:
        return int(rng.random() < chance)
    return rng.binomial(count, chance) if count else 0


@compiled
def take(pool: Integers, rows: Integers, probits: Singles, rng: np.random.Generator) -> Integers:
    """Take each building out of `pool[rows]` with the chance Φ(probits), and count those taken.

    `pool` is (n, samples); `probits` and the result are (len(rows), samples).
    """
    taken = np.empty(probits.shape, dtype=np.int32)
    for index, row in enumerate(rows):
        for sample in range(pool.shape[1]):
            count = _binomial(rng, pool[row, sample], _phi(probits[index, sample]))
            taken[index, sample] = count
            pool[row, sample] -= count
    return taken


@compiled
def tally(
    standing: Integers,
    rows: Integers,
    classes: Integers,
    latent: Singles,
    thresholds: Floats,
    precision: Floats,
    region: Integers,
    rng: np.random.Generator,
    reached: Integers,
    expected: Floats,
) -> None:
    """Draw the states of the `standing` buildings (len(rows), samples), whose `classes` are known.

    `thresholds` are (classes, samples, k), and `precision` (classes, samples) is one over the
    dispersion. The buildings that reach each limit state are added to `reached` (regions, samples,
    k). Their expected number, which has less noise, is summed over samples in `expected` (n, k).
    """
    for index, row in enumerate(rows):
        own, place = classes[index], region[row]
        for sample in range(standing.shape[1]):
            count = standing[index, sample]
            if count == 0:
                continue
            left, before = count, 1.0
            uniform = rng.random() if count == 1 else 0.0
            for state in range(thresholds.shape[2]):
                margin = latent[row, sample] - thresholds[own, sample, state]
                chance = _phi(margin * precision[own, sample])
                expected[row, state] += count * chance
                if count == 1:
                    left = int(uniform < chance)
                elif left:
                    left, before = rng.binomial(left, min(chance / before, 1.0)), chance
                reached[place, sample, state] += left

"""Scores of sampled `counts` (sample, region, state) against the `truth` (region, state)."""

import numpy as np
from scipy.spatial.distance import pdist

from quakefuse.gp.arrays import Floats, Integers


def energy_score(samples: Floats | Integers, truth: Floats | Integers) -> float:
    """E|X - y| - E|X - X'| / 2, for samples (r, d) (Gneiting and Raftery 2007, eq. 22)."""
    error = np.linalg.norm(samples - truth, axis=1).mean()
    return float(error - pdist(samples).sum() / len(samples) ** 2)


def cjpe(counts: Integers, truth: Integers) -> float:
    """The regions' energy scores, summed, in percent of all buildings (Bodenmann et al. 2023)."""
    scores = [energy_score(counts[:, region], row) for region, row in enumerate(truth)]
    return 100 * sum(scores) / float(truth.sum())


def interval(counts: Integers) -> tuple[Floats, Floats]:
    """The 5% and 95% quantiles over the first axis."""
    low, high = np.quantile(counts, [0.05, 0.95], axis=0)
    return low, high


def coverage(counts: Integers, truth: Integers) -> float:
    """The share of true counts inside the 5 to 95% interval, its ends rounded outwards."""
    low, high = interval(counts)
    return float(np.mean((np.floor(low) <= truth) & (truth <= np.ceil(high))))

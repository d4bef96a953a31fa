"""Simulated inspection campaigns."""

import numpy as np

from quakefuse.gp.arrays import Floats, Integers


def team_campaign(
    positions: Floats, visits: int, per_visit: int, rng: np.random.Generator
) -> Integers:
    """Rows in the order of inspection, each once.

    On each visit a team takes a random building and its nearest neighbours that nobody has seen.
    """
    unseen, seen = np.arange(len(positions)), []
    for _ in range(visits):
        if len(unseen):
            squares = np.square(positions[unseen] - positions[rng.choice(unseen)]).sum(axis=1)
            nearest = np.argpartition(squares, min(per_visit, len(unseen)) - 1)[:per_visit]
            seen.extend(np.sort(unseen[nearest]).tolist())
            unseen = np.delete(unseen, nearest)
    return np.array(seen, dtype=np.int64)

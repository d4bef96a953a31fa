import numpy as np
import pytest
import scoringrules

from quakefuse.evaluation import cjpe, coverage, energy_score, team_campaign


def test_the_energy_score_matches_scoringrules():
    rng = np.random.default_rng(0)
    samples, truth = rng.poisson(30, (200, 4)), rng.poisson(30, 4)
    expected = scoringrules.es_ensemble(truth * 1.0, samples * 1.0, backend="numpy")
    assert energy_score(samples, truth) == pytest.approx(expected)


def test_cjpe_of_a_certain_estimate_is_its_distance_in_percent():
    truth, counts = np.array([[60, 0], [10, 30]]), np.tile([[57, 4], [10, 30]], (5, 1, 1))
    assert cjpe(counts, truth) == pytest.approx(5.0)


def test_coverage_rounds_the_interval_outwards():
    counts = np.tile(np.arange(11)[:, None, None], (1, 1, 4))  # quantiles 0.5 and 9.5
    assert coverage(counts, np.array([[0, 10, 11, 5]])) == 0.75


def test_teams_inspect_neighbours_and_nobody_twice():
    positions = np.repeat(np.arange(6.0), 5)[:, None] * 100 + np.arange(30)[:, None] / 100
    seen = team_campaign(positions, 8, 5, np.random.default_rng(0))
    assert sorted(seen) == list(range(30))
    assert (np.ptp(seen.reshape(6, 5) // 5, axis=1) == 0).all()

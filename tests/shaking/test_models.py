import numpy as np
import pandas as pd
import pytest

from quakefuse.shaking import MODELS, JayaramBaker2009, Measure, Scenario

BINDI = MODELS["BindiEtAl2011"]


def test_bindi_matches_the_reference_rows(data):
    rows = pd.read_csv(data / "reference/ground_motion_models.csv").query("model == @BINDI.name")
    assert len(rows) == 200
    for row in rows.itertuples():
        scenario = Scenario(row.mag, row.rake, np.array([row.rjb]), np.array([row.vs30]))
        found = np.ravel(BINDI.predict(Measure.named(row.imt), scenario))
        assert found == pytest.approx([row.ln_median, row.tau, row.phi], abs=1e-5)


def test_jayaram_baker_matches_the_reference_rows(data):
    rows = pd.read_csv(data / "reference/correlation_models.csv")
    rows = rows.query("model == 'JayaramBaker2009'")
    assert len(rows) > 10
    for row in rows.itertuples():
        kernel = JayaramBaker2009().kernel(Measure.named(f"SA({row.period1})"))
        assert kernel([0.0], [row.distance_km])[0, 0] == pytest.approx(row.rho, abs=1e-5)


def test_an_unknown_mechanism_lies_between_the_known_ones():
    def median(rake):
        scenario = Scenario(6.0, rake, np.array([10.0]), np.array([500.0]))
        return BINDI.predict(Measure("PGA"), scenario).ln_median[0]

    assert median(0) < median(-90) < median(None) < median(90)
    assert median(180) == median(-150) == median(30) == median(0)


def test_a_period_outside_the_table_is_not_extrapolated():
    assert Measure("SA", 4.0) in BINDI.coefficients
    with pytest.raises(KeyError, match=r"SA\(0.04\) to SA\(4.0\), not SA\(5.0\)"):
        BINDI.coefficients[Measure("SA", 5.0)]

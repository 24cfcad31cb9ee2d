"""Debt and growth against R's quantreg 5.94, and the pipelines."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import distbreak as db
from distbreak.cli.demos.quantile_threshold import compare
from distbreak.methods.quantile_threshold.steps import scan
from tests.methods.quantile_threshold.plain import problem_of

PIPELINES = Path(__file__).parents[3] / "pipelines"
GROWTH = {"outcome": "dRGDP", "running": "debtgdp"}
BEST_SPLITS = [76.9729581657, 27.6338488314, 30.0156438026]
"""Where R finds the least check loss of two constants, at the three quartiles."""


@pytest.fixture(scope="module")
def growth(shared_data):
    return pd.read_csv(shared_data / "growth" / "RR-processed.csv")


def test_objective_equals_quantregs_lasso_with_twice_the_penalty(growth):
    frame = growth[["dRGDP", "debtgdp", "Year"]]
    problem = problem_of(frame, grid=[30, 60, 90], center=True)
    expected = [0.927779002934, 0.926274818244, 0.926773101301]
    np.testing.assert_allclose(problem.scale * scan(problem, 0.3, 0.02, 0), expected, rtol=1e-10)


def test_refit_equals_quantreg_with_kernel_standard_errors(growth):
    terms = {"regressors": ["Year", "debtgdp"], "changing": "intercept"}
    free = {"unpenalized": "*", "unpenalized_changes": "intercept"}
    fit = db.quantile_threshold(
        growth, **GROWTH, inference="paper", **terms, **free, quantiles=0.3, grid=[90]
    )
    expected = {
        "refit": [61.8294360094759, -0.0297466568484, -0.0157286111849, 0.2721413257865],
        "std_error": [11.96595026849906, 0.00604207809365, 0.00486460120188, 0.47321551075932],
    }
    for kind, values in expected.items():
        found = np.r_[fit[f"beta_{kind}"][0], fit[f"delta_{kind}"][0, :1]]
        np.testing.assert_allclose(found, values, rtol=1e-8)


def test_unpenalised_thresholds_are_the_best_splits(growth):
    options = {"quantiles": [0.25, 0.5, 0.75], "trim": 0.05, "unpenalized_changes": "intercept"}
    result = db.quantile_threshold(growth, **GROWTH, **options, inference="paper")
    np.testing.assert_allclose(result["threshold"], BEST_SPLITS, rtol=1e-10)


def test_debt_and_growth_pipeline(shared_data, tmp_path):
    table = shared_data / "growth" / "RR-processed.csv"
    found = db.run(PIPELINES / "debt_and_growth.toml", input=table, output=tmp_path, workers=0)
    np.testing.assert_allclose(found["pooled"]["threshold"], BEST_SPLITS, rtol=0.03)
    assert (found["pooled"]["jump"] < 0).all()
    assert not (found["beyond_a_trend"]["threshold"] < 50).any()
    assert found["by_country"].sizes["Country"] == 20
    coefficients = pd.read_csv(tmp_path / "pooled" / "coefficients.csv")
    np.testing.assert_allclose(coefficients["delta_selection"], found["pooled"]["jump"])


def test_simulated_tracts_pipeline(tmp_path, no_figures):
    found = db.run(PIPELINES / "simulated_tracts.toml", output=tmp_path, workers=0)
    assert found["tipping"].sizes["term"] == 812
    for result in found.values():
        np.testing.assert_allclose(result["threshold"][0], [5.65, 5.65, np.nan], atol=0.11)


def test_demo(tmp_path, no_figures):
    found = db.run(PIPELINES / "demo" / "quantile_threshold.toml", output=tmp_path, workers=0)
    told = compare(db.simulate.city_tracts(), found["quantile_threshold"])
    assert "2 quantiles: found in 2, and inside the interval in 2" in told
    assert "0 change points" in told

"""The fast estimator against the paper's formulas, peers and published values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import distbreak as db
from distbreak.methods.threshold_curve import leaving_out
from distbreak.methods.threshold_curve.sample import Sample
from distbreak.methods.threshold_curve.search import split_costs
from distbreak.numerics.threshold_law import critical_value, tail_probability
from distbreak.numerics.weights import WEIGHTINGS
from tests.contract import check_result
from tests.methods.threshold_curve import plain

MODEL = {"outcome": "y", "running": "q", "moderator": "s", "regressors": "x", "draws": 0}
AT, NULLS = [-0.5, 0.0, 0.6], [-0.6, 0.4, 0.25]
GAUSSIAN = WEIGHTINGS["gaussian"]


def simulated(rows, seed=0):
    """The paper's design with a control, heteroskedastic errors and ties in `q`."""
    q, s, x, w, noise = np.random.default_rng(seed).standard_normal((5, rows))
    q = q.round(2)
    y = 2 * (1 + x) * (q <= np.sin(s) / 2) + w + noise * (0.5 + np.abs(x) / 2)
    return pd.DataFrame({"y": y, "q": q, "s": s, "x": x + 3, "w": w - 1})


def arrays(table):
    y, q, s, x, w = table.to_numpy().T
    return y, np.column_stack([np.ones(len(y)), x]), w, q, s


def sample_of(table):
    return Sample.of(table.to_numpy().T.copy(), 1, 1, True)


@pytest.mark.parametrize(("switching", "controls"), [(1, 0), (1, 2), (3, 0), (3, 1)])
def test_costs_equal_a_regression_at_every_split(switching, controls):
    columns = np.random.default_rng(1).normal(size=(switching + controls + 1, 300))
    columns[0] = 1
    columns[1:switching:2, :150] = 0  # a regressor that early splits cannot use
    x, fixed, y = columns[:switching].T, columns[switching:-1].T, columns[-1]
    expected = [plain.cost(y, x, fixed, np.arange(300), np.ones(300), row) for row in range(300)]
    np.testing.assert_allclose(split_costs(columns.copy(), switching), expected, rtol=1e-8)


@pytest.mark.parametrize("kernel", plain.KERNELS)
def test_the_curve_minimizes_the_local_sum_of_squares(kernel):
    table = simulated(200)
    result = db.threshold_curve(table, **MODEL, controls="w", at=AT, kernel=kernel, bandwidth=0.4)
    y, x, w, q, s = arrays(table)
    weight = plain.KERNELS[kernel][0]
    expected = [plain.threshold(y, x, w, q, weight((s - point) / 0.4)) for point in AT]
    assert result["threshold"].values.tolist() == expected


@pytest.fixture(scope="module")
def by_hand():
    """Equations (5) and (6), with the paper's margin and its adjustment of the variance."""
    table = simulated(100)
    y, x, w, q, s = arrays(table)
    thresholds = plain.left_out(y, x, w, q, s, 0.3)
    interior = np.isin(s, np.sort(s)[15:85])
    used = interior & (np.abs(q - thresholds) >= 0.123)
    columns, places = (
        plain.design(x, w, q > thresholds),
        np.column_stack([q / q.std(), s / s.std()]),
    )
    coefficients, variance = plain.conley_regression(y[used], columns[used], places[used], 0.5)
    settings = {"controls": "w", "at": AT, "bandwidth": 0.3, "margin": 0.123, "cutoff": 0.5}
    residuals = y - columns @ coefficients
    return table, MODEL | settings, coefficients, variance, used.sum() / 70, residuals


@pytest.mark.parametrize("adjusted", [False, True])
def test_the_second_step_leaves_each_row_and_the_margin_out(by_hand, adjusted):
    table, settings, coefficients, variance, share, _ = by_hand
    result = db.threshold_curve(table, **settings, small_sample=adjusted)
    assert result["kept_share"] == share < 1
    pick = np.eye(5)
    change = np.vstack([pick[3:], np.zeros(5)])
    np.testing.assert_allclose(result["beta"], coefficients[:3], rtol=1e-9)
    np.testing.assert_allclose(result["delta"], change @ coefficients, rtol=1e-9)
    for name, rows in (("beta", pick[:3]), ("delta", change), ("above", pick[:3] + change)):
        expected = np.sqrt(np.diag(rows @ variance @ rows.T) / (share if adjusted else 1))
        np.testing.assert_allclose(result[f"{name}_std_error"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("inference", "band_scale"),
    [("robust", "nearby"), ("paper", "nearby"), ("paper", "ratio"), ("homoskedastic", None)],
)
def test_the_likelihood_ratio_is_equation_14_over_its_scale(by_hand, inference, band_scale):
    table, settings, coefficients, _, _, residuals = by_hand
    chosen = {"inference": inference, "band_scale": band_scale}
    result = db.threshold_curve(table, **settings, null_threshold=NULLS, **chosen)
    y, x, w, q, s = arrays(table)
    weight, roughness = plain.KERNELS["gaussian"]
    spread = [min(v.std(), np.ptp(np.sort(v)[25:75]) / 1.349) for v in (q, s)]
    jumps = x @ coefficients[3:]
    for point, null in zip(AT, NULLS, strict=True):
        found, weights = result.sel(at=point), weight((s - point) / 0.3)
        best = found["threshold"].item()
        least = plain.cost(y, x, w, q, weights, best)
        ratio = weights.sum() * (plain.cost(y, x, w, q, weights, null) - least) / least
        near = stats.norm.pdf(q, best, 1.06 * spread[0] * 100 ** (-1 / 5))
        near *= stats.norm.pdf(s, point, spread[1] * 100 ** (-1 / 6))
        robust = np.average(residuals**2, weights=near * jumps**2)
        scale = {
            "homoskedastic": 1,
            "ratio": robust / np.average(residuals**2, weights=weights),
            "nearby": robust / (least / weights.sum()),
        }[inference if inference == "homoskedastic" else band_scale]
        assert found["lr_statistic"] == pytest.approx(ratio / roughness / scale, rel=1e-7, abs=1e-9)
        assert found["jump"] == pytest.approx(np.average(jumps, weights=near))


def test_the_band_ends_where_the_test_starts_to_reject():
    table, settings = simulated(400), {**MODEL, "controls": "w", "at": AT, "bandwidth": 0.15}
    band = db.threshold_curve(table, **settings, alpha=0.1)
    lower, upper = band["threshold_lower"].values, band["threshold_upper"].values
    for nulls, inside in ((lower - 1e-6, 0), (lower, 1), (upper - 1e-6, 1), (upper, 0)):
        tested = db.threshold_curve(table, **settings, null_threshold=nulls)
        assert ((tested["lr_p_value"] >= 0.1) == inside).all()


def test_critical_values_are_those_of_table_1():
    levels = [0.8, 0.85, 0.9, 0.925, 0.95, 0.975, 0.99]
    ours = [GAUSSIAN.roughness * critical_value(1 - level) for level in levels]
    np.testing.assert_allclose(ours, [1.268, 1.439, 1.675, 1.842, 2.074, 2.469, 2.988], atol=1e-3)
    assert tail_probability(critical_value(1e-20)) * 1e20 == pytest.approx(1)


def test_cross_validation_takes_the_bandwidth_that_classifies_best():
    table = simulated(150).sort_values("q", kind="stable")
    y, x, w, q, s = arrays(table)
    interior, sample = np.isin(s, np.sort(s)[22:128]), sample_of(table)
    own_order = np.argsort(sample.moderator)[np.argsort(np.argsort(s))]

    def loss(bandwidth):
        found = leaving_out.left_out_thresholds(
            sample, np.ones(150, bool), bandwidth, GAUSSIAN, 0.05
        )
        return plain.cost(y, x, w, q - found[own_order], 1.0 * interior, 0).round(8)

    best = min(leaving_out.MULTIPLES * sample.unit_bandwidth(GAUSSIAN), key=loss)
    result = db.threshold_curve(table, **MODEL, controls="w")
    assert (result["bandwidth"], result["band_bandwidth"]) == pytest.approx((best, best / 4))


def test_a_flat_curve_gets_a_wider_bandwidth_than_a_wavy_one():
    table = simulated(1200)
    waves = [table.assign(y=3.0 * (table.q > np.sin(k * table.s)) + table.w) for k in (0, 6)]
    flat, wavy = (db.threshold_curve(each, **MODEL)["bandwidth"] for each in waves)
    assert flat > 3 * wavy


def test_groups_in_a_large_sample_stand_in_for_single_rows(monkeypatch):
    sample, everywhere = sample_of(simulated(2000)), np.ones(2000, dtype=bool)

    def thresholds():
        return leaving_out.left_out_thresholds(sample, everywhere, 0.1, GAUSSIAN, 0.05)

    grouped = thresholds()
    with monkeypatch.context() as patch:
        patch.setattr(leaving_out, "MOST_LEFT_OUT_SINGLY", 2000)
        assert np.mean((sample.running > grouped) == (sample.running > thresholds())) > 0.98
    row = np.nanargmin(np.abs(sample.running - grouped) + np.abs(sample.moderator))
    sample.columns[-1, row] = 1e3
    moved = thresholds()
    assert moved[row] == grouped[row]
    assert not np.array_equal(moved, grouped, equal_nan=True)


def test_the_papers_design_gives_its_rejection_rate_and_coverage():
    data = db.simulate.moving_threshold(units=300, length=200, delta=3, rho=0.5, reach=3)
    settings = {"at": 0, "null_threshold": 0, "bandwidth": 0.5 / 200**0.5, "inference": "paper"}
    result = db.threshold_curve(data, **MODEL, **settings, cutoff=5 / 200).sel(term="x")
    assert (result["lr_p_value"] < 0.05).mean() < 0.07
    assert 0.91 < (np.abs(result["delta"] + 3) < 1.96 * result["delta_std_error"]).mean() < 0.99


def test_the_default_band_holds_the_curve_and_the_sup_test_its_level():
    data = db.simulate.moving_threshold(units=60, length=200)
    result, truth = db.threshold_curve(data, **MODEL, at=AT), np.sin(AT) / 2
    assert (
        (result["threshold_lower"] <= truth) & (truth <= result["threshold_upper"])
    ).mean() > 0.9
    noise = db.simulate.moving_threshold(units=300, length=80, delta=0)
    noise["y"] = noise["y"] * np.abs(noise["q"])
    p_values = db.threshold_curve(noise, outcome="y", running="q", draws=99, inference="paper")[
        "p_value"
    ]
    assert 0.02 < (p_values <= 0.05).mean() < 0.1


def test_durlauf_and_johnson_as_in_hansen(shared_data):
    table = pd.read_csv(shared_data / "growth" / "durlauf_johnson.csv")
    logs = [name for name in table if name.startswith("Log")]
    result = db.threshold_curve(
        table, outcome="GDPGwth", running="GDP1960", regressors=logs, inference="paper"
    )
    poor = table["GDP1960"] <= result["threshold"].item()
    assert (result["threshold"].item(), poor.sum()) == (863, 18)
    assert db.breaks(result)["location"].tolist() == [863]
    sides = (poor, result["beta"], "beta"), (~poor, result["beta"] + result["delta"], "above")
    for side, coefficients, name in sides:
        peer = sm.OLS(table["GDPGwth"][side], sm.add_constant(table[logs][side])).fit(
            cov_type="HC0"
        )
        np.testing.assert_allclose(coefficients, peer.params, rtol=1e-8)
        np.testing.assert_allclose(result[f"{name}_std_error"], peer.bse, rtol=1e-8)
    y, x = table["GDPGwth"].to_numpy(), sm.add_constant(table[logs]).to_numpy()
    none, split = (plain.cost(y, x, x[:, :0], poor.values, np.ones(96), at) for at in (2, 0.5))
    assert result["sup_statistic"] == pytest.approx(96 * (none / split - 1))
    assert "863 (95% interval 539 to 1,842)" in db.summary(result)
    assert "is not rejected" in db.summary(result)
    check_result(result)


@pytest.mark.parametrize("regressor", ["q", "rescaled"])
def test_the_jump_takes_a_running_regressor_at_the_threshold(regressor):
    rng = np.random.default_rng(0)
    q = rng.exponential(size=2000)
    y = (q > 0.15) * (1 + 20 * (q - 0.15)) + 0.01 * rng.normal(size=2000)
    table = pd.DataFrame({"y": y, "q": q, "rescaled": 7 - 100 * q})
    result = db.threshold_curve(table, outcome="y", running="q", regressors=regressor, draws=0)
    assert result["jump"] == pytest.approx(1 + 20 * (result["threshold"].item() - 0.15), abs=0.01)


def test_the_jump_takes_a_moderating_regressor_at_its_point():
    q, s, noise = np.random.default_rng(0).random((3, 600))
    table = pd.DataFrame({"y": (q > 0.5) * (5 + 10 * s) + 0.01 * noise, "q": q, "s": s})
    result = db.threshold_curve(table, **MODEL | {"regressors": "s"}, at=[0.02, 0.98], bandwidth=1)
    np.testing.assert_allclose(result["jump"], [5.2, 14.8], atol=0.01)


@pytest.mark.parametrize("last_below", [0, 1])
def test_the_margin_keeps_the_values_of_a_discrete_running_variable(last_below):
    rng = np.random.default_rng(0)
    q, (s, noise) = rng.integers(4, size=800), rng.normal(size=(2, 800))
    table = pd.DataFrame({"y": 3 * (q > last_below) + noise, "q": q, "s": s})
    result = db.threshold_curve(table, **MODEL | {"regressors": []}, bandwidth=0.3)
    assert result["kept_share"] == 1
    assert result["delta"].item() == pytest.approx(3, abs=0.25)

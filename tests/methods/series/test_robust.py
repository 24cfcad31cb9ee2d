"""The robust default: its kernels against plain algebra, and its findings on real noise."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import distbreak as db
from benchmarks.validation import _real_noise as real
from distbreak.methods._series.robust import dating, echoes, filtering, fits
from distbreak.methods._series.robust import noise as kinds
from tests.contract import check_findings
from tests.methods.series.examples import noise, panel, step

both_methods = pytest.mark.parametrize("method", [db.shifts, db.breakpoints], ids=["s", "b"])


def a_series(changing, gap, seed=1):
    gaps = np.random.default_rng(0).choice([1, 1, 1, gap], 41)
    fixed = np.vstack([np.ones(41), noise(3, 41)])
    return kinds.Series(
        noise(41, seed=seed), fixed, np.arange(2, 5), changing, gaps, 0.0, kinds.KINDS
    )


def fit_all(series, breaks, memo=None):
    return fits.fit_all(series, np.array(breaks, int), memo or filtering.blank_memo(6, 9))


def plain_residual_sum(series, kind, breaks, degree):
    """Generalised least squares with the covariance written out."""
    rho, shock, top, _ = series.kinds[:, kind]
    dates = np.cumsum(series.gaps) - series.gaps
    covariance = shock / (1 - rho**2) * rho ** np.abs(dates[:, None] - dates) + top * np.eye(41)
    columns = [series.fixed[: series.used[degree]]]
    columns += [series.fixed[: series.changing] * step(41, at) for at in breaks]
    root = np.linalg.cholesky(covariance)
    x, y = np.linalg.solve(root, np.vstack(columns).T), np.linalg.solve(root, series.outcome)
    return ((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum()


@pytest.mark.parametrize(("changing", "gap"), [(1, 1), (1, 3), (2, 1), (2, 3)])
@pytest.mark.parametrize("kind", [0, 8, 18, 21, 35])
def test_the_filter_is_generalised_least_squares(changing, gap, kind):
    series, breaks = a_series(changing, gap), np.array([12, 27])
    swept = fit_all(series, breaks).swept[:, 0, 0, kind]
    assert_allclose(swept, [plain_residual_sum(series, kind, breaks, d) for d in range(3)], 1e-6)
    fit = fits.fit_one(series, breaks, 1, kind)
    for moved, others in ((-1, [12, 27]), (0, [27])):
        allowed = dating.open_dates(41, breaks, moved, 3)
        gains = dating.profile(series, fit, dating.duals(fit), moved, allowed).gains[allowed]
        sums = [plain_residual_sum(series, kind, [*others, t], 1) for t in np.flatnonzero(allowed)]
        assert_allclose(gains, plain_residual_sum(series, kind, others, 1) - sums, atol=1e-5)


@pytest.mark.parametrize("gap", [1, 3])
def test_what_is_kept_from_another_unit_or_fit_changes_no_bit(gap):
    memo, before = filtering.blank_memo(6, 9), np.empty((0, 0))
    other_terms = a_series(1, gap)._replace(fixed=a_series(1, gap).fixed ** 3)
    for series in (a_series(1, 1, seed=2), a_series(1, gap), other_terms, a_series(1, 1)):
        before = filtering.keep_if_alike(memo, before, series)
        for breaks in ([], [12], [5, 27], []):
            for kept, fresh in zip(
                *(fit_all(series, breaks, m) for m in (memo, None)), strict=True
            ):
                np.testing.assert_array_equal(kept, fresh)


@both_methods
@pytest.mark.parametrize("dates", [2, 3])
def test_a_jump_that_takes_a_few_dates_is_found_in_a_walk(method, dates):
    values = noise(30, 100).cumsum(axis=1) + 40 * np.clip((np.arange(100) - 49) / dates, 0, 1)
    found = db.breaks(method(panel(values))).query("significant and 50 <= location <= 52")
    assert found["unit"].nunique() >= 27


def test_series_that_rest_at_a_floor_do_not_shift_when_they_leave_it():
    rng = np.random.default_rng(0)
    for values in (real.autoregression(rng, 0.9), real.normal(rng).cumsum(axis=1)):
        assert db.shifts(panel(np.maximum(values[:200], 0)))["n_breaks"].sum() <= 2
    lit = (rng.random((20, 200)) < 0.9) * step(200, 100)
    assert db.shifts(panel(lit))["significant"].all()


@pytest.mark.parametrize("fill", [pd.DataFrame.ffill, pd.DataFrame.interpolate])
def test_dates_that_were_filled_in_count_as_missing(fill):
    seen = real.autoregression(np.random.default_rng(1), 0.8, shape=(100, 120)) < 1.3
    seen[:, [0, -1]] = True
    gappy = np.where(seen, noise(100, 120) + 3 * step(120, 60), np.nan)
    missing, filled = (db.shifts(panel(v)) for v in (gappy, fill(pd.DataFrame(gappy), axis=1)))
    for name in ("n_breaks", "n_outliers", "largest_location"):
        assert (missing[name] == filled[name]).mean() >= 0.97


def test_a_staircase_without_noise_keeps_its_steps():
    found = db.shifts(panel(np.repeat([0, 3.1, 1.0, 1.2, 5.7, 2.3], 40)))["break_location"]
    assert found.values.tolist() == [40, 80, 120, 160, 200]


@pytest.mark.parametrize("units", [1, 20])
@pytest.mark.parametrize("options", [{}, {"regressors": "x"}, {"lags": 1}, {"trend": True}])
def test_breaks_that_trim_excludes_hide_no_others(units, options):
    y = noise(units, 200) + 9 * step(200, 60) - 6 * step(200, 75) + 7 * step(200, 140)
    y += 15 * step(200, 196) * options.keys().isdisjoint({"lags", "trend"})
    result = db.breakpoints(panel(y, x=noise(units, 200, seed=1)), outcome="y", **options)
    found = db.breaks(result).groupby("location")["size"].agg(["size", "mean"])
    assert found.index.tolist() == [60, 140] and (found["size"] >= 0.85 * units).all()
    assert_allclose(found["mean"], [9, 7], atol=1)
    assert np.mean(["leaves no room" in text for text in np.ravel(result["caution"])]) >= 0.85
    check_findings(result)


@pytest.mark.parametrize(("units", "lags"), [(1, 0), (5, 1)])
def test_a_break_too_late_for_trim_is_neither_misdated_nor_called_stable(units, lags):
    result = db.breakpoints(panel(noise(units, 200) + 10 * step(200, 182)), lags=lags)
    assert not result["n_breaks"].any() and result["p_value"].max() < 1e-3
    assert "but trim leaves no room" in db.summary(result)
    check_findings(result)


def test_a_dates_interval_reaches_beyond_trim():
    found = db.breaks(db.breakpoints(panel(noise(100, 200) + 1.5 * step(200, 173))))
    assert len(found) >= 80 and (found["location_upper"] >= 173).mean() >= 0.9


@both_methods
def test_shocks_that_return_a_year_later_are_no_breaks(method):
    values = real.autoregression(np.random.default_rng(0), 0.3, *[0] * 10, 0.5, shape=(300, 200))
    assert method(panel(values))["n_breaks"].sum() <= (2 if method is db.shifts else 0)
    assert method(panel(values + 6 * step(200, 100)))["significant"].mean() >= 0.9


@pytest.mark.parametrize(("echo", "pattern", "expected"), [(0.4, 0, 7 / 3), (0, 2, 1), (0, 0, 1)])
def test_echoes_swell_the_variance_of_a_mean_but_a_fixed_pattern_does_not(echo, pattern, expected):
    values = real.autoregression(np.random.default_rng(0), *[0] * 11, echo, shape=(200, 400))
    heard = np.zeros((200, 2, len(echoes.CYCLES)))
    for row, own in zip(values + pattern * (np.arange(400) % 12 == 0), heard, strict=True):
        echoes.echoes(row - row.mean(), np.ones(400, int), own)
    assert echoes.swell(heard) == pytest.approx(expected, rel=0.05)


def test_dim_pixels_that_flicker_do_not_shift_but_those_that_light_up_do():
    light = real.FURTHER["Dim pixels that read 0 below 3, 30 dates"](np.random.default_rng(0))[:400]
    light[:40, 15:] = (8 + 0.7 * noise(40, 15)).round()
    found = db.shifts(panel(light))["significant"].values
    assert found[:40].mean() >= 0.8 and found[40:].sum() <= 4


@both_methods
def test_one_long_series_shows_several_modest_steps(method):
    """`shifts` finds them in about four of five such series."""
    values = noise(30, 1_000) + np.arange(1_000) // 200 % 2
    assert sum(method(panel(y))["significant"].item() for y in values) >= 18


def test_trim_does_not_trap_a_break_that_was_proposed_a_little_off():
    y = np.random.default_rng(0).standard_normal(1_000) + np.arange(1_000) * 3 // 1_000 % 2
    assert_allclose(db.breakpoints(y)["break_location"], [334, 667], atol=5)


def test_a_lag_that_breaks_does_not_imitate_a_curve():
    growth = 100 / (1 + np.exp(-np.arange(-60, 60) / 12))
    assert not db.breakpoints(panel(growth + 0.5 * noise(100, 120)), lags=1)["significant"].any()


@both_methods
def test_a_jump_in_every_walk_is_no_heavy_tail(method):
    """Were the jumps taken for tails, hardly any would be found."""
    result = method(panel(noise(200, 120).cumsum(axis=1) + 14 * step(120, 60)))
    assert (result["largest_location"] == 60).mean() >= 2 / 3


@pytest.mark.parametrize("repeated", [0, 1])
def test_the_likelihood_is_that_of_what_the_seasons_leave(repeated):
    """Also beside a term that repeats another."""
    seasons = np.arange(40) % 4 == np.array([1, 2, 3] + [3] * repeated)[:, None]
    terms = np.vstack([np.ones(40), seasons])
    used, gaps = np.full(3, len(terms)), np.ones(40, int)
    series = kinds.Series(noise(40), terms, used, 1, gaps, 0.0, kinds.KINDS)
    contrasts, apart = null_space(terms), np.abs(np.arange(40)[:, None] - np.arange(40))
    plain = [
        np.linalg.slogdet(contrasts.T @ (shock / (1 - rho**2) * rho**apart) @ contrasts)[1] / 36
        for rho, shock, _, _ in kinds.KINDS.T[:19]
    ]
    logs = fit_all(series, [20]).logs[0, :19]
    assert_allclose(logs - logs[0], plain, atol=1e-6)


@pytest.mark.parametrize(("growth", "lags"), [(0.0, 0), (0.03, 0), (0.0, 1)])
def test_random_walks_are_no_trends_that_break(growth, lags):
    """Nor on top of a curve, nor beside a lag."""
    walks = np.random.default_rng(0).standard_normal((300, 50)).cumsum(axis=1)
    values = np.exp(growth * np.arange(50)) + 0.06 * walks
    assert db.breakpoints(panel(values), trend=True, lags=lags)["significant"].sum() <= 1


@pytest.mark.parametrize("trend", [False, True])
def test_one_series_that_wanders_under_noise_seldom_breaks(trend):
    shocks = np.random.default_rng(0).standard_normal((2, 60, 60))
    values = shocks[0] + 0.5 * shocks[1].cumsum(axis=1)
    assert sum(db.breakpoints(panel(y[None]), trend=trend)["n_breaks"].any() for y in values) <= 8


def test_a_seasonal_pattern_that_drifts_is_no_break_and_hides_no_step():
    drifting = noise(50, 120) + 0.3 * noise(50, 10, 12, seed=1).cumsum(axis=1).reshape(50, 120)
    assert not db.breakpoints(panel(drifting), seasons=12)["significant"].any()
    assert db.breakpoints(panel(noise(120) + 3 * step(120, 60)), seasons=12)["significant"].all()


def test_a_volatile_start_is_not_thinned_to_a_regime():
    result = db.shifts(panel(noise(300, 100) * np.where(step(100, 15), 1, 5)), expected_false=3)
    assert result["n_breaks"].sum() <= 8


def test_a_step_in_every_seasonal_series_is_no_random_walk():
    values = np.random.default_rng(0).standard_normal((100, 120)) + np.tile([1, 0, -1, 0.5], 30)
    result = db.breakpoints(panel(values + 2 * step(120, 60)), seasons=4)
    assert result["significant"].sum() >= 90


@pytest.mark.parametrize(("place", "order", "top"), [(3, 0.33, 0.0), (9, 0.45, 3.0)])
def test_long_memory_is_whitened(place, order, top):
    y = real.long_memory(np.random.default_rng(0), order, (1, 40_000))[0]
    y += np.sqrt(top) * noise(len(y), seed=1)
    fixed = np.sin(np.arange(len(y)) * np.array([[0.0], [0.01], [0.1], [1.0]]) + 1)
    series = kinds.Series(y, fixed, np.arange(2, 5), 1, np.ones(len(y), int), 0.0, kinds.KINDS)
    grams, logs = filtering.cross_products(series, np.array([100]), filtering.blank_memo(4, 2))
    assert (np.log(grams[0, 0]) + logs).argmin() == kinds.SHORT + place
    # A wave's whitened square is inversely proportional to the spectrum at its frequency.
    spectrum = (2 * np.sin(np.array([0.01, 0.1, 1.0]) / 2)) ** (-2 * order) + top
    flat = np.diagonal(grams[..., kinds.SHORT + place])[2:5] * spectrum
    assert_allclose(flat, flat.mean(), rtol=0.1)


@both_methods
def test_long_memory_is_no_break_and_widens_the_error_of_one(method):
    values = real.long_memory(np.random.default_rng(0), 0.3, (200, 200))
    assert method(panel(values))["n_breaks"].sum() <= (2 if method is db.shifts else 0)
    found = db.breaks(method(panel(values[:100] + 5 * step(200, 100)))).query("location == 100")
    assert len(found) >= 90
    # Errors for independent noise would be a third of the sizes' spread.
    assert found["std_error"].mean() == pytest.approx(found["size"].std(), rel=0.25)


@both_methods
def test_one_clean_series_has_one_step_of_its_plain_size(method):
    y = np.random.default_rng(0).standard_normal(80) + 4 * step(80, 40)
    result = method(panel(y))
    found = db.breaks(result)
    assert_allclose(found[["location", "size"]], [[40, y[40:].mean() - y[:40].mean()]])
    assert result["caution"].item() == "" and "0 outliers" not in db.summary(result)


def test_one_short_persistent_series_seldom_shows_a_breakpoint():
    values = real.autoregression(np.random.default_rng(0), 0.6, shape=(100, 40))
    results = [db.breakpoints(panel(y)) for y in values]
    significant = [result["significant"].item() for result in results]
    assert sum(significant) <= 12
    assert significant == [result["p_value"].item() <= 0.05 for result in results]


@pytest.mark.parametrize(("units", "expected"), [(1, 0.05), (4, 0.2), (30, 1.0)])
def test_a_few_series_are_allowed_a_false_shift_in_twenty(units, expected):
    assert db.shifts(panel(noise(units, 100)))["gauge"] == pytest.approx(expected / units / 100)


def test_a_burst_that_is_no_spell_does_not_hide_the_shifts(shared_data):
    """The well log has bursts of two or three dates, beside shifts that its annotators agree on."""
    series = json.loads((shared_data / "series/tcpd/series.json").read_text())
    found = db.shifts(panel(np.array(series["well_log"], float)))["break_location"].values
    assert {179, 255, 281, 311, 343, 402, 412, 422, 432} <= set(found)


@both_methods
@pytest.mark.parametrize("name", [*real.DESIGNED])
def test_real_noise_shows_no_break_and_hides_none(shared_data, method, name):
    values = real.DESIGNED[name](np.random.default_rng(0))[:100]
    assert method(panel(values))["n_breaks"].sum() <= (4 if method is db.shifts else 1)
    if name not in real.PERSISTENT:
        dates, sizes = np.full(100, values.shape[1] // 2), 3 * np.nanstd(values, axis=1)
        dated, others, covered = real.planted(method, values, dates, sizes, 5)
        assert dated >= 0.9 and others <= 5 and covered >= 0.9


@both_methods
def test_a_trend_or_a_walk_is_named_and_only_a_break_beyond_it_reported(method):
    walk, trend = noise(300).cumsum(), noise(300, seed=1) + np.arange(300) / 10
    result = method(panel([walk, trend, trend + 6 * step(300, 120), noise(300, seed=2)]))
    cautions = result["caution"].values
    assert "random walk" in cautions[0] and "trend" in cautions[1] and cautions[3] == ""
    found = db.breaks(result)
    assert found[["unit", "location"]].values.tolist() == [[2, 120]]
    assert found["size"].item() == pytest.approx(6, abs=0.6)
    assert "a trend in 2 series and a random walk in 1 series" in db.summary(result)
    check_findings(result)


def test_a_large_outlier_makes_no_others():
    result = db.shifts(panel(noise(20, 200) + 25 * (np.arange(200) == 90)))
    assert (result["n_outliers"] == 1).all()


def test_a_crisis_day_is_an_outlier_unless_impulses_are_refused():
    y = noise(200) + 80 * (np.arange(200) == 90)
    result = db.shifts(panel(y), gauge=1e-4)
    assert (result["n_breaks"].item(), result["outlier_location"].values.tolist()) == (0, [90])
    refused = db.shifts(panel(y), gauge=1e-4, impulses=False)
    assert refused["break_location"].values.tolist() == [90, 91]


@both_methods
def test_a_lag_does_not_turn_a_step_into_an_outlier(method):
    found = db.breaks(method(panel(noise(50, 40) + 9 * step(40, 20)), lags=1))
    assert found.query("significant and location == 20")["unit"].nunique() >= 0.9 * 50


def test_two_crisis_days_are_no_breakpoint():
    burst = step(120, 60) * 1.0 - step(120, 62)
    result = db.breakpoints(panel(noise(50, 120).cumsum(axis=1) - 15 * burst))
    assert (result["n_outliers"] == 2).all() and not result["significant"].any()


def test_the_panel_says_whether_three_last_dates_make_a_shift():
    late = noise(200, seed=1) + 4 * step(200, 197)
    wild = noise(300, 200) * np.exp(np.repeat(noise(300, 20, seed=2), 10, axis=1))
    for others, shifts in ((noise(300, 200), 1), (wild, 0)):
        assert db.shifts(panel([late, *others]))["n_breaks"][0] == shifts


def test_a_change_of_slope_is_covered():
    y = noise(200, 100) + 0.2 * np.maximum(np.arange(100) - 40, 0)
    found, _, covered = real.scored(db.breakpoints(panel(y), trend=True), np.full(200, 40), 100)
    assert found >= 0.9 and covered >= 0.9


def test_a_saturated_pixel_has_a_finite_statistic():
    found = db.breaks(db.shifts(panel(62 + step(22, 3))))
    assert found["location"].item() == 3
    assert found["std_error"].item() == pytest.approx(np.sqrt((1 / 3 + 1 / 19) / 12))


def test_the_real_references(shared_data):
    nile = pd.read_csv(shared_data / "series/Nile.csv")
    for method in (db.shifts, db.breakpoints):
        found = db.breaks(method(nile, outcome="value", time="time"))
        assert_allclose(found[["location", "size"]], [[1899, -247.778]], atol=5e-4)
    rates = db.open_table(shared_data / "series/RealInt.csv", time="quarter")
    assert db.breaks(db.breakpoints(rates))["location"].astype(str).tolist() == ["1972Q4", "1980Q4"]


def test_the_seat_belt_law(shared_data):
    deaths = np.log(pd.read_csv(shared_data / "series/UKDriverDeaths.csv").iloc[:, -1].to_numpy())
    february_1983 = 12 * (1983 - 1969) + 1
    found = db.breakpoints(deaths, seasons=12, trim=0.1)["break_location"]
    assert found.values.tolist() == [february_1983]


def recorded_case(method, **options):
    y = noise(3, 80, seed=5) ** 3 + 9 * step(80, 50)
    result = method(panel(y), lags=1, **options)
    return [*result["break_size"].values[:4].tolist(), *result["p_value"].values.tolist()]


@both_methods
def test_the_papers_procedure_is_that_of_the_first_release(method):
    assert_allclose(recorded_case(method, inference="paper"), RELEASED[method.__name__], 1e-12)


RELEASED = {
    "shifts": [
        -7.613727617493457,
        7.589146978599701,
        -7.4848571548816825,
        7.766104482065216,
        0.0008424825102903542,
        0.5294923144270287,
        2.4276185416693826e-13,
    ],
    "breakpoints": [
        10.557726116185494,
        10.352766672457117,
        9.271739934751686,
        3.142446041584451e-11,
        2.757535526980981e-12,
        2.105908306349075e-06,
    ],
}
"""What commit 9161ff3 gave."""

"""Do `threshold_curve` and `quantile_threshold` tell a threshold from a smooth relation?"""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.special import expit

import distbreak as db
from benchmarks.harness import DATA, table
from distbreak.methods._smooth_null.evidence import strongest
from distbreak.methods.quantile_threshold.appraisal import appraise
from distbreak.methods.quantile_threshold.options import Options
from distbreak.methods.quantile_threshold.request import build_model
from distbreak.methods.quantile_threshold.sample import Problem
from distbreak.methods.threshold_curve.options import Options as CurveOptions
from distbreak.methods.threshold_curve.sample import Sample
from distbreak.methods.threshold_curve.smooth import of_constant, of_curve
from distbreak.numerics.multiplicity import sidak

CURVE, QUANTILE = "threshold_curve", "quantile_threshold"
NAMES = {"outcome": "y", "running": "x"}
PANEL = 100
TRIM = CurveOptions.model_fields["trim"].default


def drawn(outcome, running=lambda rng, shape: rng.random(shape), n=500):
    """A design. `outcome` takes x, standard normal e and z, uniform s, and a generator."""

    def draw(units, seed=0):
        rng = np.random.default_rng(seed)
        x, s = running(rng, (units, n)), rng.random((units, n))
        e, z = rng.normal(size=(2, units, n))
        return _dataset(y=1.0 * outcome(x=x, e=e, z=z, s=s, rng=rng), x=x, z=z, s=s)

    return draw


def _dataset(**values):
    return xr.Dataset({name: (("unit", "row"), each) for name, each in values.items()})


@cache
def _stocks(folder):
    """Volatility and the previous day's return, in the last 1,000 days of the complete stocks."""
    prices = pd.read_parquet(folder / "stocks" / "sp500_ohlcv_2010_2024.parquet")
    prices = prices.rename(columns=str.lower).pivot(index="date", columns="symbol")
    o, h, low, c = (np.log(prices[name]) for name in ("open", "high", "low", "close"))
    whole = c.notna().all()
    variance = (h - low) ** 2 / 2 - (2 * np.log(2) - 1) * (c - o) ** 2
    both = np.sqrt(variance.clip(lower=0)), c.diff().shift()
    return [each.loc[:, whole].to_numpy()[-1000:].T for each in both]


def smooth_stocks(units, seed=0, folder=DATA):
    """Each stock's volatility fitted by a hyperbola, plus its residuals with random signs."""
    rng = np.random.default_rng(seed)
    y, x = (each[np.arange(units) % len(each)] for each in _stocks(folder))
    for outcome, returns in zip(y, x, strict=True):
        terms = np.column_stack([returns**0, returns, np.sqrt(returns**2 + returns.var())])
        fitted = terms @ np.linalg.lstsq(terms, outcome)[0]
        outcome[:] = fitted + (outcome - fitted) * rng.choice([-1, 1], len(outcome))
    return _dataset(y=y, x=x)


def lees_winners(units, seed=0, folder=DATA):
    """Samples of 500 from the elections that the party had won by between 2 and 50 points."""
    winners = pd.read_csv(folder / "elections" / "lee2008.csv").query("0.02 < x < 0.5")
    rows = np.random.default_rng(seed).random((units, len(winners))).argsort()[:, :500]
    return _dataset(y=winners["y"].to_numpy()[rows], x=winners["x"].to_numpy()[rows])


def _persistent(noise, rho):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)


def _normal(rng, shape):
    return rng.normal(size=shape)


def _grouped(groups, rows):
    """The running variable and a shock belong to a group, as a state's policy does."""

    def shared(rng, shape):
        return rng.normal(size=(shape[0], groups)).repeat(rows, axis=1)

    return drawn(lambda x, e, rng, **_: (x + shared(rng, x.shape)) / 2 + e, shared, groups * rows)


LINE = drawn(lambda x, e, **_: x + e)
STEEP = drawn(lambda x, e, **_: np.tanh(20 * x - 10) + e)
SLOPES, MOVING = {"regressors": ["z"]}, {"moderator": "s", "at": [0.3, 0.5, 0.7]}
DESIGNED = {
    "x + e": (LINE, {}),
    "0.2 x + e, x normal": (drawn(lambda x, e, **_: 0.2 * x + e, _normal), {}),
    "e (0.5 + 2 x); quantile 0.9": (
        drawn(lambda x, e, **_: e * (0.5 + 2 * x)),
        {"quantiles": 0.9},
    ),
    "Smooth stocks, 1,000 days": (smooth_stocks, {}),
    "Lee's winners, 0.02 < x < 0.5": (lees_winners, {}),
    "tanh(20 x - 10) + e": (STEEP, {}),
}
UNTRIED = {
    "Poisson, mean 1 + 6 / (1 + exp(8 - 24 x)), n = 300": (
        drawn(lambda x, rng, **_: rng.poisson(1 + 6 * expit(24 * x - 8)), n=300),
        {},
    ),
    "min(x, 1.5) + (0.2 + 0.2 x) t(3), x lognormal": (
        drawn(
            lambda x, rng, **_: x.clip(max=1.5) + 0.2 * (1 + x) * rng.standard_t(3, x.shape),
            lambda rng, shape: rng.lognormal(0, 0.7, shape),
        ),
        {},
    ),
    "2 exp(-8 x²) + exponential noise, x normal to one decimal; quantile 0.25": (
        drawn(
            lambda x, rng, **_: 2 * np.exp(-8 * x**2) + rng.exponential(size=x.shape),
            lambda rng, shape: rng.normal(size=shape).round(1),
        ),
        {"quantiles": 0.25},
    ),
}
FURTHER = {
    "tanh(10 x - 5) + e": (drawn(lambda x, e, **_: np.tanh(10 * x - 5) + e), {}),
    "10 max(x - 0.4, 0) + 0.3 e": (drawn(lambda x, e, **_: 10 * (x - 0.4).clip(0) + 0.3 * e), {}),
    "3 x² + t(2)": (drawn(lambda x, rng, **_: 3 * x**2 + rng.standard_t(2, x.shape)), {}),
    "x + exp(e), n = 60": (drawn(lambda x, e, **_: x + np.exp(e), n=60), {}),
    "Bernoulli, logit 10 (x - 0.5), n = 200": (
        drawn(lambda x, rng, **_: rng.random(x.shape) < expit(10 * x - 5), n=200),
        {},
    ),
    "log x + 0.5 e, x in 1 to 10": (
        drawn(lambda x, e, **_: np.log(x) + e / 2, lambda rng, shape: rng.integers(1, 11, shape)),
        {},
    ),
    "x + AR(0.7), x an AR(0.98)": (
        drawn(
            lambda x, e, **_: x + _persistent(e, 0.7),
            lambda rng, shape: _persistent(rng.normal(size=shape), 0.98),
        ),
        {},
    ),
    "2 z √x + e, regressor z": (drawn(lambda x, z, e, **_: 2 * z * np.sqrt(x) + e), SLOPES),
}
GROUPED = {
    f"0.5 x + 0.5 u + e; x and u normal, shared in {groups} groups of {rows}": (
        _grouped(groups, rows),
        {},
    )
    for groups, rows in ((50, 12), (20, 30))
}
TOO_STEEP = {"tanh(40 x - 20) + e": (drawn(lambda x, e, **_: np.tanh(40 * x - 20) + e), {})}
SURFACES = {
    "x + s + e": drawn(lambda x, s, e, **_: x + s + e),
    "2 tanh(4 (x - s)) + e": drawn(lambda x, s, e, **_: 2 * np.tanh(4 * (x - s)) + e),
    "tanh(20 (x - 0.3 - 0.4 s)) + e": drawn(lambda x, s, e, **_: np.tanh(20 * x - 6 - 8 * s) + e),
}
JUMPS = {
    "x + 1.5 (x > 0.5) + e": (drawn(lambda x, e, **_: x + 1.5 * (x > 0.5) + e), 0.5, 1.5),
    "2 x + 1.5 (x > 0.3) + e": (drawn(lambda x, e, **_: 2 * x + 1.5 * (x > 0.3) + e), 0.3, 1.5),
    "2 x + (x > 0.3) + e": (drawn(lambda x, e, **_: 2 * x + (x > 0.3) + e), 0.3, 1.0),
    "0.75 (x > 0.2) + e": (drawn(lambda x, e, **_: 0.75 * (x > 0.2) + e), 0.2, 0.75),
    "x + 1.5 (x > 0.5) + e (0.5 + 0.8 (x > 0.5))": (
        drawn(lambda x, e, **_: x + 1.5 * (x > 0.5) + e * (0.5 + 0.8 * (x > 0.5))),
        0.5,
        1.5,
    ),
}


def study(scale):
    def counted(full, least=1):
        return max(round(full * scale), least)

    yield "**No threshold.** The targets are at most 8% of units and 10% of panels."
    header = ["Method", "Design", "Units rejected", "Panels with a finding", "Met"]
    groups = (DESIGNED, 20), (UNTRIED, 20), (FURTHER, 1), (GROUPED, 4), (TOO_STEEP, 1)
    rows = [
        _null_row(method, name + _mark(name), draw(PANEL * counted(panels)), options)
        for method in (CURVE, QUANTILE)
        for designs, panels in groups
        for name, (draw, options) in designs.items()
    ]
    rows += [
        _null_row(CURVE, f"{name}, moderator s", draw(PANEL * counted(1)), MOVING)
        for name, draw in SURFACES.items()
    ]
    yield table(header, rows)
    yield (
        "**A threshold.** The targets are 80% significant for a jump of 1.5, and a coverage of 90% "
        f"among the listed. A constant threshold's test has {counted(500, 10):,} samples for a "
        f"jump of 1.5 and {counted(100, 10)} otherwise; all else has {counted(40, 10)}."
    )
    header = ["Method", "Design", "Listed", "Significant", "Mean size", "Interval covers", "Met"]
    yield table(header, _jump_rows(counted))
    count = counted(20, 4)
    yield f"**The papers' designs**: the share of {count} samples that the unit's own test rejects."
    header = ["Method", "Design", '`inference="paper"`', "Default", "Within 10 points"]
    yield table(header, _paper_rows(count))


def _mark(name):
    """The lognormal design prompted a change to the test, and so is not untried."""
    return " †" * (name in UNTRIED and "lognormal" not in name)


def _p_values(method, data, options):
    """The test alone, since the estimates take most of the time and it does not use them."""
    if method == CURVE:
        moving, regressors = "moderator" in options, options.get("regressors", [])
        units = _by_unit(data, ["y", "x", *["s"] * moving, *regressors])
        samples = (Sample.of(values, len(regressors), 0, moving) for values in units)
        found = (of_curve(each, TRIM)[0] if moving else of_constant(each, TRIM) for each in samples)
        return np.array([strongest(each).p_value for each in found])
    parsed = Options.parse(NAMES | options, QUANTILE)
    names = ["y", "x", *parsed.regressors]
    model = build_model(names, parsed, data.sizes["row"])
    units = _by_unit(data, names)
    found = [
        appraise(Problem(values, model), parsed.quantiles[0], seed, np.zeros(1))
        for seed, values in enumerate(units)
    ]
    return np.array([each.test.p_value for each in found])


def _by_unit(data, names):
    return data[names].to_array().values.astype(float).swapaxes(0, 1)


def _null_row(method, name, data, options):
    p_values = _p_values(method, data, options)
    alarms = [(sidak(panel) <= 0.05).any() for panel in p_values.reshape(-1, PANEL)]
    rejected = np.mean(p_values <= 0.05)
    met = _met(rejected <= 0.08 and np.mean(alarms) <= 0.1)
    return [f"`{method}`", name, f"{rejected:.1%}", f"{sum(alarms)} of {len(alarms)}", met]


def _jump_rows(counted):
    count = counted(40, 10)
    for method in (CURVE, QUANTILE):
        for name, (draw, place, size) in JUMPS.items():
            result = getattr(db, method)(draw(count), **NAMES)
            tested = _p_values(method, draw(counted(500 if size == 1.5 else 100, 10)), {})
            yield _jump_row(method, name, result, place, size, tested)
    data = drawn(lambda x, s, e, **_: 2 * (x > s) + e)(count)
    result = db.threshold_curve(data, **NAMES, **MOVING, regressors=["x", "s"])
    yield _jump_row(CURVE, "2 (x > s) + e, regressors x and s", result, result["at"], 2.0)
    data = drawn(lambda x, s, e, **_: 2 * x + 1.5 * (x > 0.3 + 0.4 * s) + e)(count)
    result = db.threshold_curve(data, **NAMES, **MOVING)
    name = "2 x + 1.5 (x > 0.3 + 0.4 s) + e"
    yield _jump_row(CURVE, name, result, 0.3 + 0.4 * result["at"], 1.5)


def _jump_row(method, name, result, place, size, p_values=None):
    p_values = result["p_value"] if p_values is None else p_values
    listed, power = result["threshold"].notnull(), float((p_values <= 0.05).mean())
    holds = (result["threshold_lower"] <= place) & (place <= result["threshold_upper"])
    covers = float(holds.sum() / listed.sum())
    cells = [f"{float(listed.mean()):.0%}", f"{power:.1%}", f"{float(result['jump'].mean()):.2f}"]
    met = _met(covers >= 0.9 and (size < 1.5 or power >= 0.8))
    return [f"`{method}`", name, *cells, f"{covers:.0%}", met]


def _paper_rows(count):
    model = {"outcome": "y", "running": "q", "regressors": "x", "moderator": "s", "at": 0}
    for length, delta in ((200, 2), (500, 1), (500, 2), (500, 4)):
        data = db.simulate.moving_threshold(units=count, length=length, delta=delta).compute()
        fits = [db.threshold_curve(data, **model, inference=each) for each in ("paper", "robust")]
        powers = [fit["p_value"] <= 0.05 for fit in fits]
        yield _paper_row(CURVE, f"n = {length}, δ = {delta}", *powers)
    model = {"outcome": "y", "running": "q", "regressors": "x*", "max_grid_points": 50}
    for length in (200, 500):
        data = db.simulate.sparse_quantiles(units=count, length=length).compute()
        paper, own = (
            db.quantile_threshold(data, **model, inference=i) for i in ("paper", "robust")
        )
        listed = float(own["threshold"].notnull().mean())
        name = f"n = {length}, median; the default lists {listed:.0%}"
        yield _paper_row(QUANTILE, name, paper["confirmed"], own["confirmed"])


def _paper_row(method, name, *rejections):
    paper, own = (float(each.mean()) for each in rejections)
    return [f"`{method}`", name, f"{paper:.0%}", f"{own:.0%}", _met(own >= paper - 0.1)]


def _met(condition):
    return "yes" if condition else "**no**"

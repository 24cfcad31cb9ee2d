"""Panels without a break, of real and simulated noise, and the Turing benchmark's scores."""

import json
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import fftconvolve, lfilter

import distbreak as db
from benchmarks.harness import DATA

SHAPE = (1_000, 200)


@cache
def returns():
    """Daily log returns of the stocks that have every day, stocks by days."""
    table = pd.read_parquet(DATA / "stocks/sp500_ohlcv_2010_2024.parquet")
    table.columns = table.columns.str.lower()
    prices = table.pivot(index="symbol", columns="date", values="close").dropna()
    return np.diff(np.log(prices.to_numpy(float)), axis=1)


@cache
def mumbai():
    folder = DATA / "lights/viirs_mumbai"
    files = {"mask": folder / "mumbai_clouds.nc", "crs": "EPSG:4326"}
    stack = db.open_raster(folder / "mumbai_radiance.nc", combine="first", negative="zero", **files)
    return np.log1p(stack["light"].astype(float)).transpose(..., "time").load()


def days(rng):
    start = rng.integers(returns().shape[1] - 1_000)
    return returns()[:, start : start + 1_000]


def flipped(rng):
    return (values := days(rng)) * rng.choice([-1, 1], values.shape)


def autoregression(rng, *slopes, shape=SHAPE):
    shocks = rng.standard_normal((shape[0], shape[1] + 200))
    return lfilter([1], [1, *-np.array(slopes)], shocks)[:, 200:]


def long_memory(rng, order, shape=SHAPE):
    """Fractionally integrated noise, after a run-in of five times its length."""
    lags = np.arange(1, 6 * shape[1])
    weights = np.cumprod(np.append(1, (lags - 1 + order) / lags))
    values = fftconvolve(rng.standard_normal((shape[0], len(weights))), weights[None], axes=1)
    return values[:, 5 * shape[1] : len(weights)]


def normal(rng):
    return rng.standard_normal(SHAPE)


def _time():
    return np.linspace(0, 1, SHAPE[1])


def _each(rng, low, high):
    return rng.uniform(low, high, (SHAPE[0], 1))


def _garch(rng):
    values, variance = rng.gamma(4, 0.5, SHAPE) - 2, np.ones(SHAPE[0])
    for date in values.T:
        date *= np.sqrt(variance)
        variance = 0.03 + 0.15 * date**2 + 0.82 * variance
    return values


def _volatility_surrogates(rng):
    """200 days of each stock's log absolute returns, with their spectrum but random phases."""
    waves = np.fft.rfft(np.log(np.abs(returns()) + 1e-3))
    values = np.fft.irfft(waves * np.exp(2j * np.pi * rng.random(waves.shape)))
    return values[:, : SHAPE[1]]


def _carried_forward(rng):
    values = np.where(autoregression(rng, 0.8) < 1.3, normal(rng), np.nan)
    return pd.DataFrame(values).ffill(axis=1).to_numpy()


def _dim_pixels(rng):
    light = 2.5 + 0.7 * autoregression(rng, 0.6)[:, :30]
    return np.where(light < 3, 0, light.round())


def _two_sided(rng):
    values, level = rng.standard_normal((SHAPE[0], SHAPE[1] + 100)), np.zeros(SHAPE[0])
    for date in values.T:
        date += np.where(level > 0, 0.8, 0.2) * level
        level = date
    return values[:, 100:]


DESIGNED = {
    "Returns, shuffled": lambda rng: rng.permuted(days(rng), axis=1),
    "Returns, signs flipped": flipped,
    "Mumbai, months shuffled": lambda rng: rng.permuted(
        mumbai().values.reshape(-1, mumbai().sizes["time"]), axis=1
    ),
    "Poisson, mean 0.5": lambda rng: rng.poisson(0.5, SHAPE),
    "Noise triples in the last fifth": lambda rng: normal(rng) * np.where(_time() > 0.8, 3, 1),
    "AR(1), 0.3": lambda rng: autoregression(rng, 0.3),
    "AR(1), 0.6": lambda rng: autoregression(rng, 0.6),
    "AR(1), 0.9": lambda rng: autoregression(rng, 0.9),
    "Random walks": lambda rng: normal(rng).cumsum(axis=1),
    "Normal": normal,
    "Long memory, d = 0.3": lambda rng: long_memory(rng, 0.3),
}
FURTHER = {
    "Straight trends of 0 to 5 sd": lambda rng: normal(rng) + _each(rng, 0, 5) * _time(),
    "Sine waves of 0 to 5 sd": lambda rng: (
        normal(rng) + _each(rng, 0, 5) * np.sin(_each(rng, 2, 12) * _time() + _each(rng, 0, 6))
    ),
    "A random walk under noise": lambda rng: normal(rng) + 0.2 * normal(rng).cumsum(axis=1),
    "Log prices from flipped returns": lambda rng: flipped(rng).cumsum(axis=1),
    "Lognormal": lambda rng: np.exp(normal(rng)),
    "Rounded AR(1), capped": lambda rng: np.minimum(autoregression(rng, 0.6).round(), 1),
    "Student's t(3), 25 dates": lambda rng: rng.standard_t(3, (SHAPE[0], 25)),
    "One unit in 20 persistent, one wild": lambda rng: np.vstack(
        [autoregression(rng, 0.7)[:50], rng.standard_t(3, (50, SHAPE[1])), normal(rng)[100:]]
    ),
    "GARCH(1, 1) with skewed shocks": lambda rng: _garch(rng),
    "Overdispersed counts, a fifth missing": lambda rng: np.where(
        rng.random(SHAPE) < 0.2, np.nan, rng.negative_binomial(0.7, 0.2, SHAPE)
    ),
    "ARMA(2, 1) with Laplace shocks": lambda rng: lfilter(
        [1, 0.4], [1, -0.3, -0.35], rng.laplace(size=(SHAPE[0], SHAPE[1] + 100))
    )[:, 100:],
    "Long memory, d = 0.45": lambda rng: long_memory(rng, 0.45),
    "Long memory, d = 0.4, under noise": lambda rng: long_memory(rng, 0.4) + 1.5 * normal(rng),
    "Long memory, d = 0.4, exponentiated": lambda rng: np.exp(long_memory(rng, 0.4) / 2),
    "AR(1), 0.9, floored at zero": lambda rng: np.maximum(autoregression(rng, 0.9), 0),
    "Outages filled with the last value": _carried_forward,
    "Dim pixels that read 0 below 3, 30 dates": _dim_pixels,
    "An AR with 0.3 at lag 1 and 0.4 at lag 12": lambda rng: autoregression(
        rng, 0.3, *[0] * 10, 0.4
    ),
}
UNTRIED = {
    "The spectrum of real volatility": _volatility_surrogates,
    "Two AR(1)s, 0.4 and 0.97, with t(5) shocks": lambda rng: (
        lfilter([1], [1, -0.4], rng.standard_t(5, SHAPE)) + 0.15 * autoregression(rng, 0.97)
    ),
    "Counts whose rate is an AR(1), 0.8": lambda rng: rng.poisson(
        np.exp(1 + 0.25 * autoregression(rng, 0.8))
    ),
    "An AR(1) with 0.8 above zero and 0.2 below": _two_sided,
    "Rain: gamma amounts in wet spells": lambda rng: (
        rng.gamma(0.8, size=SHAPE) * (autoregression(rng, 0.7) > 0.5)
    ),
}
"""First run when the method was fixed."""
PERSISTENT = ("AR(1), 0.9", "Random walks", "Log prices from flipped returns")


def as_panel(values):
    return xr.Dataset({"y": (("unit", "time"), np.asarray(values, float))})


def planted(method, values, dates, sizes, near, **options):
    """With a shift in each unit: the share dated `near` it, other breaks per 100, and the share of
    intervals that cover."""
    shifted = values + np.reshape(sizes, (-1, 1)) * (np.arange(values.shape[1]) >= dates[:, None])
    return scored(method(as_panel(shifted), **options), dates, near)


def scored(result, dates, near):
    found = db.breaks(result).query("significant")
    found = found.assign(truth=dates[found["unit"]])
    found = found.assign(miss=(found["location"] - found["truth"]).abs())
    nearest = found.sort_values("miss").drop_duplicates("unit")
    covered = nearest["truth"].between(nearest["location_lower"], nearest["location_upper"])
    others = 100 * (len(found) - len(nearest)) / len(dates)
    return (nearest["miss"] <= near).sum() / len(dates), others, covered.mean()


def turing(method, **options):
    """By series: covering and F1 (Van den Burg and Williams 2020, section 3), and the breaks."""
    folder, scores = DATA / "series/tcpd", {}
    marked = json.loads((folder / "annotations.json").read_text())
    for name, values in json.loads((folder / "series.json").read_text()).items():
        result = method(xr.Dataset({"y": ("time", np.array(values, float))}), **options)
        found = [0, *db.breaks(result).query("significant")["location"].astype(int)]
        truths = [sorted({0, *dates}) for dates in marked[name].values()]
        covering = np.mean([_covering(truth, found, len(values)) for truth in truths])
        precision = _matches(sorted(set().union(*truths)), found) / len(found)
        recall = np.mean([_matches(truth, found) / len(truth) for truth in truths])
        scores[name] = (covering, 2 * precision * recall / (precision + recall), found[1:])
    return pd.DataFrame(scores, index=["covering", "F1", "breaks"]).T


def _covering(truth, found, length):
    start, stop = np.array(truth)[:, None], np.array([*truth[1:], length])[:, None]
    first, last = np.array(found), np.array([*found[1:], length])
    shared = np.maximum(np.minimum(stop, last) - np.maximum(start, first), 0)
    overlap = shared / (stop - start + last - first - shared)
    return float((stop - start)[:, 0] @ overlap.max(axis=1) / length)


def _matches(truth, found):
    left = set(found)
    for date in truth:
        if near := [(abs(other - date), other) for other in left if abs(other - date) <= 5]:
            left.remove(min(near)[1])
    return len(found) - len(left)

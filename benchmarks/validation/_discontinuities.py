"""Designs for the robust search of `discontinuities`, shared with its tests."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.special import expit

import distbreak as db

DIMS = ("unit", "observation")


def uniform(rng, shape):
    return rng.random(shape)


def normal(rng, shape):
    return rng.normal(size=shape)


def rounded(rng, shape):
    return rng.random(shape).round(2)


@dataclass(frozen=True)
class Case:
    length: int
    outcome: Callable
    """Of x, standard normal noise and the generator."""
    running: Callable = uniform
    options: dict = field(default_factory=dict)

    def draw(self, units: int, seed: int) -> xr.Dataset:
        rng = np.random.default_rng(seed)
        x = self.running(rng, (units, self.length))
        y = 1.0 * self.outcome(x, rng.normal(size=x.shape), rng)
        return xr.Dataset({"y": (DIMS, y), "x": (DIMS, x)})

    def search(self, units: int, seed: int, **more) -> xr.Dataset:
        data = self.draw(units, seed)
        return db.discontinuities(data, outcome="y", running="x", **self.options | more)


def above(x, place):
    return np.maximum(x - place, 0)


KINKS, POINTS = {"kinds": "kink"}, {"kinds": "point"}
KNOWN = {
    "log x + e": Case(1000, lambda x, e, r: np.log(x) + e),
    "A kink of 10 at 0.4 + 0.3e": Case(1000, lambda x, e, r: 10 * above(x, 0.4) + 0.3 * e),
    "Poisson, mean exp(3x - 1)": Case(1000, lambda x, e, r: r.poisson(np.exp(3 * x - 1))),
    "Bernoulli, logit 10 (x - 0.5)": Case(1000, lambda x, e, r: r.binomial(1, expit(10 * x - 5))),
    "Bernoulli, 0.05": Case(1000, lambda x, e, r: r.binomial(1, 0.05, x.shape)),
    "tanh(10 (x - 0.5)) + e": Case(500, lambda x, e, r: np.tanh(10 * x - 5) + e),
    "tanh(20 (x - 0.5)) + e": Case(500, lambda x, e, r: np.tanh(20 * x - 10) + e),
}
"""No break of the kind sought. The method was designed with these at hand."""
FURTHER = {
    "AR(1) at 0.6 along x": Case(
        500,
        lambda x, e, r: lfilter([1], [1, -0.6], e),
        lambda r, shape: np.sort(r.random(shape)),
    ),
    "Kinks in log x + e": Case(1000, lambda x, e, r: np.log(x) + e, options=KINKS),
    "4 sqrt(x) + gamma(0.5) noise, x beta(0.5, 2)": Case(
        800,
        lambda x, e, r: 4 * np.sqrt(x) + r.gamma(0.5, size=x.shape),
        lambda r, shape: r.beta(0.5, 2, shape),
    ),
    "Negative binomial, mean exp(1 + sin 2x), x normal": Case(
        600, lambda x, e, r: r.negative_binomial(2, 2 / (2 + np.exp(1 + np.sin(2 * x)))), normal
    ),
    "1 / (x + 0.05) + t(1.5) noise, x tied, a fifth missing": Case(
        600,
        lambda x, e, r: np.where(e > 0.84, np.nan, 1 / (x + 0.05) + r.standard_t(1.5, x.shape)),
        rounded,
    ),
    "Lognormal, zero with chance 1 - x": Case(80, lambda x, e, r: r.binomial(1, x) * np.exp(e)),
    "Kinks in exp(3x) + t(3) noise": Case(
        500, lambda x, e, r: np.exp(3 * x) + r.standard_t(3, x.shape), options=KINKS
    ),
    "Kinks in a bell curve + 0.3e, x normal": Case(
        500, lambda x, e, r: 2 * np.exp(-x * x) + 0.3 * e, normal, KINKS
    ),
    "Points in 2 sin 6x + t(3) noise, x tied": Case(
        1000, lambda x, e, r: 2 * np.sin(6 * x) + r.standard_t(3, x.shape), rounded, POINTS
    ),
    "Points in Bernoulli, mean x^2, x tied": Case(
        2000, lambda x, e, r: r.binomial(1, x * x), rounded, POINTS
    ),
}
"""The same for other noises and kinds, on fewer panels."""
UNTRIED = {
    "arctan(15 (x - 0.35)) + Laplace noise": Case(
        700, lambda x, e, r: np.arctan(15 * (x - 0.35)) + r.laplace(size=x.shape)
    ),
    "Poisson, mean 1 + 6 exp(-8x^2), x normal": Case(
        600, lambda x, e, r: r.poisson(1 + 6 * np.exp(-8 * x * x)), normal
    ),
    "max(x - 1 + e, 0), x exponential": Case(
        400, lambda x, e, r: above(x + e, 1), lambda r, shape: r.exponential(size=shape)
    ),
    "x + (0.3 + x) t(2) noise, `degree=1`": Case(
        300, lambda x, e, r: x + (0.3 + x) * r.standard_t(2, x.shape), options={"degree": 1}
    ),
}
"""The same, but first run once the design was fixed."""

_KINKED = Case(1000, lambda x, e, r: 3 * x * x + 10 * above(x, 0.4) + e, options=KINKS)
PLANTED = {  # the design, the place and the size
    "Jump of 1.5 at 0.5 on x + e": (Case(500, lambda x, e, r: x + 1.5 * (x > 0.5) + e), 0.5, 1.5),
    "Jump of 1.5 at 0.3 on 2x + e": (
        Case(500, lambda x, e, r: 2 * x + 1.5 * (x > 0.3) + e),
        0.3,
        1.5,
    ),
    "Jump of 1 at 0.5 on x + e": (Case(500, lambda x, e, r: x + (x > 0.5) + e), 0.5, 1),
    "Jump of 2 on log x + t(3) noise": (
        Case(1000, lambda x, e, r: np.log(x) + 2 * (x > 0.5) + r.standard_t(3, x.shape)),
        0.5,
        2,
    ),
    "Bernoulli, from 0.1 to 0.6": (
        Case(1000, lambda x, e, r: r.binomial(1, 0.1 + 0.5 * (x > 0.6))),
        0.6,
        0.5,
    ),
    "Jump of 1 and kink of 6 at 0.5 + 0.3e": (
        Case(500, lambda x, e, r: (x > 0.5) + 6 * above(x, 0.5) + 0.3 * e),
        0.5,
        1,
    ),
    "Kink of 10 at 0.4 on 3x^2 + e": (_KINKED, 0.4, 10),
    "The same with `degree=2`": (
        Case(1000, _KINKED.outcome, options=KINKS | {"degree": 2}),
        0.4,
        10,
    ),
    "Kink of 10 at 0.4 on 3x^2 + 0.3e": (
        Case(1000, lambda x, e, r: 3 * x * x + 10 * above(x, 0.4) + 0.3 * e, options=KINKS),
        0.4,
        10,
    ),
    "Point of 1.5 at 0.5 on x + e, x tied": (
        Case(2000, lambda x, e, r: x + 1.5 * (x == 0.5) + e, rounded, POINTS),
        0.5,
        1.5,
    ),
}


def coverage(result: xr.Dataset, place: float, size: float) -> tuple[int, float, float]:
    """Units with a break within 0.15 of the place, and how often its intervals cover."""
    table = db.breaks(result).dropna(subset="size_lower")
    table = table.loc[(table["location"] - place).abs().groupby(table["unit"]).idxmin()]
    table = table[(table["location"] - place).abs() < 0.15]
    shares = [
        ((table[f"{name}_lower"] <= truth) & (truth <= table[f"{name}_upper"])).mean()
        for name, truth in (("location", place), ("size", size))
    ]
    return len(table), *shares


def flipped_returns(data: Path, stocks: int, seed: int) -> xr.Dataset:
    """Daily log returns with random signs, against the real return of the day before."""
    file = data / "stocks" / "sp500_ohlcv_2010_2024.parquet"
    prices = pd.read_parquet(file, columns=["Symbol", "Date", "Close"])
    prices = prices.pivot(index="Symbol", columns="Date", values="Close").dropna()
    returns = np.diff(np.log(prices.to_numpy()[:stocks]))
    signs = np.random.default_rng(seed).choice([-1, 1], returns.shape)
    return xr.Dataset({"y": (DIMS, (signs * returns)[:, 1:]), "x": (DIMS, returns[:, :-1])})

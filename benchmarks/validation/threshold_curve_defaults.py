"""What the default options deliver, where they differ from the paper's tuning or go beyond it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import distbreak as db
from benchmarks.harness import table
from benchmarks.validation.threshold_curve import AT, MODEL, coverage

TRUTH = np.sin(AT) / 2


def study(scale: float) -> Iterator[str]:
    units = max(round(400 * scale), 10)
    yield f"**Curves**, in the paper's design with independent errors; {units:,} replications."
    header = ["n", "δ", "Tuning", "Median error", "Band covers at s = 0, 0.5, 1", "Median width"]
    cells = [(length, delta) for length in (200, 500, 2000) for delta in (1, 3)]
    rows = [row for cell in cells for row in _curves(units, *cell)]
    yield table([*header, "Interval covers δ"], rows)
    units = max(round(1000 * scale), 10)
    yield f"**A constant threshold**, n = 200; {units:,} replications."
    header = ["Errors", "Finds one where there is none", "Interval covers, δ = 0.5", "δ = 1"]
    yield table(header, [_constant(units, errors) for errors in ("alike", "growing with x")])
    units = max(round(400 * scale), 10)
    yield f"**Simulated tracts** with errors that are correlated in space; {units:,} cities."
    yield table(["Standard errors", "Interval covers the intercept below"], _tracts(units))


def _curves(units: int, length: int, delta: int) -> Iterator[list[object]]:
    design = {"units": units, "length": length, "delta": delta, "seed": length + delta}
    data = db.simulate.moving_threshold(**design).compute()
    default = db.threshold_curve(data, **MODEL, at=AT)
    wide = {"bandwidth": float(default["bandwidth"].median())}
    narrow = {"bandwidth": 0.5 / length**0.5, "inference": "paper"}
    for name, result in (
        ("**default**", default),
        ("no undersmoothing", db.threshold_curve(data, **MODEL, at=AT, **wide)),
        ("the paper's", db.threshold_curve(data, **MODEL, at=AT, **narrow)),
    ):
        width = result["threshold_upper"] - result["threshold_lower"]
        yield [
            f"{length:,}",
            delta,
            name,
            f"{np.nanmedian(np.abs(result['threshold'] - TRUTH)):.3f}",
            ", ".join(f"{share:.2f}" for share in _holds(result, TRUTH).mean(axis=0)),
            f"{np.nanmedian(width):.2f}",
            f"{np.nanmean(coverage(result, delta)[:, 2]):.2f}",
        ]


def _holds(result: xr.Dataset, truth: np.ndarray | float) -> np.ndarray:
    return ((result["threshold_lower"] <= truth) & (truth <= result["threshold_upper"])).values


def _constant(units: int, errors: str) -> list[str]:
    q, x, noise = np.random.default_rng(len(errors)).standard_normal((3, units, 200))
    noise *= 1 if errors == "alike" else np.sqrt((1 + x**2) / 2)

    def fit(delta: float, draws: int) -> xr.Dataset:
        values = {"y": delta * (1 + x) * (q > 0) + noise, "q": q, "x": x}
        data = xr.Dataset({name: (("unit", "row"), each) for name, each in values.items()})
        return db.threshold_curve(data, outcome="y", running="q", regressors="x", draws=draws)

    shares = [fit(0, 499)["p_value"] <= 0.05, _holds(fit(0.5, 0), 0), _holds(fit(1, 0), 0)]
    return [errors, *(f"{float(share.mean()):.3f}" for share in shares)]


def _tracts(units: int) -> Iterator[list[str]]:
    data = db.simulate.tipping_tracts(units=units).compute()
    # With the controls at their origins the planted intercept is 5 - 0.4 * 6.
    data = data.assign(log_income=data["log_income"] - 10.6, vacancy=data["vacancy"] - 6)
    model = {"outcome": "white_change", "running": "minority_share", "moderator": "unemployment"}
    model |= {"controls": ["log_income", "vacancy"], "coordinates": ["east_km", "north_km"]}
    for name, cutoff in (("White", 0), ("Conley, automatic cutoff", "auto"), ("Conley, 10 km", 10)):
        fit = db.threshold_curve(data, **model, at=7, bandwidth=0.5, cutoff=cutoff, draws=0)
        fit = fit.sel(term="intercept")
        holds = np.abs(fit["beta"] - 2.6) <= 1.959964 * fit["beta_std_error"]
        yield [name, f"{float(holds.mean()):.2f}"]

"""quantile_threshold against quantreg's lasso, on simulated tracts of the paper's shapes."""

import tempfile
from pathlib import Path

import numpy as np

import distbreak as db
from benchmarks.harness import Measurement, one_core_seconds, peak_megabytes, rscript
from distbreak.methods.quantile_threshold import steps
from distbreak.methods.quantile_threshold.options import Options
from distbreak.methods.quantile_threshold.request import build_model, input_names
from distbreak.methods.quantile_threshold.sample import Problem
from distbreak.methods.quantile_threshold.tuning import tune_scan

CHICAGO = {
    "outcome": "white_change",
    "running": "minority_share",
    "regressors": "unemployment log_income single_unit vacant renter public_transport".split(),  # noqa: SIM905
    "grid": {"start": 1, "stop": 60, "points": 591},
    "changing": "intercept",
    "squares": True,
    "spline_knots": 15,
    "inference": "paper",
}
LARGEST = CHICAGO | {"interactions": 6, "quantiles": [0.25, 0.5, 0.75]}

# quantreg applies half the penalty that it is given.
QUANTREG = """
suppressMessages(library(quantreg))
all <- matrix(readBin("{file}", "double", {rows} * {columns}), {rows})
y <- all[, 1]; q <- all[, 2]
for (threshold in c({thresholds})) {{
  x <- cbind(all[, -(1:2)], q > threshold)
  penalty <- {kappa!r} * replace(sqrt(colMeans(x^2)), c({free}), 0)
  used <- system.time(fit <- rq.fit.lasso(x, y, 0.5, lambda = 2 * nrow(x) * penalty))
  objective <- mean(abs(fit$residuals)) / 2 + sum(penalty * abs(fit$coefficients))
  cat(used[[1]] + used[[2]], format(objective, digits = 17), "")
}}
"""


def measure():
    data = db.simulate.city_tracts().isel(unit=0).compute()
    # With the splines free, about as many columns are active as the paper selected, and the step is
    # in the model throughout. A fit that stays put along the grid would cost us next to nothing.
    moving = {"unpenalized": "spline*", "unpenalized_changes": "intercept"}
    yield from _first_step(data, moving, [47, 295, 543])
    yield from _largest_shape(data)


def _first_step(data, further, points):
    options = CHICAGO | {"interactions": 4} | further
    kappa, _ = tune_scan(_problem(data, options), 0.5, 0)

    def scan():
        problem = _problem(data, options)
        parts = [steps.scan(problem, 0.5, kappa, stretch) for stretch in range(3)]
        return problem.scale * np.concatenate(parts)

    ours, objective = one_core_seconds(scan) / 591, scan()
    assert len(objective) == 591
    moves = np.count_nonzero(np.abs(np.diff(objective)) > 1e-12 * objective[1:])
    seconds, reached = _quantreg(data, options, kappa, points)
    yield Measurement(
        "quantile_threshold, step 1 at 1,813 x 813 against quantreg's lasso",
        seconds / ours,
        "times faster",
        f"{1e3 * ours:.2f} ms a point over all 591, against {seconds:.2f} s over {len(points)}; "
        f"the fit changes at {moves} of the 590 steps",
        at_least=100,
    )
    excess = objective[points] / reached - 1
    yield Measurement(
        "quantile_threshold, largest difference from quantreg's objective at those points",
        1e9 * np.abs(excess).max(),
        "parts per billion",
        f"ours is the lower or equal at {np.count_nonzero(excess <= 1e-14)} of {len(points)}",
        at_most=10,
    )


def _largest_shape(data):
    results = []
    ours = one_core_seconds(lambda: results.append(db.quantile_threshold(data, **LARGEST)), 1)
    median = results[0].sel(quantile=0.5)
    seconds, reached = _quantreg(data, LARGEST, median["kappa"].item(), [47])
    difference = median["objective"].values[47] / reached[0] - 1
    yield Measurement(
        "quantile_threshold, all steps at 1,813 x 2,529 and three quantiles",
        ours / seconds,
        "of quantreg's grid fits",
        f"{ours:.1f} s against {seconds:.0f} s for one of 1,773 fits, timed once; "
        f"the objectives differ by {difference:.0e}",
        at_most=20,
    )
    run = f"import distbreak as db; db.quantile_threshold(db.simulate.city_tracts(), **{LARGEST})"
    yield Measurement(
        "quantile_threshold, peak memory of that run",
        peak_megabytes(run),
        "MB",
        "a fresh process with a thread for each core",
        at_most=2000,
    )


def _inputs(data, options):
    parsed = Options.parse(options, "benchmark")
    names = input_names(data, parsed)
    values = np.array([data[name].values for name in names])
    return values, build_model(names, parsed, values.shape[1])


def _problem(data, options):
    return Problem(*_inputs(data, options))


def _quantreg(data, options, kappa, points):
    """Its mean CPU seconds for a median regression, and its objective at each of the points."""
    values, model = _inputs(data, options)
    dictionary = model.dictionary
    terms = dictionary.terms(values[1:], values[2:].mean(axis=1), dictionary.knots(values[1]))
    # Equal scales change no fit, and spare quantreg's Cholesky factor a spread of 20 magnitudes.
    terms /= np.sqrt((terms**2).mean(axis=1, keepdims=True))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "tracts.bin"
        np.concatenate([values[:2], terms]).tofile(file)
        code = QUANTREG.format(
            file=file,
            rows=values.shape[1],
            columns=len(terms) + 2,
            thresholds=", ".join(map(str, model.grid[points])),
            kappa=kappa,
            free=", ".join(map(str, np.flatnonzero(~model.penalized) + 1)),
        )
        printed = np.array(rscript(code).split(), dtype=float)
    return printed[::2].mean(), printed[1::2]

"""Does a break stand out from what else the data show around it? `x` is sorted throughout.

A fit is biased where the mean bends more than it can follow, or breaks in another way nearby. To
allow for that everywhere would cost much power, so a rival is heard only where the data show it.
The break is then tested by the best curve with it against the best without, each charged for its
parameters by Akaike's criterion.
"""

import numpy as np

from distbreak.methods.jumps.bandwidths import curvature
from distbreak.methods.jumps.design import window_fit
from distbreak.methods.jumps.explanations import (
    GAIN,
    PRECISION,
    SIZE,
    SQUARES,
    Points,
    all_curves,
    grouped,
    residuals,
)
from distbreak.methods.jumps.ramps import lead_of_the_jump, rounding
from distbreak.methods.jumps.scan import Model
from distbreak.methods.jumps.windows import count_below, window
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import dot
from distbreak.numerics.weights import WEIGHTINGS

SECOND_FIT = np.dtype(
    [
        ("bent", bool),  # which rivals are seen
        ("broken", bool),
        ("steep", bool),  # an S-curve, sought only where neither of those is seen
        ("statistic", float),  # the root of the likelihood ratio
        ("correlation", float),  # with the first statistic
        ("jump", float),
        ("error_below", float),  # standard errors, as the likelihood falls on either side
        ("error_above", float),
    ]
)
_EVEN = WEIGHTINGS["uniform"]
_BEND_SEEN, _FITTED, _RAMP = 3.0, 2.0, 4.0
"""Within so many bandwidths. The window itself was chosen to be too narrow to show a bend."""
_PARAMETER = 2.0
"""Akaike's charge. A rival break has two parameters, place and size; an S-curve has a width too."""
_PLAIN = 12.0
"""A likelihood ratio that chance gives a break at the best of all places in 1% or 2% of samples."""
_FEWEST_MORE, _MOST_MORE = 2, 8
"""Powers that a bend adds to the polynomial."""
_HOPELESS = 1.0
"""A statistic that passes at no level, so that its correlation is not worth the time."""
_SUGGESTIVE = 1.6
"""A first statistic below this passes at no usual level, and is not worth the S-curves' time."""
_USUAL_CRITICAL = 3.0
"""The likelihood is read this far out, between a unit's critical value and a panel's."""


@kernel
def fit_with_rivals(
    offsets: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    places: np.ndarray,
    bandwidths: np.ndarray,
    noise: np.ndarray,
    statistics: np.ndarray,
    model: Model,
    fits: np.ndarray,
) -> None:
    """Fill `fits`, which start as zeros, for the units that have a place and show a rival.

    `noise` is the variance of one observation, as the break's standard error implies it.
    """
    degree, derivative = model.degree, model.derivative
    for unit in range(len(places)):
        fit, at, bandwidth = fits[unit], places[unit], bandwidths[unit]
        if np.isnan(at):
            continue
        x, y = xs[offsets[unit] : offsets[unit + 1]], ys[offsets[unit] : offsets[unit + 1]]
        (start, stop), deviation = window(x, at, _FITTED * bandwidth, _EVEN), np.sqrt(noise[unit])
        points = grouped(x[start:stop], y[start:stop], at, bandwidth, deviation, derivative)
        least, most = degree + _FEWEST_MORE, min(degree + _MOST_MORE, points.filled // 2 - 1)
        # A window with no value to spare has a discrete x, whose standard error allows for bends.
        first, last = window(points.u, 0.0, 1.0, model.weighting)
        spare = last - first - (len(points.u) - points.filled) > 2 * degree + 3 and least <= most
        fit.bent = spare and _bends(x, y, at, bandwidth, degree, noise[unit])
        if not fit.bent:
            least = most = degree
        curves = all_curves(points, least, most, derivative)
        for place in range(len(curves)):
            for more in range(curves.shape[1]):
                curves[place, more, SQUARES] += _PARAMETER * (more + 2 * (place < len(curves) - 1))
        fit.broken = _least(curves[-1:]) - _least(curves) > _PLAIN - 2 * _PARAMETER
        if fit.bent or fit.broken:
            _test(curves, points, least, model, fit)
            _size(curves, deviation / bandwidth**derivative, fit)
        elif spare and not derivative and abs(statistics[unit]) > _SUGGESTIVE:
            start, stop = window(x, at, _RAMP * bandwidth, _EVEN)
            points = grouped(x[start:stop], y[start:stop], at, bandwidth, deviation, derivative)
            fit.steep = rounding(points, degree, statistics[unit]) > _PARAMETER
            if fit.steep:
                fit.statistic = np.sqrt(max(lead_of_the_jump(points, degree) + 3 * _PARAMETER, 0.0))
                fit.correlation = 1.0  # which makes the conditional test as strict as it can be


@kernel
def _with_break(curves: np.ndarray, place: int, more: int) -> float:
    return float(curves[place, more, SQUARES] - curves[place, more, GAIN])


@kernel
def _least(curves: np.ndarray) -> float:
    least = np.inf
    for place in range(len(curves)):
        for more in range(curves.shape[1]):
            least = min(least, _with_break(curves, place, more))
    return least


@kernel
def _bends(
    x: np.ndarray, y: np.ndarray, at: float, bandwidth: float, degree: int, noise: float
) -> bool:
    """Whether two more powers on each side are worth their four parameters, under uneven noise."""
    reach, split, gain = _BEND_SEEN * bandwidth, count_below(x, at, 0.0), 0.0
    (start, stop), (near, far) = window(x, at, reach, _EVEN), window(x, at, bandwidth, _EVEN)
    within = 0.0
    for first, last in ((start, split), (split, stop)):
        side, own = y[first:last], np.empty(last - first)
        for i in range(len(side) - 1):
            own[i] = (side[i + 1] - side[i]) ** 2 / 2
        own[-1] = own[-2]
        gain += curvature(x[first:last], side, own, at, reach, _EVEN, degree)
        for square in own[max(near - first, 0) : far - first]:
            within += square
    # Differences between neighbours miss an error that they share, which `noise` includes.
    return gain > 4 * _PARAMETER * max(noise * (far - near) / within, 1.0)


@kernel
def _test(curves: np.ndarray, points: Points, least: int, model: Model, fit: np.recarray) -> None:
    """Compare the best curve with the break and the best without."""
    without = best = (np.inf, 0, 0)
    for place in range(len(curves)):
        for more in range(curves.shape[1]):
            if curves[place, more, SQUARES] < without[0]:
                without = (curves[place, more, SQUARES], place, more)
            if _with_break(curves, place, more) < best[0]:
                best = (_with_break(curves, place, more), place, more)
    fit.jump = curves[best[1], best[2], SIZE]
    fit.statistic, fit.correlation = np.sqrt(without[0] - best[0]), 1.0
    if fit.statistic > _HOPELESS:
        # The statistic weights the outcomes by the gap between the two curves.
        gap = residuals(points, least + without[2], model.derivative, without[1], np.bool_(False))
        other = residuals(points, least + best[2], model.derivative, best[1], np.bool_(True))
        for i in range(len(gap)):
            gap[i] -= other[i]
        fit.correlation = abs(_first_statistic(points, gap, model)) / np.sqrt(dot(gap, gap))


@kernel
def _size(curves: np.ndarray, scale: float, fit: np.recarray) -> None:
    """Span the sizes that any of the curves allows, and put them in the outcome's units."""
    limit, low, high = _least(curves) + _USUAL_CRITICAL**2, fit.jump, fit.jump
    for place in range(len(curves)):
        for more in range(curves.shape[1]):
            room = limit - _with_break(curves, place, more)
            size, precision = curves[place, more, SIZE], curves[place, more, PRECISION]
            if room > 0 and precision > 0:
                margin = np.sqrt(room / precision)
                low, high = min(low, size - margin), max(high, size + margin)
    fit.error_below = scale * (fit.jump - low) / _USUAL_CRITICAL
    fit.error_above = scale * (high - fit.jump) / _USUAL_CRITICAL
    fit.jump *= scale


@kernel
def _first_statistic(points: Points, y: np.ndarray, model: Model) -> float:
    """That of the first test, had the points these outcomes and noise of variance 1."""
    start, stop = window(points.u, 0.0, 1.0, model.weighting)
    u, root, means = np.empty(stop - start), np.empty(stop - start), np.empty(stop - start)
    count = 0
    for i in range(start, stop):
        if points.root[i]:
            u[count], root[count], means[count] = points.u[i], points.root[i], y[i] / points.root[i]
            count += 1
    weights, variance = window_fit(u[:count], means[:count], 0.0, 1.0, model)[2], 0.0
    for i in range(count):
        variance += (weights[i] / root[i]) ** 2
    return dot(weights, means) / float(np.sqrt(variance))

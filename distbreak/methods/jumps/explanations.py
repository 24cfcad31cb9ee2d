"""Least squares for the curves that may explain a window, each with and without the break.

A curve is one polynomial for both sides, alone or with a rival break at any place. A jump's rival
is a kink, and a kink's is a jump. Outcomes are in standard deviations of their noise, so that
differences of squares are likelihood ratios.
"""

from typing import NamedTuple

import numpy as np

from distbreak.methods.jumps.windows import count_below
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import COLLINEAR, dot, least_squares, orthonormalize, project_out

SQUARES, GAIN, SIZE, PRECISION = range(4)
"""A curve's squares without the break, what the break takes off them, and its estimate."""
_GROUPS = 128
"""Means of so many groups of neighbours show a continuous curve as well as their rows do."""
_PLACES_BETWEEN = 15
"""A kink between the two values beside the threshold is the best mimic of a jump."""


class Points(NamedTuple):
    u: np.ndarray
    """Ascending distances from the threshold, in bandwidths."""
    root: np.ndarray
    """Of the rows that each stands for. Those with none only offer a place to the rival."""
    y: np.ndarray
    """Their mean outcome, times `root`."""
    filled: int


@kernel
def grouped(
    x: np.ndarray, y: np.ndarray, at: float, bandwidth: float, deviation: float, derivative: int
) -> Points:
    """The sorted window as means of neighbours. A rival jump needs every value's own place."""
    size = 1 if derivative else len(x) // _GROUPS + 1
    split, most = count_below(x, at, 0.0), len(x) // size + 2 + _PLACES_BETWEEN
    u, root, means = np.empty(most), np.zeros(most), np.zeros(most)
    start = count = 0
    while start < len(x):
        if start == split > 0:
            for place in range(1, _PLACES_BETWEEN + 1):
                step = (x[split] - x[split - 1]) * place / (_PLACES_BETWEEN + 1)
                u[count] = (x[split - 1] - at + step) / bandwidth
                count += 1
        stop = min(start + size, split if start < split else len(x))
        while stop < len(x) and x[stop] == x[stop - 1]:
            stop += 1
        away = total = 0.0
        for i in range(start, stop):
            away, total = away + (x[i] - at), total + y[i]
        u[count], root[count] = away / (stop - start) / bandwidth, np.sqrt(stop - start)
        means[count] = total / root[count] / deviation
        start, count = stop, count + 1
    return Points(u[:count], root[:count], means[:count], count - _PLACES_BETWEEN)


@kernel
def columns_of(points: Points, degree: int, derivative: int, place: int) -> np.ndarray:
    """The powers of u up to `degree`, the rival that starts after `place`, and the break."""
    u, columns = points.u, np.empty((degree + 3, len(points.u)))
    middle, scale = (u[0] + u[-1]) / 2, 2 / (u[-1] - u[0])
    for i in range(len(u)):
        value = root = points.root[i]
        for power in range(degree + 1):
            columns[power, i] = value
            value *= (u[i] - middle) * scale
        columns[-2, i] = root * (i > place) * (1.0 if derivative else u[i] - u[place])
        columns[-1, i] = root * (u[i] >= 0) * (u[i] if derivative else 1.0)
    return columns


@kernel
def all_curves(points: Points, least: int, most: int, derivative: int) -> np.ndarray:
    """By the rival's place and by degree, from `least` to `most`. The last place has no rival."""
    u, last = points.u, len(points.u) - 1
    columns, terms = columns_of(points, most, derivative, last), most + 1
    basis, y, own = columns[:terms], columns[-2], columns[-1]
    for i in range(len(u)):
        y[i] = points.y[i]
    whole, of_y, of_own = dot(own, own), np.empty(terms), np.empty(terms)
    orthonormalize(basis)
    project_out(basis, y, of_y)
    project_out(basis, own, of_own)
    left = dot(y, y), dot(y, own), dot(own, own)

    # The rival at u[i] is 0 up to there. Its products with all columns grow as i falls.
    curves = np.zeros((len(u), terms - least, 4))
    sums, products = np.zeros(terms + 2), np.zeros(terms + 2)
    count = total = squares = 0.0
    for i in range(last, -1, -1):
        if i < last:
            step, root = u[i + 1] - u[i], points.root[i + 1]
            for j in range(terms + 2):
                sums[j] += root * columns[j, i + 1]
                products[j] = sums[j] if derivative else products[j] + step * sums[j]
            count += root * root
            squares = count if derivative else squares + step * (2 * total + step * count)
            total += step * count
        # Products of what the polynomial leaves of y, of the break (b) and of the rival (r).
        (yy, yb, bb), ry, rb, rr = left, products[-2], products[-1], squares
        for j in range(terms):
            rr -= products[j] ** 2
        for degree in range(most, least - 1, -1):
            more, share = degree - least, 1 / rr if rr > COLLINEAR * squares else 0.0
            curves[i, more, SQUARES], precision = yy - ry * ry * share, bb - rb * rb * share
            if precision > np.sqrt(COLLINEAR) * whole:
                curves[i, more, SIZE] = size = (yb - ry * rb * share) / precision
                curves[i, more, GAIN] = size * size * precision
                curves[i, more, PRECISION] = precision
            a, b, r = of_y[degree], of_own[degree], products[degree]
            yy, yb, bb = yy + a * a, yb + a * b, bb + b * b
            ry, rb, rr = ry + r * a, rb + r * b, rr + r * r
    return curves


@kernel
def residuals(
    points: Points, degree: int, derivative: int, place: int, broken: np.bool_
) -> np.ndarray:
    """Of one curve, with the break if `broken`."""
    left = points.y.copy()
    least_squares(columns_of(points, degree, derivative, place)[: degree + 2 + broken], left)
    return left

"""A break's size and robust standard error, in the widest window where a smooth curve fits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from distbreak.methods.discontinuities.dependence import Dependence
from distbreak.methods.discontinuities.options import POINT
from distbreak.methods.discontinuities.sample import Sample
from distbreak.methods.discontinuities.smooth import LEAST_FREEDOM, Smooth
from distbreak.numerics.contrasts import contrast, score_statistic
from distbreak.numerics.linalg import orthonormalize, solve_upper

FIT_LEVEL, CLEAR_MISFIT = 0.05, 1e-3
"""A window's own fit is tested at the first level, and that of the narrower ones at the second."""
TERMS_OF_A_BREAK = 3
"""In Schwarz's criterion. It is more than one, since the place is chosen too."""
_SPARE_DEGREES = 2
"""A curve that passes for fitting still biases the size, so the size is measured with more."""
_NARROWING = math.sqrt(2)
_FARTHEST = 3
"""In median distances from the break. A long tail would use up the polynomial's terms."""
_ENOUGH_FOR_A_VARIANCE = 100
"""Fewer observations may be calm by luck, as a run of zeros is, and get no lower variance."""
_VALUES_ON_A_SIDE = 3
CHECK = Smooth(3, 5)
"""What a smooth part that the user gave is tested against."""


class Break(NamedTuple):
    order: int
    place: float
    last: float = -math.inf
    """For a point, the highest value in its bin."""

    def row(self, x: np.ndarray) -> np.ndarray:
        if self.order == POINT:
            return 1.0 * ((self.place <= x) & (x <= self.last))
        if self.order == 0:
            return 1.0 * (x >= self.place)
        return np.maximum(x - self.place, 0) ** self.order / math.factorial(self.order)

    def span(self, ascending: np.ndarray) -> tuple[int, int]:
        """How many of the values lie below the break, and how many below or in a point's bin."""
        low = int(np.searchsorted(ascending, self.place))
        return low, max(low, int(np.searchsorted(ascending, self.last, "right")))


class Window(NamedTuple):
    part: slice
    size: float
    error: float
    freedom: float
    squares: float
    """The sum of the squared weights that the size gives to the observations."""
    misfit: float
    """The p-value for the fit of the curve without its spare degrees."""
    correction: float
    """What the spare degrees changed in the size."""
    bend: float
    """The change of slope at a jump."""

    @property
    def variance(self) -> float:
        """That of an observation, if all were alike and independent."""
        return self.error**2 / self.squares


class Detail(NamedTuple):
    weights: np.ndarray
    residual: np.ndarray
    basis: np.ndarray


@dataclass(frozen=True)
class Site:
    """One break, and all else that is in the model while it is measured."""

    sample: Sample
    own: Break
    others: Sequence[Break]
    given: Smooth | None
    """The smooth part, if the user chose it. Otherwise it is a polynomial within each window."""
    dependence: Dependence

    @property
    def degree(self) -> int:
        return self.given.degree if self.given else max(self.own.order, 1) + 1 + _SPARE_DEGREES

    @cached_property
    def rounding(self) -> float:
        return self.sample.rounding

    @cached_property
    def bends(self) -> list[Break]:
        """The curve may have another slope beyond a jump, unless a kink close by gives it one."""
        if self.own.order != 0 or self.given:
            return []
        values = self.sample.distinct
        ranks = [each.span(values)[0] for each in self.others if each.order == 1]
        if any(abs(rank - self.own.span(values)[0]) ** 2 <= len(values) for rank in ranks):
            return []
        return [Break(1, self.own.place)]

    @property
    def at_an_end(self) -> bool:
        """Whether one side has too few values for a curve of its own."""
        low, high = self.own.span(self.sample.distinct)
        fewest = min(low, len(self.sample.distinct) - high)
        return not self.given and fewest < _VALUES_ON_A_SIDE - (self.own.order == POINT)

    def beside(self, *more: Break) -> "Site":
        return replace(self, others=[*self.others, *more])

    def apart_from_nearest(self, order: int) -> tuple["Site", list[Break]]:
        """The site without the nearest other break of this order; and that break, if any."""
        alike = [each for each in self.others if each.order == order]
        nearest = sorted(alike, key=lambda each: abs(each.place - self.own.place))[:1]
        return replace(self, others=[each for each in self.others if each not in nearest]), nearest

    def curve(self, part: slice, more: int = 0) -> np.ndarray:
        x = self.sample.x[part]
        if self.given:
            return self.given.rows(x, self.sample.distinct if self.given.knots else x)
        return Smooth(self.degree + more, 0).rows(x, x)

    def rows(self, part: slice, curve: np.ndarray, *last: np.ndarray) -> np.ndarray:
        """The curve, the regressors, the other breaks and further rows, weighted."""
        sample, x = self.sample, self.sample.x[part]
        others = [each.row(x)[None] for each in self.others if x[0] <= each.place <= x[-1]]
        rows = np.concatenate([curve, sample.regressors[:, part], *others, *last])
        return rows * sample.root_weight[part] if sample.weighted else rows

    def best_window(self) -> Window | None:
        """The most precise of the windows that fit. None if the data are too few for any."""
        if self.given:
            return self.window(slice(0, len(self.sample.x)))
        if not (ladder := list(self.ladder())):
            return None
        for rung in sorted(range(len(ladder)), key=lambda rung: ladder[rung].error):
            if self._fits(ladder[rung], ladder[rung + 1 :]):
                return ladder[rung]
        # With no window to trust, the bias may be as large as what was last corrected.
        return ladder[-1]._replace(error=math.hypot(ladder[-1].error, ladder[-1].correction))

    def ladder(self) -> Iterator[Window]:
        """The windows, from the widest down."""
        floor = 0.0
        for rung, part in enumerate(self._parts()):
            if not (window := self.window(part)):
                return
            if not rung or part.stop - part.start >= _ENOUGH_FOR_A_VARIANCE:
                floor = window.variance
            elif window.variance < floor:
                window = window._replace(error=math.sqrt(floor * window.squares))
            yield window

    def window(self, part: slice) -> Window | None:
        return measured[0] if (measured := self.measure(part)) else None

    def measure(self, part: slice) -> tuple[Window, Detail] | None:
        """One factorisation serves three nested curves: plain, with spare degrees, and a check.

        The variance is the larger of HC2's, which allows for uneven noise and outliers, and the
        pooled one, which holds where a run of equal counts or zeros leaves no residuals.
        """
        sample, x, inflation = self.sample, self.sample.x[part], self.dependence.factor
        if self.given:
            plain, further, spare = self.curve(part), CHECK.rows(x, sample.distinct), 0
        else:
            curve, terms = self.curve(part, _SPARE_DEGREES), self.degree + 1 - _SPARE_DEGREES
            plain, further, spare = curve[:terms], curve[terms:], _SPARE_DEGREES
        rows = self.rows(part, plain, *(b.row(x)[None] for b in (*self.bends, self.own)), further)
        own = len(rows) - len(further) - 1
        stop, factor = own + 1 + spare, orthonormalize(rows)
        kept = factor.diagonal()[:stop].tolist()
        freedom = len(x) - stop + kept.count(0)
        if len(rows) < stop or 0 in kept[own:] or freedom < LEAST_FREEDOM:
            return None
        y = sample.y[part] * sample.root_weight[part]
        along, basis, factor = rows @ y, rows[:stop], factor[:stop, :stop].copy()
        weights, residual, variance, carriers = contrast(basis, factor, along, y, own)
        squares, rss = float(weights @ weights), float(residual @ residual)
        statistic, rank = score_statistic(rows, along, y, own + 1)
        exact = rss + along[own + 1 :] @ along[own + 1 :] <= self.rounding
        sizes = along[:stop].copy()
        solve_upper(factor, sizes)
        window = Window(
            part,
            sizes[own],
            math.sqrt(max(variance, squares * max(rss, self.rounding) / freedom) * inflation),
            min(carriers / inflation, freedom, self.dependence.freedom),
            squares,
            misfit=1.0 if exact or not rank else chdtrc(rank, statistic / inflation),
            correction=sizes[own] - along[own] / factor[own, own],
            bend=sizes[own - 1] if self.bends else 0.0,
        )
        return window, Detail(weights, residual, basis)

    def _fits(self, window: Window, narrower: list[Window]) -> bool:
        """A steep curve looks like a break from afar, but its size fades in narrower windows."""
        # Narrow windows say little about a slope, and would raise many false alarms.
        errors = 2.5 if self.own.order <= 0 else 3

        def fades(narrow: Window) -> bool:
            spread = narrow.error * math.sqrt(max(1 - window.squares / narrow.squares, 1e-3))
            return bool(
                math.copysign(1, window.size) * (window.size - narrow.size) > errors * spread
            )

        return window.misfit > FIT_LEVEL and not any(
            narrow.misfit < CLEAR_MISFIT or fades(narrow) for narrow in narrower
        )

    def _parts(self) -> Iterator[slice]:
        """Ever narrower windows, with as many distinct values on one side as on the other.

        An end of the data may cut one side short, but not that of a kink: a short side has a slope
        of its own, and any curve that steepens there would pass for a kink.
        """
        values, x = self.sample.distinct, self.sample.x
        low, high = self.own.span(values)
        reach: float = (min if self.own.order > 0 else max)(low, len(values) - high)
        last = None
        while reach >= 1:
            near = values[max(low - int(reach), 0) : high + int(reach)]
            distances = np.abs(near - self.own.place)
            middle = np.partition(distances, len(near) // 2)[len(near) // 2]
            near = near[distances <= _FARTHEST * max(middle, self.own.last - self.own.place)]
            part = slice(x.searchsorted(near[0]), x.searchsorted(near[-1], "right"))
            if part != last:
                yield (last := part)
            reach /= _NARROWING

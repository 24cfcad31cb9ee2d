"""One unit's observations in order of the running variable, and where a break may lie."""

from dataclasses import dataclass, replace

import numpy as np

from distbreak.methods.discontinuities.columns import Columns, column_values
from distbreak.methods.discontinuities.options import POINT, Options
from distbreak.numerics.precision import as_single, as_stored

_MOST_ON_PATH = {1: 5000, 2: 1000, 3: 300}
"""By order. Closer columns agree to rounding error, and the test rests on their differences."""


@dataclass(frozen=True)
class Sample:
    y: np.ndarray
    x: np.ndarray
    regressors: np.ndarray
    """Variables by rows. They and the outcome are centred."""
    root_weight: np.ndarray
    grid: np.ndarray
    """The distinct values of x, and any other places where a break may lie."""
    group: np.ndarray
    """Each observation's place on the grid."""
    distinct: np.ndarray
    weighted: bool = False

    @classmethod
    def of(cls, values: np.ndarray, candidates: list[float] | None) -> "Sample":
        """From the outcome, the running variable and the regressors, sorted by the second."""
        x = values[1]
        starts = np.concatenate([[True], x[1:] > x[:-1]])
        distinct = x if starts.all() else x[starts]
        regressors = values[2:][np.ptp(values[2:], axis=1) > 0]
        regressors -= regressors.mean(axis=1, keepdims=True)
        y = values[0] - values[0].mean()
        sample = cls(y, x, regressors, np.ones(len(x)), distinct, np.cumsum(starts) - 1, distinct)
        return (
            sample.with_places(as_stored(np.array(candidates), distinct)) if candidates else sample
        )

    def with_places(self, places: np.ndarray) -> "Sample":
        """Let breaks lie at values that are not observed."""
        grid = np.union1d(self.grid, places[(places > self.x[0]) & (places < self.x[-1])])
        return replace(self, grid=grid, group=np.searchsorted(grid, self.x))

    @property
    def rounding(self) -> float:
        """A residual sum of squares that rounding alone can leave."""
        return 1e-22 * float(self.y @ self.y)

    @property
    def long_tailed(self) -> bool:
        """Whether the middle 80% of the distinct values span under 60% of their range."""
        tenth = len(self.distinct) // 10
        return bool(self.distinct[-1 - tenth] - self.distinct[tenth] < 0.6 * np.ptp(self.distinct))

    def with_variance(self, variance: np.ndarray) -> "Sample":
        weight = 1 / variance
        return replace(self, root_weight=np.sqrt(weight / weight.mean()), weighted=True)

    def on_grid(self, rows: np.ndarray) -> np.ndarray:
        """Weighted sums over the observations at each grid value, for each row."""
        if len(self.distinct) == len(self.x) == len(self.grid):
            return rows * self.root_weight if self.weighted else rows
        sums = [np.bincount(self.group, row * self.root_weight, len(self.grid)) for row in rows]
        return np.array(sums)


@dataclass(frozen=True)
class Candidates:
    """The columns of the design. Arrays hold a value for each."""

    columns: Columns
    location: np.ndarray
    support: np.ndarray
    """Observations at a point, or on the smaller side of another break."""
    allowed: np.ndarray
    on_path: np.ndarray

    @classmethod
    def of(cls, sample: Sample, options: Options) -> "Candidates":
        grid, n = sample.grid, len(sample.x)
        below = np.concatenate([[0], np.cumsum(np.bincount(sample.group, minlength=len(grid)))])
        listed = np.array(options.candidates or [])
        if options.candidates:
            listed = as_stored(listed, sample.distinct)
        stops, parts = np.zeros(0, dtype=np.int64), []
        for order in options.orders:
            if order == POINT:
                location, stops = _points(grid, options.bin_width)
                support, wanted = below[stops] - below[:-1], bin_edges(listed, options.bin_width)
            else:
                above = n - (below[1:] if order else below[:-1])
                location, support, wanted = grid, np.minimum(below[:-1], above), listed
            allowed = support >= max(options.min_obs, 2 if order == POINT else 1)
            if options.candidates:
                allowed &= np.isin(location, wanted)
            if options.within:
                low, high = as_stored(np.array(options.within), sample.distinct)
                allowed &= (low <= location) & (location <= high)
            parts.append((location, support, allowed, _thinned(allowed, order)))
        orders = np.array(options.orders)
        columns = Columns(grid, orders, np.full(len(orders), sample.group[n // 2]), stops)
        return cls(columns, *map(np.concatenate, zip(*parts, strict=True)))

    def for_degree(self, degree: int) -> "Candidates":
        """A column may be mirrored only if the smooth part spans the difference."""
        pivots = np.where(self.columns.orders <= degree, self.columns.pivots, 0)
        return replace(self, columns=self.columns._replace(pivots=pivots))

    def order(self, column: np.ndarray | int) -> np.ndarray:
        return self.columns.orders[column // len(self.columns.grid)]

    def column_at(self, order: int, place: float) -> int:
        size = len(self.columns.grid)
        first = self.columns.orders.tolist().index(order) * size
        return first + int(np.searchsorted(self.location[first : first + size], place))

    def rows(self, sample: Sample, members: np.ndarray) -> list[np.ndarray]:
        """Some columns in full, weighted."""
        return [column_values(self.columns, j)[sample.group] * sample.root_weight for j in members]

    def between_neighbours(self, column: int, others: np.ndarray) -> slice:
        """The columns of the same kind up to the next of `others` on either side."""
        size = len(self.columns.grid)
        first = column // size * size
        start = others[others < column].max(initial=first - 1) + 1
        return slice(start, others[others > column].min(initial=first + size))


def bin_edges(values: np.ndarray, width: float | None) -> np.ndarray:
    """The lower edge of each value's bin. A value within rounding of an edge lies on it."""
    if width is None:
        return values
    nearest = np.round(values / width)
    edge = nearest * width
    on_edge = (np.abs(values - edge) <= 1e-15 * np.abs(edge)) | (as_single(edge) == values)
    bins = np.where(on_edge, nearest, np.floor(values / width))
    return bins / (1 / width) if (1 / width).is_integer() else bins * width  # 0.3, not 0.30..04


def _points(grid: np.ndarray, width: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Locations and stops of the points. A bin belongs to its first value; others cover nothing."""
    location, stops = bin_edges(grid, width), np.arange(len(grid))
    firsts = np.flatnonzero(np.diff(location, prepend=-np.inf))
    stops[firsts] = np.append(firsts[1:], len(grid))
    return location, stops


def _thinned(allowed: np.ndarray, order: int) -> np.ndarray:
    if order not in _MOST_ON_PATH:
        return allowed
    places, kept = np.flatnonzero(allowed), np.zeros_like(allowed)
    kept[places[:: len(places) // (_MOST_ON_PATH[order] + 1) + 1]] = True
    return kept

"""A regression in time: its calendar, and lags, trend and seasons over gaps."""

from dataclasses import dataclass, replace

import numpy as np

from distbreak.methods.shared.block import Block

_LONGEST_JITTER = 0.4
"""In steps. The last 8-day composite of a year has 5 days, and still counts as one step."""


@dataclass(frozen=True)
class Calendar:
    """When each place along the axis is, in steps since the first."""

    count: np.ndarray
    """Whole numbers that lags go by. They skip where a date is absent from the axis itself."""
    clock: np.ndarray
    """What the trend and the seasons go by."""
    even: bool


def calendar_of(labels: np.ndarray) -> Calendar:
    """Read the spacing of increasing labels. Text is taken as evenly spaced."""
    places = np.arange(len(labels))
    if labels.dtype.kind not in "Mmfiu" or len(labels) < 2:
        return Calendar(places, places, even=True)
    if labels.dtype.kind == "M" and _trading_days(labels):
        days = labels.astype("datetime64[D]")
        return Calendar(places, np.busday_count(days[0], days), even=True)
    if labels.dtype.kind == "M" and _monthly_or_slower(labels):
        labels = labels.astype("datetime64[M]")
    gaps = np.diff(labels).astype(float)
    steps = gaps / np.quantile(gaps, 0.5, method="lower")
    whole = np.maximum(np.rint(steps), 1)
    # Codes such as 202012, 202101 also lie on a grid, but on one that is mostly empty.
    if np.abs(steps - whole).max() <= _LONGEST_JITTER and whole.sum() <= 2 * len(gaps):
        count = np.append(0, np.cumsum(whole)).astype(np.int64)
        return Calendar(count, count, even=True)
    return Calendar(places, np.append(0, np.cumsum(steps)), even=False)


def _trading_days(dates: np.ndarray) -> bool:
    days = dates.astype("datetime64[D]")
    gaps = np.diff(days).astype(int)
    return bool(gaps.min() == np.median(gaps) == 1 and np.is_busday(days).all())


def _monthly_or_slower(dates: np.ndarray) -> bool:
    months = dates.astype("datetime64[M]")
    day = (dates.astype("datetime64[D]") - months).astype(int)
    return bool((months[1:] > months[:-1]).all() and np.ptp(day) <= 6)


@dataclass(frozen=True)
class Terms:
    """What a regression holds besides its intercept, in the order of `names`."""

    regressors: list[str]
    lags: list[int]
    trend: bool
    seasons: int | None
    calendar: Calendar | None
    """Only where a term needs it."""

    @property
    def names(self) -> list[str]:
        seasons = [f"season {season + 1}" for season in range(1, self.seasons or 0)]
        lags = [f"lag {lag}" for lag in self.lags]
        return [*self.regressors, *lags, *["trend"] * self.trend, *seasons]

    @property
    def lag_columns(self) -> slice:
        return slice(len(self.regressors), len(self.regressors) + len(self.lags))

    def added_to(self, block: Block) -> Block:
        """The block with a row of values for every term, less the dates that lack a lag."""
        if self.calendar is None:
            return block
        earlier = self._earlier_rows(block, self.calendar.count)
        kept = np.flatnonzero((earlier >= 0).all(axis=0))
        clock = self.calendar.clock[block.position[kept]]
        values = np.vstack(
            [
                block.values[:, kept],
                block.values[0][earlier[:, kept]],
                *[clock] * self.trend,
                *(
                    [clock % self.seasons == s for s in range(1, self.seasons)]
                    if self.seasons
                    else []
                ),
            ]
        )
        return replace(
            block,
            offsets=np.searchsorted(kept, block.offsets),
            values=np.ascontiguousarray(values),
            position=block.position[kept],
        )

    def _earlier_rows(self, block: Block, count: np.ndarray) -> np.ndarray:
        """For each lag and row, the row that many steps earlier in the same unit, or else -1."""
        earlier = np.empty((len(self.lags), len(block.position)), dtype=np.int64)
        if self.lags:
            apart = np.arange(len(block)) * (count[-1] + self.lags[-1] + 1)
            keys = np.repeat(apart, np.diff(block.offsets)) + count[block.position]
            for rows, lag in zip(earlier, self.lags, strict=True):
                found = np.searchsorted(keys, keys - lag)
                rows[:] = np.where(keys[found] == keys - lag, found, -1)
        return earlier

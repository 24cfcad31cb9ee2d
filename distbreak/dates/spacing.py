"""How far apart the labels of a time axis lie."""

from dataclasses import dataclass, replace

import numpy as np

from distbreak.dates.labels import decoded

_LONGEST_JITTER = 0.4
"""In steps. The last 8-day composite of a year has 5 days, and still counts as one step."""
STRAY_WEEKENDS = 0.05
"""The share of trading days that may fall on a weekend."""
_LONGEST_HOLIDAY = 5
"""In weekdays."""


@dataclass(frozen=True)
class Calendar:
    """When each place along the axis is, in steps since the first."""

    labels: np.ndarray
    """With codes such as 202001 decoded."""
    count: np.ndarray
    """Whole numbers that lags go by. They skip where a date is absent from the axis itself."""
    clock: np.ndarray
    """What the trend and the seasons go by."""
    even: bool
    code: str = ""
    """How codes were read, such as "year and month"."""


def out_of_order(labels: np.ndarray) -> bool:
    """Whether dates or numbers fall anywhere. Text has no order to break."""
    return labels.dtype.kind in "Mmfiu" and bool((labels[1:] < labels[:-1]).any())


def calendar_of(labels: np.ndarray) -> Calendar:
    """Read the spacing of increasing labels. Text is taken as evenly spaced."""
    if labels.dtype.kind not in "Mmfiu" or len(labels) < 2:
        return Calendar(labels, np.arange(len(labels)), np.arange(len(labels)), even=True)
    labels, code = decoded(labels)
    return replace(spacing(labels, labels[0]), code=code)


def spacing(labels: np.ndarray, origin: np.generic) -> Calendar:
    """The calendar of two labels or more, with a clock that starts at `origin`."""
    moments = np.append(origin, labels)
    if labels.dtype.kind == "M" and _trading_days(labels):
        days = moments.astype("datetime64[D]")
        clock = np.busday_count(days[0], days[1:])
        count = np.cumsum(np.where(np.diff(clock) > _LONGEST_HOLIDAY + 1, np.diff(clock), 1))
        return Calendar(labels, np.append(0, count), clock, even=True)
    if labels.dtype.kind == "M" and _monthly_or_slower(labels):
        moments = moments.astype("datetime64[M]")
    gaps = np.diff(moments).astype(float)
    steps = gaps / np.quantile(gaps[1:], 0.5, method="lower")
    whole = np.maximum(np.rint(steps[1:]), 1)
    # Any whole numbers lie on a grid, but irregular ones on a grid that is mostly empty.
    if np.abs(steps[1:] - whole).max() <= _LONGEST_JITTER and whole.sum() <= 2 * len(whole):
        count = np.append(0, np.cumsum(whole)).astype(np.int64)
        return Calendar(labels, count, count + round(steps[0]), even=True)
    return Calendar(labels, np.arange(len(labels)), np.cumsum(steps), even=False)


def _trading_days(dates: np.ndarray) -> bool:
    days = dates.astype("datetime64[D]")
    gaps = np.diff(days).astype(int)
    daily = gaps.min() == np.median(gaps) == 1
    return bool(daily and np.mean(~np.is_busday(days)) <= STRAY_WEEKENDS)


def _monthly_or_slower(dates: np.ndarray) -> bool:
    months = dates.astype("datetime64[M]")
    day = (dates.astype("datetime64[D]") - months).astype(int)
    return bool((months[1:] > months[:-1]).all() and np.ptp(day) <= 6)


def in_years(labels: np.ndarray) -> np.ndarray:
    """Dates, or years with decimals, as years of equal length. Other labels give NaN."""
    if labels.dtype.kind == "M":
        return np.asarray((labels - np.datetime64("1970")) / np.timedelta64(31_556_952, "s"))
    is_years = labels.dtype.kind == "f" and labels.min() >= 1000 and labels.max() <= 2500
    return labels.astype(float) if is_years else np.full(len(labels), np.nan)


def duration(labels: np.ndarray, steps: float) -> float:
    """So many usual steps along the axis, in its own units or in seconds; 0 for text."""
    if labels.dtype.kind not in "Mmfiu" or len(labels) < 2:
        return 0.0
    second = np.timedelta64(1, "s") if labels.dtype.kind in "Mm" else 1
    return float(steps * np.median(np.diff(labels) / second))

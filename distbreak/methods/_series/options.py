"""The options of the methods that fit a regression to a series in time."""

from typing import Annotated

from pydantic import Field

from distbreak.methods._options import Inference, MethodOptions, Regressors


class TermOptions(MethodOptions):
    regressors: Regressors = []  # noqa: RUF012 (pydantic copies defaults)
    lags: Annotated[int, Field(ge=0, le=400)] | list[Annotated[int, Field(ge=1, le=100_000)]] = 0
    """Lags of the outcome as regressors: 2 means lags 1 and 2, and [1, 12] those two alone. A date
    whose lag falls in a gap is left out."""
    trend: bool = False
    """Whether to add a linear trend in time."""
    seasons: Annotated[int, Field(ge=2, le=400)] | None = None
    """The number of seasons that get a mean of their own: 4 for quarters, 12 for months."""
    harmonics: Annotated[int, Field(ge=0, le=50)] = 0
    """Smooth seasons: so many pairs of sine and cosine over the year, also on uneven dates. With
    `seasons`, they span that many dates and replace the seasons' own means."""

    @property
    def lag_list(self) -> list[int]:
        return sorted(set(range(1, self.lags + 1) if isinstance(self.lags, int) else self.lags))


class TimeSeriesOptions(TermOptions):
    inference: Inference = "robust"

"""The options of `shifts`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from distbreak.methods._series.options import TimeSeriesOptions
from distbreak.options import SWITCH, Probability

LARGEST_GAUGE = 0.2


class Options(TimeSeriesOptions):
    """Find shifts in the level of each series, however many, late or close together.

    A step is tried at every date, and those that stand out are kept (step-indicator saturation;
    Nielsen and Qian 2023). You choose how many false detections to tolerate. With neither `gauge`
    nor `expected_false`, at most one is expected in the whole panel, and the gauge is at most 1%.
    By default a shift must stand out against outliers, changing variance, persistence and trends,
    and at most one stable series in twenty is expected to show one.

    Returns
    -------
    xarray.Dataset
        Each unit's `n_breaks`, and each shift's `break_location` and `break_size`.

    References
    ----------
    Nielsen and Qian (2023), "Asymptotic Properties of the Gauge and Power of Step-Indicator
    Saturation", Nuffield College Economics Discussion Paper 2023-W03.

    Examples
    --------
    >>> series = db.simulate.level_shifts(units=1, length=200, at=0.95, size=10.0)
    >>> result = db.shifts(series, outcome="y", gauge=0.0001)
    >>> db.breaks(result)["location"].tolist()
    [190]
    """

    gauge: Annotated[float, Field(ge=1e-18, le=LARGEST_GAUGE)] | None = None
    """The share of dates at which a series without shifts is to show one, such as 0.01."""
    expected_false: Annotated[float, Field(ge=1e-6)] | None = None
    """Instead of `gauge`: the number of false detections to expect over all units together."""
    algorithm: Literal["search", "split-half", "stylized"] = "search"
    """The block "search" finds small lasting shifts too. "split-half" judges the change between
    neighbouring dates in each half by the other's fit; "stylized", in the second half alone."""
    impulses: Annotated[bool | None, SWITCH] = None
    """For the search: report a single stray date as an outlier, and not as two shifts. Unless it is
    set, the robust search does so and the paper's does not."""
    split: Probability | Annotated[int, Field(ge=2, lt=2**62)] = 0.5
    """For split-half and stylized: the share, or the number, of a unit's observations in the first
    half."""
    forecast_correction: bool = True
    """For split-half and stylized: whether to allow for the error in the estimated slopes."""

    @property
    def robust(self) -> bool:
        """The two algorithms with halves are the paper's own."""
        return self.inference == "robust" and self.algorithm == "search"

    @property
    def outliers(self) -> bool:
        return self.robust if self.impulses is None else self.impulses

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.gauge is not None and self.expected_false is not None:
            raise ValueError("'gauge' and 'expected_false' set the same cut-off. Give one of them.")
        if self.algorithm != "search" and self.impulses:
            raise ValueError("'impulses' belongs to the search. Drop it, or drop 'algorithm'.")
        if self.algorithm == "search" and (self.split != 0.5 or not self.forecast_correction):
            raise ValueError(
                "the search has no halves, so 'split' and 'forecast_correction' would do nothing. "
                'Drop them, or set algorithm = "split-half" or "stylized".'
            )
        return self

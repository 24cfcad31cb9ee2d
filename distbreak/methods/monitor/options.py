"""The options of `monitor`."""

import datetime
from typing import Annotated, Any, ClassVar

from pydantic import Field, field_validator

from distbreak.methods._series.options import TermOptions
from distbreak.options import Accepts, Probability


class Options(TermOptions):
    """Watch each series for a rise or fall in its level, however often you look.

    Each unit's normal behaviour is learnt from the dates before `start`. The later dates are taken
    one by one, and an alarm is raised as soon as the evidence suffices. It is never withdrawn.
    Outliers, skew, counts, changing variance and persistence are allowed for. The result holds a
    state, from which a later call goes on with the same numbers as one call on all dates.

    Returns
    -------
    xarray.Dataset
        Each unit's `n_breaks`, and for each alarm its date `break_alarm`, with the estimated
        `break_location` and `break_size`.

    References
    ----------
    The manual's docs/methods/monitor.md.

    Examples
    --------
    >>> series = db.simulate.level_shifts(units=1, length=200, at=0.75, size=10.0)
    >>> watch = db.monitor(series.isel(time=slice(120)), outcome="y", start=100, horizon=100)
    >>> watch = db.monitor(series, outcome="y", start=100, horizon=100, state=watch)
    >>> db.breaks(watch)[["location", "alarm"]]
       location  alarm
    0       150    153
    """

    path_options: ClassVar[tuple[str, ...]] = ("state",)

    start: Annotated[str | float, Accepts("pd.Timestamp")]
    """The first date to watch, such as "2024-01-01". All earlier ones are the history."""
    horizon: Annotated[int, Field(ge=1, le=10**9)] = 250
    """The number of dates over which `alpha` holds. Watching goes on after them, and each further
    run of so many dates has the same chance of a false alarm."""
    alpha: Probability = 0.05
    """The chance of any false alarm, in any unit, within the horizon."""
    state: Annotated[Any, Accepts("xr.Dataset", "PathLike", "None")] = None
    """An earlier result, or where it is stored, to go on from. The data hold all dates, or only
    the new ones. A pipeline takes the state of its last run by itself."""

    @field_validator("start", mode="before")
    @classmethod
    def _date_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, datetime.date) or hasattr(value, "freq") else value

    def recorded(self) -> dict[str, Any]:
        """Without the state, on which the result does not depend."""
        return {name: value for name, value in super().recorded().items() if name != "state"}

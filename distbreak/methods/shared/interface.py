"""The vocabulary of all methods, and the step from a method's options to its public function."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Concatenate, ParamSpec, TypeAlias, cast

from pydantic import Field

from distbreak.options import Names, Options, Probability, documented

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Data: TypeAlias = "xr.Dataset | xr.DataArray | pd.DataFrame"
_Arguments = ParamSpec("_Arguments")

Alpha = Annotated[Probability, Field(description="The level of tests; intervals cover 1 - alpha.")]
Running = Annotated[str, Field(description="The variable in which the break lies.")]
Regressors = Annotated[Names, Field(description="Further variables, which enter linearly.")]


class MethodOptions(Options):
    """The options that every method takes."""

    outcome: str | None = None
    """The variable to explain. For a raster it defaults to "light"."""
    dim: str | None = None
    """The dimension that holds a unit's observations: "time" if there is one, else the last."""
    unit: Names | None = None
    """For a table, the column or columns that name the unit. Without it a table is one unit."""
    time: str | None = None
    """For a table, the column that orders a unit's observations."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Seeds all random draws. Each unit has a stream of its own, derived from its label."""


def public(
    name: str, options: Callable[_Arguments, MethodOptions]
) -> Callable[Concatenate[Data, _Arguments], "xr.Dataset"]:
    """The function `name(data, **options)`, typed and documented by its options."""
    model = cast(type[MethodOptions], options)

    def method(data: Data, **values: Any) -> "xr.Dataset":
        parsed = model.parse(values, name)
        from distbreak.methods.shared.plans import execute, make_plan

        return execute(name, parsed, make_plan(name, data, parsed))

    return cast(Any, documented(method, model, name, "data"))

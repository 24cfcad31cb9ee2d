"""New variables from expressions: lazily, within each unit, over its own observed rows."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from distbreak.dates.spacing import out_of_order
from distbreak.errors import DistbreakError
from distbreak.io import layout
from distbreak.io.expressions.functions import is_missing
from distbreak.io.expressions.language import Expression, kind_of, parse
from distbreak.io.origins import mark_derived
from distbreak.io.ragged import Rows

_DERIVED = "expression"
"""The attribute that marks a derived variable, and holds its definition."""
_MASK_GROUP = 16


def derive(
    data: xr.Dataset, expressions: Mapping[str, str], *, dim: str | None = None
) -> xr.Dataset:
    """Add a variable for each expression, such as `{"change": "lag(log_return(Close))"}`.

    An expression may use the variables before it. `lag`, `diff` and their like work within each
    unit along `dim`, and step over rows on which all variables are missing. What is undefined or
    infinite, such as the logarithm of zero, becomes missing. Chunked data stay lazy.

    Parameters
    ----------
    data : xarray.Dataset
        The variables that the expressions use.
    expressions : dict of str
        Each new variable's name and expression.
    dim : str, optional
        The dimension that holds a unit's observations: "time" if there is one, else the last.

    Returns
    -------
    xarray.Dataset
        `data` with the new variables.

    References
    ----------
    The manual's docs/inputs/tables.md.

    Examples
    --------
    >>> import xarray as xr
    >>> prices = xr.Dataset({"price": ("time", [10.0, 12.0, 11.0])})
    >>> db.derive(prices, {"change": "diff(price)"})["change"].values.tolist()
    [nan, 2.0, -1.0]
    """
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "light")
    if not isinstance(data, xr.Dataset):
        raise DistbreakError(
            f"derive takes a Dataset, not {type(data).__name__}. "
            "Turn a DataFrame into one with open_table(frame, unit=..., time=...)."
        )
    if not isinstance(expressions, Mapping):
        raise DistbreakError('derive takes expressions by name, such as {"growth": "diff(x)"}.')
    rows = _Ragged(data) if layout.is_ragged(data) else _Dense(data, dim)
    derived = data
    for name, text in expressions.items():
        if not isinstance(name, str) or not name.strip() or name in {*data.coords, *data.dims}:
            raise DistbreakError(
                f"derive: {name!r} cannot name a new variable, since it is empty or labels the "
                "units or their observations. Choose another name."
            )
        kinds = {
            str(known): kind_of(variable.dtype)
            for known, variable in derived.variables.items()
            if known not in (layout.ROW_SIZE, layout.POSITION) and "crs_wkt" not in variable.attrs
        }
        expression = parse(text, kinds, f"derive: {name}")
        if set(expression.within_unit) - {"mean", "std"}:
            layout.require_order(data.variables.values())
        variable = rows.compute(expression, derived)
        variable.attrs = {_DERIVED: text}
        if not _needs_rows(expression):
            inputs = [derived.variables[each] for each in expression.variables]
            compute = partial(_mapped, partial(_elementwise, expression), dtype=float)
            mark_derived(variable, inputs, text, compute)
        derived = derived.assign({name: variable})
    return derived


def _needs_rows(expression: Expression) -> bool:
    """Whether it matters which rows are observed, and which are padding."""
    return (
        bool(expression.within_unit or "is_missing" in expression.calls) or not expression.variables
    )


def _sources(data: xr.Dataset) -> list[xr.Variable]:
    """The variables that show which rows are observed: the widest of those that were read."""
    variables = [array.variable for array in data.data_vars.values()]
    if layout.is_ragged(data):
        variables = [data[n].variable for n in data.data_vars if n != layout.POSITION]
        variables = [variable for variable in variables if layout.ROW in variable.dims]
    if not variables:
        raise DistbreakError("derive: the data hold no variable to derive from.")
    widest = set(max(variables, key=lambda variable: variable.ndim).dims)
    full = [variable for variable in variables if set(variable.dims) == widest]
    return [variable for variable in full if _DERIVED not in variable.attrs] or full


def _observed(sources: list[xr.Variable]) -> xr.Variable:
    """Whether any source has a value, looking at a few at a time to bound the memory."""
    seen: list[xr.Variable] = []
    for at in range(0, len(sources), _MASK_GROUP):
        group = sources[at : at + _MASK_GROUP]
        seen = [_mapped(partial(_any_present, bool(seen)), [*seen, *group], bool)]
    return seen[0]


def _any_present(continued: bool, *arrays: np.ndarray) -> np.ndarray:
    present = arrays[0] if continued else np.array(False)
    for array in arrays[continued:]:
        present = present | ~is_missing(array)
    return present


def _mapped(function: Any, variables: list[xr.Variable], dtype: type) -> xr.Variable:
    """`function` on the variables, broadcast and cut into the chunks of the first."""
    if chunked := [x for x in variables if x.chunks]:
        sizes = {dim: size for x in reversed(chunked) for dim, size in x.chunksizes.items()}
        variables = [x.chunk({dim: sizes.get(dim, -1) for dim in x.dims}) for x in variables]
    return xr.apply_ufunc(
        function, *variables, dask="parallelized", output_dtypes=[dtype], keep_attrs=False
    )


def _elementwise(expression: Expression, *arrays: np.ndarray) -> np.ndarray:
    return expression.evaluate(dict(zip(expression.variables, arrays, strict=True)))


def _on_rows(
    expression: Expression, unit: np.ndarray, observed: np.ndarray, *arrays: np.ndarray
) -> np.ndarray:
    """Evaluate on the observed rows alone, which lie one unit after another in C order."""
    unit, *columns = (np.broadcast_to(x, observed.shape)[observed] for x in (unit, *arrays))
    values = dict(zip(expression.variables, columns, strict=True))
    result = np.full(observed.shape, np.nan)
    result[observed] = expression.evaluate(values, unit)
    return result


def _along_last_axis(expression: Expression, *arrays: np.ndarray) -> np.ndarray:
    shape = arrays[0].shape
    unit = np.arange(np.prod(shape[:-1], dtype=int)).reshape(*shape[:-1], 1)
    return _on_rows(expression, unit, *arrays)


class _Dense:
    def __init__(self, data: xr.Dataset, dim: str | None):
        self.data, self.dim = data, dim
        if dim is not None:
            layout.observation_dim(data, dim)

    def compute(self, expression: Expression, data: xr.Dataset) -> xr.Variable:
        inputs = [data.variables[name].to_base_variable() for name in expression.variables]
        sources = _sources(self.data)
        if not _needs_rows(expression):
            result = _mapped(partial(_elementwise, expression), inputs, float)
        else:
            dim = self._dim(expression)
            observed = _observed(sources)
            sizes = {name: size for x in (observed, *inputs) for name, size in x.sizes.items()}
            observed = observed.set_dims(sizes).transpose(..., dim)
            if any(x.chunks for x in inputs) and not observed.chunks:
                observed = observed.chunk()
            whole = [_whole_along(observed, dim), *inputs]
            result = _mapped(partial(_along_last_axis, expression), whole, float)
        return result.transpose(*sources[0].dims, ..., missing_dims="ignore")

    def _dim(self, expression: Expression) -> str:
        dim = layout.observation_dim(self.data, self.dim)
        if not (within := expression.within_unit):
            return dim
        mapped = any("crs_wkt" in coord.attrs for coord in self.data.coords.values())
        if mapped and self.dim is None and dim in ("x", "y"):
            raise DistbreakError(
                f"derive: {within[0]}() works along time, and this raster is a single image. "
                "Open a stack of dates, or name a direction with `dim`."
            )
        if dim not in ("x", "y") and out_of_order(self.data[dim].values):
            raise DistbreakError(
                f"derive: {within[0]}() needs {dim!r} in order. Sort with data.sortby({dim!r})."
            )
        return dim


def _whole_along(variable: xr.Variable, dim: str) -> xr.Variable:
    """Chunks that hold whole units, and no more memory than before."""
    if len(variable.chunksizes.get(dim, ())) < 2:
        return variable
    return variable.chunk({name: -1 if name == dim else "auto" for name in variable.dims})


class _Ragged:
    def __init__(self, data: xr.Dataset):
        self.sources, self.rows = _sources(data), Rows(data)

    def compute(self, expression: Expression, data: xr.Dataset) -> xr.Variable:
        inputs = [self.rows.spread(data.variables[name]) for name in expression.variables]
        if not _needs_rows(expression):
            return _mapped(partial(_elementwise, expression), inputs, float)
        observed = self.rows.spread(_observed(self.sources))
        return _mapped(partial(_on_rows, expression), [self.rows.unit, observed, *inputs], float)

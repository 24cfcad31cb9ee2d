"""CSV files that are safe to open in a spreadsheet."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import infer_dtype
from pyarrow import csv

_FORMULA = r"^( *[-=+@\t\r\n])"
_ROWS_AT_ONCE = 20_000


def write_csv(table: pd.DataFrame | Iterable[pd.DataFrame], path: Path) -> None:
    """Write a table, which may come in parts."""
    with path.open("wb") as file:
        for number, part in enumerate([table] if isinstance(table, pd.DataFrame) else table):
            file.writelines(csv_bytes(part, header=number == 0))


def csv_bytes(table: pd.DataFrame, header: bool = True) -> Iterator[bytes]:
    """Text that a spreadsheet would run as a formula has an apostrophe before it."""
    names = _inert(pa.array(list(map(str, table.columns)))).to_pylist()
    if header:
        yield _written(pa.Table.from_arrays([pa.nulls(0)] * len(names), names), header=True)
    # Dates are spelt once for all rows, so that either all of them show a time of day or none.
    columns = [_spelt(column) for _, column in table.items()] if len(table) else []
    for start in range(0, len(table), _ROWS_AT_ONCE):
        cells = [_cells(column.iloc[start : start + _ROWS_AT_ONCE]) for column in columns]
        yield _written(pa.Table.from_arrays(cells, names), header=False)


def _written(table: pa.Table, header: bool) -> bytes:
    sink = pa.BufferOutputStream()
    csv.write_csv(table, sink, csv.WriteOptions(include_header=header))
    return bytes(sink.getvalue())


def row_ends(text: bytes) -> np.ndarray:
    """The place after each row. A line break within quotes ends none."""
    codes = np.frombuffer(text, np.uint8)
    breaks, quotes = np.flatnonzero(codes == ord("\n")), np.flatnonzero(codes == ord('"'))
    return breaks[np.searchsorted(quotes, breaks) % 2 == 0] + 1


def _spelt(column: pd.Series) -> pd.Series:
    """Dates, truth values and words as categories of text, since few of them are distinct."""
    words = column.dtype.kind == "O" and infer_dtype(column) in ("string", "period")
    if not words and column.dtype.kind not in "Mb":
        return column
    codes, distinct = pd.factorize(column)
    return pd.Series(pd.Categorical.from_codes(codes, distinct.astype(str)))


def _cells(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        used, places = np.unique(codes, return_inverse=True)
        names = column.cat.categories[used[used >= 0]].astype(str).to_numpy(object)
        places = places - (len(used) - len(names))
        return _inert(pa.array(names, pa.string())).take(pa.array(places, mask=codes < 0))
    column = column.infer_objects()
    if column.dtype.kind in "fiu":
        return pa.array(column, from_pandas=True)
    texts = pa.array(
        column.astype(str).to_numpy(object), pa.string(), mask=column.isna().to_numpy()
    )
    if column.dtype != object:
        return _inert(texts)
    is_text = pa.array([isinstance(value, str) for value in column], pa.bool_())
    return pc.if_else(is_text, _inert(texts), texts)  # a negative number among dates is no formula


def _inert(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, _FORMULA, r"'\1")

"""CSV files that are safe to open in a spreadsheet."""

from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write text that a spreadsheet would run as a formula with an apostrophe before it."""
    safe = table.rename(columns=_inert)
    for place, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O" and not isinstance(dtype, pd.PeriodDtype):
            column = safe.iloc[:, place].astype(object)
            changed = {text: _inert(text) for text in column.unique() if _inert(text) is not text}
            safe.isetitem(place, column.map(changed).fillna(column) if changed else column)
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n")


def _inert(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value

"""Templates, and tables as they appear in them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from distbreak.dates.printing import date_text

TEMPLATES = Path(__file__).parent / "templates"
_MOST_CELLS = 20_000
_MOST_CHARACTERS = 120


@dataclass(frozen=True)
class Table:
    """The first rows of a table, as text."""

    columns: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    total: int

    @classmethod
    def of(cls, frame: pd.DataFrame, exact: Sequence[str] = (), total: int = 0) -> "Table":
        """Numbers are rounded for the eye, but for the labels in the columns `exact`.

        `frame` may be the head of a table with `total` rows.
        """
        shown, total = frame.head(rows_shown(frame)), total or len(frame)
        texts = [
            [cell(value, 10 if name in exact else 4) for value in column.tolist()]
            for name, column in shown.items()
        ]
        numeric = [column.dtype.kind in "fiu" for _, column in shown.infer_objects().items()]
        return cls(list(map(str, shown)), numeric, list(zip(*texts, strict=True)), total)


def rows_shown(frame: pd.DataFrame) -> int:
    return _MOST_CELLS // max(len(frame.columns), 1)


def cell(value: Any, digits: int) -> str:
    if value is None or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):  # decimal years and large levels keep what tells them apart
        return f"{value:.{max(digits, 7) if abs(value) >= 1000 else digits}g}"
    text = date_text(value)
    return text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 1] + "…"


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(TEMPLATES),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_ENVIRONMENT.globals["zip"] = zip
template = _ENVIRONMENT.get_template

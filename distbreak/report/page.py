"""report.html: one file that needs no network, and whose size does not grow with the panel."""

import base64
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup

from distbreak import methods
from distbreak.methods.shared.reading import label_columns

_TEMPLATES = Path(__file__).parent / "templates"
_MOST_CELLS = 20_000
_MOST_CHARACTERS = 120
_SKIPPED_EXAMPLES = 8


@dataclass(frozen=True)
class Table:
    """The first rows of a table, as text."""

    columns: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    total: int

    @classmethod
    def of(cls, frame: pd.DataFrame, exact: Sequence[str] = ()) -> "Table":
        """Numbers are rounded for the eye, but for the labels in the columns `exact`."""
        shown = frame.head(_MOST_CELLS // max(len(frame.columns), 1))
        texts = [
            [_cell(value, 10 if name in exact else 4) for value in column.tolist()]
            for name, column in shown.items()
        ]
        numeric = [column.dtype.kind in "fiu" for _, column in shown.infer_objects().items()]
        return cls(list(map(str, shown)), numeric, list(zip(*texts, strict=True)), len(frame))


def _cell(value: Any, digits: int) -> str:
    if value is None or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):  # decimal years and large levels keep what tells them apart
        return f"{value:.{max(digits, 7) if abs(value) >= 1000 else digits}g}"
    text = str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else str(value)
    return text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 1] + "…"


def section(name: str, result: xr.Dataset, units: pd.DataFrame, breaks: pd.DataFrame) -> str:
    """One step's evidence, tables and skipped units."""
    from distbreak.report.plots import evidence, picture

    labels = label_columns(result)
    figures = [
        (caption, base64.b64encode(picture(figure, "png")).decode())
        for caption, figure in evidence(result)
    ]
    return _template("section.html").render(
        name=name,
        question=methods.METHODS[result.attrs["method"]],
        figures=figures,
        breaks=Table.of(_strongest_first(breaks), labels),
        units=Table.of(_strongest_first(units), labels),
        skipped=_skipped(units, labels),
    )


def _strongest_first(table: pd.DataFrame) -> pd.DataFrame:
    """A page shows only the head of a long table, so that must be the part that matters."""
    for name in ("p_value", "adjusted_p_value"):
        if name in table:
            return table.sort_values(name, kind="stable")
    for name in ("n_breaks", "size"):
        if name in table:
            return table.sort_values(name, key=lambda column: -column.abs(), kind="stable")
    return table


def _skipped(units: pd.DataFrame, labels: list[str]) -> Table:
    rows = []
    for status, group in units[units["status"] != "ok"].groupby("status"):
        examples = group[labels].head(_SKIPPED_EXAMPLES).itertuples(index=False)
        names = [", ".join(_cell(part, 10) for part in example) for example in examples]
        rows.append((status, len(group), "; ".join(names)))
    return Table.of(pd.DataFrame(rows, columns=["why", "units", "for example"]))


def whole(
    record: Mapping[str, Any],
    sections: Sequence[str],
    changes: pd.DataFrame,
    history: Sequence[Mapping[str, Any]],
) -> str:
    script = (_TEMPLATES / "tables.js").read_text("utf-8")
    runs = [
        {
            "run": run["number"],
            "finished": run["finished"],
            "breaks": sum(step["breaks"] for step in run["steps"].values()),
            **{kind: run["changes"][kind] for kind in ("new", "gone", "moved")},
        }
        for run in (record, *history)
    ]
    return _template("page.html").render(
        record=record,
        sections=[Markup(section) for section in sections],
        changes=Table.of(changes),
        history=Table.of(pd.DataFrame(runs)),
        settings=_settings(record),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _settings(record: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    pipeline = record["pipeline"]
    groups = {
        **{f"[{table}]": pipeline[table] for table in ("input", "derive", "span")},
        **{f"Step {step['name']}": step for step in pipeline["steps"]},
        "Cluster": record["cluster"],
        "Seconds": record["seconds"],
        "Versions": record["versions"],
    }
    shown = {
        title: {key: _setting(value) for key, value in group.items() if value is not None}
        for title, group in groups.items()
    }
    return {title: group for title, group in shown.items() if group}


def _setting(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 600 else text[:600] + " … (run.json has it all)"


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(name)

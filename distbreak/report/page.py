"""report.html: one file that needs no network, and whose size does not grow with the panel."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from markupsafe import Markup

from distbreak.report.markup import TEMPLATES, Table, template

_CHANGES = ("new", "gone", "moved")


def whole(
    record: Mapping[str, Any],
    sections: Sequence[str],
    changes: pd.DataFrame,
    history: Sequence[Mapping[str, Any]],
) -> str:
    script = (TEMPLATES / "tables.js").read_text("utf-8")
    runs = [
        {
            "run": run["number"],
            "finished": run["finished"],
            "breaks": sum(step["breaks"] for step in run["steps"].values()),
            **{kind: run["changes"][kind] for kind in _CHANGES},
        }
        for run in (record, *history)
    ]
    return template("page.html").render(
        record=record,
        sections=[Markup(section) for section in sections],
        changes=Table.of(changes, total=sum(runs[0][kind] for kind in _CHANGES)),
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

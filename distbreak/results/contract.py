"""What every result promises: the columns of its breaks, `significant` and `caution`.

Summaries, reports, maps and alerts rely on these alone. Each unit has the variables of `verdict`.
A row of its list of breaks shares its unit's verdict, which the optional `break_significant` and
`break_caution` narrow.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from distbreak.results.assembly import BREAK, BREAK_COLUMNS, UNIT, Variable
from distbreak.results.queries import label_columns, list_table

_JOINT = "; "


def verdict(dims: tuple[str, ...] = (UNIT,)) -> dict[str, Variable]:
    """The declarations of `significant` and `caution`."""
    return {
        "significant": Variable(
            dims, "whether a break passes the error control over all units, with nothing against it"
        ),
        "caution": Variable(dims, "what calls for care, in words; empty if nothing does"),
    }


def cautions(applies: Mapping[str, np.ndarray]) -> np.ndarray:
    """For each place in the arrays, the reasons that apply there, as one text."""
    codes = sum(flags.astype(np.int64) << bit for bit, flags in enumerate(applies.values()))
    kinds, places = np.unique(codes, return_inverse=True)
    texts = [_JOINT.join(r for bit, r in enumerate(applies) if kind >> bit & 1) for kind in kinds]
    return np.array(texts, dtype=object)[places]


def joined(*texts: str) -> str:
    """Several cautions as one."""
    return _JOINT.join(filter(None, texts))


def reasons(counts: Mapping[str, int]) -> pd.Series:
    """How often each reason occurs in cautions with these counts, the commonest first."""
    each = pd.DataFrame({"reason": [text.split(_JOINT) for text in counts], "n": counts.values()})
    return each.explode("reason").groupby("reason")["n"].sum().sort_values(kind="stable")[::-1]


def listed_breaks(result: xr.Dataset, *of_unit: str) -> pd.DataFrame:
    """The list of breaks with its verdicts, and with further variables of each row's unit."""
    table = list_table(result, BREAK, *of_unit, "significant", "caution")
    if "break_significant" in table:
        table["significant"] &= table.pop("break_significant")
    if "break_caution" in table:
        both = zip(table.pop("break_caution"), table["caution"], strict=True)
        table["caution"] = pd.Series([joined(*two) for two in both], dtype=object)
    return table


def as_breaks(table: pd.DataFrame, result: xr.Dataset, columns: list[str]) -> pd.DataFrame:
    """Some columns of a table of units, with a threshold as `location` and a jump as `size`."""
    own = {"threshold": "location", "jump": "size"}
    common = {name + end: own[name] + end for name in own for end in ("", "_lower", "_upper")}
    return table[[*label_columns(result), *columns]].rename(columns=common)


def conformed(table: pd.DataFrame, result: xr.Dataset) -> pd.DataFrame:
    """A method's breaks with the columns of all methods first. Those that it lacks are missing."""
    unknown = table["location"].where(np.zeros(len(table), dtype=bool))  # dates stay dates
    table = table.assign(**{end: table.get(end, unknown) for end in BREAK_COLUMNS[2:4]})
    columns = dict.fromkeys([*label_columns(result), *BREAK_COLUMNS, *table])
    return table.reindex(columns=list(columns)).reset_index(drop=True)


def significant_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["significant"]]

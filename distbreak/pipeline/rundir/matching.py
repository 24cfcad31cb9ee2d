"""Which of a result's breaks are new, gone or moved, compared with an older result."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from distbreak.pipeline.rundir.spools import Spool
from distbreak.report import findings
from distbreak.results.assembly import BREAK
from distbreak.results.contract import significant_rows
from distbreak.results.queries import label_columns

_SAME = 1e-9
"""The relative difference below which a location has not moved."""
_BREAKS_AT_ONCE, _MOST_HEAPS = 100_000, 100


class _Break(NamedTuple):
    place: float
    location: Any
    size: float


_ABSENT = _Break(np.nan, None, np.nan)


def compare(
    old: xr.Dataset | None, new: xr.Dataset, scratch: Path | None = None
) -> Iterator[tuple[Any, ...]]:
    """Within a unit, the nearest old and new breaks pair up as long as they are within reach."""
    if old is None:
        yield from (_row("new", unit, _ABSENT, now) for unit, now in _findings(new))
        return
    comparable = old.attrs["method"] == new.attrs["method"]
    reach = getattr(findings.part_for(new, "findings"), "reach", lambda _: np.inf)(new)
    most = max(result.sizes.get(BREAK, 0) for result in (old, new))
    count = min(1 + most // _BREAKS_AT_ONCE, _MOST_HEAPS)
    with ExitStack() as stack:
        # Units are dealt to heaps that fit in memory, each unit to the same one in both results.
        heaps = [[stack.enter_context(Spool(scratch)) for _ in range(2)] for _ in range(count)]
        for side, result in enumerate((old, new)):
            for unit, found in _findings(result):
                heaps[zlib.crc32(unit.encode(errors="replace")) % count][side].append((unit, found))
        for before, after in (map(_by_unit, heap) for heap in heaps):
            for unit in dict.fromkeys([*after, *before]):
                for was, now in _pairs(before[unit], after[unit], reach if comparable else -1):
                    change = "new" if was is _ABSENT else "gone" if now is _ABSENT else "moved"
                    if change != "moved" or _distance(was, now) > 0:
                        yield _row(change, unit, was, now)


def _row(change: str, unit: str, was: _Break, now: _Break) -> tuple[Any, ...]:
    return change, unit, _shown(now.location), _shown(was.location), now.size, was.size


def _pairs(old: list[_Break], new: list[_Break], reach: float) -> list[tuple[_Break, _Break]]:
    near = sorted((_distance(a, b), i, j) for i, a in enumerate(old) for j, b in enumerate(new))
    lone_old, lone_new = dict(enumerate(old)), dict(enumerate(new))
    pairs = []
    for distance, i, j in near:
        if distance <= reach and i in lone_old and j in lone_new:
            pairs.append((lone_old.pop(i), lone_new.pop(j)))
    return [
        *pairs,
        *((a, _ABSENT) for a in lone_old.values()),
        *((_ABSENT, b) for b in lone_new.values()),
    ]


def _distance(old: _Break, new: _Break) -> float:
    if np.isnan(old.place) or np.isnan(new.place):  # labels that are text lie at no distance
        return 0.0 if str(old.location) == str(new.location) else np.inf
    gap = abs(old.place - new.place)
    return 0.0 if isinstance(new.location, float) and gap <= _SAME * abs(new.place) else gap


def _by_unit(heap: Iterable[tuple[str, _Break]]) -> dict[str, list[_Break]]:
    found = defaultdict(list)
    for unit, one in heap:
        found[unit].append(one)
    return found


def _findings(result: xr.Dataset) -> Iterator[tuple[str, _Break]]:
    further = getattr(findings.part_for(result, "findings"), "IDENTITY", ())
    for table in map(significant_rows, findings.ordered_break_tables(result)):
        keys = [name for name in dict.fromkeys([*label_columns(result), *further]) if name in table]
        labels = (
            zip(*(table[key].tolist() for key in keys), strict=True) if keys else [()] * len(table)
        )
        places = _places(table["location"]).tolist()
        described = zip(places, table["location"].tolist(), table["size"].tolist(), strict=True)
        for label, row in zip(labels, described, strict=True):
            yield _unit_text(keys, label), _Break(*row)


def _unit_text(keys: list[str], label: tuple[Any, ...]) -> str:
    if len(keys) == 1:
        return str(label[0])
    # Quoted where a comma could make two units read alike.
    texts = [
        json.dumps(str(part), ensure_ascii=False) if "," in str(part) else part for part in label
    ]
    return ", ".join(f"{key}={text}" for key, text in zip(keys, texts, strict=True))


def _places(locations: pd.Series) -> np.ndarray:
    """Locations as numbers; dates in seconds."""
    if isinstance(locations.dtype, pd.PeriodDtype):
        locations = locations.dt.start_time
    if locations.dtype.kind == "M":
        return np.asarray((locations - pd.Timestamp(0)).dt.total_seconds())
    return np.asarray(pd.to_numeric(locations, errors="coerce"), dtype=float)


def _shown(location: Any) -> Any:
    return (
        str(location).removesuffix(" 00:00:00") if isinstance(location, pd.Timestamp) else location
    )

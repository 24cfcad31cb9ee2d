"""Take a block of units through their dates, from their states or from the beginning."""

from dataclasses import dataclass, replace

import numpy as np

from distbreak.engine.checkpoints import Piece
from distbreak.methods.monitor import state as s
from distbreak.methods.monitor.learning import FEWEST_SPARE, SETTLING_DATES, Common, survey_units
from distbreak.methods.monitor.pooling import SURVEYED
from distbreak.methods.monitor.state import Design, layout_of
from distbreak.methods.monitor.watching import (
    ALARM,
    LOCATION,
    SIZE,
    UNIT,
    learn_units,
    watch_units,
)
from distbreak.numerics.compiling import kernel
from distbreak.panel.block import Block

COUNT, FIRST, DIGEST = range(3)
"""The columns of a unit's record."""
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@dataclass(frozen=True)
class Rules:
    """What all units are watched by."""

    design: Design
    start: int
    horizon: int
    common: Common
    odds: np.ndarray


@kernel
def _record_rows(
    records: np.ndarray, bits: np.ndarray, firsts: np.ndarray, stops: np.ndarray, places: np.ndarray
) -> None:
    """Add rows to the records. Each step can be undone, so any one changed value shows."""
    for unit in range(len(records)):
        digest = np.uint64(records[unit, DIGEST])
        for row in range(firsts[unit], stops[unit]):
            if not records[unit, COUNT]:
                records[unit, FIRST] = places[row]
            records[unit, COUNT] += 1
            digest += np.uint64(places[row] + 1)
            for j in range(len(bits)):
                digest = (digest ^ (digest >> np.uint64(30))) * _MIXERS[0] ^ bits[j, row]
                digest = (digest ^ (digest >> np.uint64(27))) * _MIXERS[1]
        records[unit, DIGEST] = np.int64(digest)


def _rows_from(block: Block, place: int) -> np.ndarray:
    """Each unit's first row at or after a place."""
    earlier = np.append(0, np.cumsum(block.position < place))[block.offsets]
    return np.asarray(block.offsets[:-1] + np.diff(earlier))


def survey(block: Block, design: Design, start: int, trend: bool) -> Piece:
    """Where each unit begins, and what the histories of those with the lowest seeds are like."""
    counts, lengths = np.diff(block.offsets), _rows_from(block, start) - block.offsets[:-1]
    enough = np.flatnonzero(lengths >= layout_of(design).terms - 1 + FEWEST_SPARE)
    chosen = np.zeros(len(block), dtype=bool)
    chosen[enough[np.argsort(block.seeds[enough], kind="stable")[:SURVEYED]]] = True
    sample = block.only(np.flatnonzero(np.repeat(chosen, counts) & (block.position < start)))
    found = np.full((len(block), 6), np.nan)
    survey_units(sample.values, sample.offsets, sample.position, design, trend, found)
    records = np.zeros((len(block), 3), dtype=np.int64)
    records[:, COUNT], records[:, FIRST] = counts, np.append(block.position, 0)[block.offsets[:-1]]
    return {"record": records, "chosen": chosen, "seed": block.seeds, "surveyed": found}


def estimate(block: Block, rules: Rules, done: int, skipped: int) -> Piece:
    """The states have taken in `done` dates. The block lacks either those (`skipped`) or none.

    With all dates at hand, a unit whose history was revised, or was too short, begins anew.
    """
    block, units = replace(block, position=block.position + skipped), len(block)
    width, stops, bits = layout_of(rules.design).width, block.offsets[1:], block.values.view("u8")
    states = block.per_unit["state"].copy() if done else np.zeros((units, width))
    records = block.per_unit["record"].copy() if done else np.zeros((units, 3), dtype=np.int64)
    firsts, revised = block.offsets[:-1].copy(), np.zeros(units, dtype=bool)
    if not skipped:
        firsts, before, records = _rows_from(block, done), records, np.zeros_like(records)
        _record_rows(records, bits, block.offsets[:-1], firsts, block.position)
        revised = (records != before).any(axis=1)
        states[revised] = 0.0
    _record_rows(records, bits, firsts, stops, block.position)
    rows = (block.values, block.position, rules.design)
    if not skipped:
        learn_units(states, *rows, block.offsets, rules.common, rules.start, firsts)
    alarms = np.empty((units + len(block.position) // SETTLING_DATES, 4))
    alarms = alarms[: watch_units(states, *rows, firsts, stops, rules.odds, rules.horizon, alarms)]
    needed = layout_of(rules.design).terms - 1 + FEWEST_SPARE
    return {
        "n_breaks": np.bincount(alarms[:, UNIT].astype(np.int64), minlength=units),
        "break_alarm": alarms[:, ALARM].astype(np.int64),
        "break_location": alarms[:, LOCATION].astype(np.int64),
        "break_size": alarms[:, SIZE].copy(),
        "state": states,
        "record": records,
        "revised": revised,
        "due": (records[:, COUNT] >= needed) & (stops > firsts) & (states[:, s.SINCE] == 0),
    }

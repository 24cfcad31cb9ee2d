"""Pieces: dicts of arrays that have some units on their first axis.

Lists of varying length are the exception. The `break_*` arrays hold `n_breaks[u]` rows for unit
`u`, one unit after another, and so for any prefix that has its count (`step_*` with `n_steps`).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distbreak.engine.checkpoints import Piece

NUMBER = "<number>"
"""The field with each unit's number in the whole panel."""
BLANK = "<blank>"
"""Marks the piece of a block without observations. It holds one unit, which stands for all."""


def count_of(name: str, fields: Mapping[str, Any]) -> str | None:
    """The field that counts each unit's rows of `name`, if that is a list of varying length."""
    count = f"n_{name.partition('_')[0]}s"
    return count if "_" in name and count in fields else None


def owners(counts: np.ndarray) -> np.ndarray:
    """For each row of a list, the place of its unit."""
    return np.repeat(np.arange(len(counts)), counts)


def taken(piece: Piece, places: np.ndarray) -> Piece:
    """The units at `places`, each with its rows."""
    rows: dict[str | None, np.ndarray] = {None: places}
    for count in {count_of(name, piece) for name in piece} - {None}:
        counts = piece[str(count)]
        moved = (np.cumsum(counts)[places] - np.cumsum(counts[places])).astype(np.int64)
        rows[count] = np.repeat(moved, counts[places]) + np.arange(counts[places].sum())
    return {name: values[rows[count_of(name, piece)]] for name, values in piece.items()}


def numbered(piece: Piece, numbers: np.ndarray) -> Piece:
    """A block's piece with its units' numbers. A blank one is repeated for each."""
    if BLANK in piece:
        alike = {name: values for name, values in piece.items() if name != BLANK}
        piece = taken(alike, np.zeros(len(numbers), dtype=np.int64))
    return piece | {NUMBER: numbers}


def in_order(piece: Piece) -> Piece:
    numbers = piece[NUMBER]
    return piece if (numbers[1:] > numbers[:-1]).all() else taken(piece, np.argsort(numbers))


def concatenated(pieces: Sequence[Piece]) -> Piece:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

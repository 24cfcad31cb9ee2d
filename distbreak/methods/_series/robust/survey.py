"""What a panel's noise is like: how common each kind is among its units.

One series cannot tell a small shift from a little persistence or a slight trend, nor a late shift
from a burst of volatility. Many can. A kind that is rare in the panel needs more evidence before it
explains a break away, and false breaks in its few units stay few for the same reason.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit, logit

from distbreak.engine.checkpoints import Piece
from distbreak.methods._series.robust.crowding import Pieces
from distbreak.methods._series.robust.echoes import CYCLES, swell
from distbreak.methods._series.robust.noise import DEGREES, KINDS, SHORT
from distbreak.methods._series.robust.units import STEP, Found, Priors, Task, search_units
from distbreak.numerics.sorting import evenly
from distbreak.panel.block import Block
from distbreak.panel.panel import Blocks
from distbreak.results.estimates import tallied
from distbreak.results.tallies import Rows, Tallies

MOST_SHIFTS = 100
"""In one unit, or in each piece of a long one. Time grows with their square."""
NO_ROWS = np.zeros(0, np.int64)
"""For a search that makes its own proposals."""
_SURVEYED = 1_000
"""About so many units of a larger panel are looked at, drawn by their labels."""
_SURVEYED_PIECES = 30
_LENIENT = 0.02
"""The false breaks a unit that the survey allows. Those that it missed would pass for noise."""
_DOUBT = 0.1
_ROUNDS = 200
_FEW = 100
_MOSTLY = 0.8
_LUCK = 5.0
"""Roughly the standard deviation of what a break takes off the deviance of a unit without one."""


def _first_shares() -> tuple[np.ndarray, np.ndarray]:
    """Before any unit is seen: the shares of white noise, an AR(1), a hidden one, long memory.

    Real series are seldom white, and a prior that expects it reads their swings as breaks.
    """
    place = np.arange(KINDS.shape[1])
    family = np.select([place == 0, place >= SHORT, KINDS[2] > 0], [0, 3, 2], 1)
    kinds = (np.array([0.1, 0.3, 0.3, 0.3]) / np.bincount(family))[family]
    return 0.5 ** np.arange(DEGREES) / (0.5 ** np.arange(DEGREES)).sum(), kinds


@dataclass(frozen=True)
class Noise:
    """The shares of units with each degree of trend, each of `KINDS`, and wild noise."""

    degrees: np.ndarray
    kinds: np.ndarray
    wild: float
    doubt: float = 1.0
    """One over the units that the shares were learnt from; more if those fit in two ways."""
    swell: float = 1.0


UNSEEN = Noise(*_first_shares(), wild=0.5)


def search(block: Block, task: Task, noise: Noise | None, proposed: np.ndarray) -> Found:
    """The breaks of each unit, starting from the rows `proposed`. Without `noise`, a survey."""
    pieces = Pieces.of(block, task, proposed) if task.unlimited else None
    if not pieces:
        return _searched(block, task, proposed, [noise] if noise else None)
    block, task = replace(block, offsets=pieces.offsets), pieces.divided(task)
    if not noise:
        return pieces.joined(_searched(block, task, pieces.proposed))
    # Where the panel is small, a unit's pieces say more about its noise than other units do.
    noises, of_unit = [noise], np.zeros(len(block), np.int64)
    for first, stop in pairwise(pieces.firsts.tolist()):
        if (count := min(stop - first, _SURVEYED_PIECES)) * noise.doubt > 1:
            chosen = np.isin(np.arange(len(block)), first + evenly(stop - first, count))
            seen = _searched(block, task._replace(shortest=task.shortest * chosen), pieces.proposed)
            of_unit[first:stop] = len(noises)
            noises.append(_shares(seen.tables[chosen], seen.units[chosen, 5], seen.echoes[chosen]))
    return pieces.joined(_searched(block, task, pieces.proposed, noises, of_unit))


def _searched(
    block: Block,
    task: Task,
    proposed: np.ndarray,
    noises: list[Noise] | None = None,
    of_unit: np.ndarray | None = None,
) -> Found:
    """Each unit has the first of the `noises`, or its place `of_unit`. Without any, a survey."""
    rows, surveying, noises = block.values.shape[1], not noises, noises or [UNSEEN]
    found = Found(
        np.zeros(rows, np.int8),
        np.empty((min(rows, task.most * len(block)), 4)),
        np.full((len(block), 6), np.nan),
        np.zeros((len(block) * surveying, 2, DEGREES, KINDS.shape[1])),
        np.zeros((len(block) * surveying, 2, len(CYCLES))),
    )
    found.marks[proposed] = STEP
    shares = np.array([np.outer(noise.degrees, noise.kinds) for noise in noises])
    priors = Priors(
        -2 * np.log(shares),
        logit([noise.wild for noise in noises]),
        np.array([noise.doubt * (not surveying) for noise in noises]),
        np.array([noise.swell for noise in noises]),
        (shares[:, 0, 0] > _MOSTLY) | surveying,
        np.zeros(len(block), np.int64) if of_unit is None else of_unit,
    )
    task = task._replace(chance=np.full(len(block), _LENIENT)) if surveying else task
    search_units(block.values, block.offsets, block.position, task, priors, found)
    return found._replace(breaks=found.breaks[: np.count_nonzero(found.marks == STEP)])


def sampled(block: Block, units: int) -> tuple[Block, np.ndarray]:
    """The block's part in the survey of a panel of so many `units`, and which units those are."""
    chosen, lengths = block.seeds / 2.0**64 <= _SURVEYED / units, np.diff(block.offsets)
    rows = np.repeat(chosen, lengths)
    offsets = np.append(0, np.cumsum(lengths[chosen]))
    values = np.ascontiguousarray(block.values[:, rows])
    return Block(offsets, values, block.position[rows], block.seeds[chosen]), chosen


def surveyed(block: Block, chosen: np.ndarray, task: Task, proposed: np.ndarray) -> Piece:
    """Each unit's likelihood of every noise."""
    found, ok = search(block, task, None, proposed), task.shortest > 0
    counts = chosen.astype(np.int64)
    counts[chosen] = ok
    return {
        "n_surveys": counts,
        "survey_table": found.tables[ok],
        "survey_wildness": found.units[ok, 5],
        "survey_echoes": found.echoes[ok],
        "survey_seed": block.seeds[ok],
    }


def panel_noise(
    blocks: Blocks, survey: Callable[..., Piece], shared: dict[str, Any]
) -> tuple[Noise, int]:
    """Map a method's `survey` over the panel. Returns the noise, and the units of `status` 0."""
    if len(blocks.panel.units) == 1:  # it has no others to learn from
        return UNSEEN, 1
    shared = shared | {"units": len(blocks.panel.units)}
    seen = tallied(blocks, survey, _surveys, shared=shared, stage="surveying")
    surveys = seen["surveys"]
    order = np.argsort(surveys["survey_seed"], kind="stable")  # lest sums depend on units' order
    parts = (surveys[f"survey_{name}"][order] for name in ("table", "wildness", "echoes"))
    return _shares(*parts), seen["ok"]


def _surveys(found: Piece) -> Tallies:
    rows = {name: values for name, values in found.items() if name.startswith("survey_")}
    return {"surveys": Rows(**rows), "ok": np.count_nonzero(found.get("status", np.ones(0)) == 0)}


def _shares(tables: np.ndarray, wildness: np.ndarray, echoes: np.ndarray) -> Noise:
    count = len(tables)
    if count < 2:
        return UNSEEN
    wild = UNSEEN.wild
    for _ in range(_ROUNDS):
        wild = (expit(wildness + logit(wild)).sum() + UNSEEN.wild) / (count + 1)
    (degrees, kinds), doubt = _fitted(tables), 1 / count
    if count < _FEW:
        # Few units may fit as well with a break in each as with noise that wanders, and EM takes
        # one side. So half is left to the fit in which breaks must win by two standard errors.
        wary = _fitted(tables + np.array([0, 2 * _LUCK / np.sqrt(count)])[:, None, None])
        apart = 1 - np.minimum(np.outer(degrees, kinds), np.outer(*wary)).sum()
        doubt = max(float(apart), doubt)
        degrees, kinds = (degrees + wary[0]) / 2, (kinds + wary[1]) / 2
    return Noise(degrees, kinds, float(wild), doubt, swell(echoes))


def _fitted(tables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest shares of degrees and kinds, by EM, with `UNSEEN` as one more unit."""
    count = len(tables)
    flat = tables.reshape(count, -1)
    likelihoods = np.exp(np.maximum((flat.min(axis=1, keepdims=True) - flat) / 2, -200))
    broken, degrees, kinds = np.full(2, 0.5), UNSEEN.degrees, UNSEEN.kinds
    for _ in range(_ROUNDS):
        shares = broken[:, None, None] * degrees[:, None] * kinds
        counts = shares * (1 / (likelihoods @ shares.ravel()) @ likelihoods).reshape(shares.shape)
        broken = (counts.sum(axis=(1, 2)) + 0.5) / (count + 1)
        # A few small shifts always look like trends. Trends must show in more than that.
        doubted = counts.sum(axis=(0, 2)) - _DOUBT * np.sqrt(count)
        degrees = np.maximum(doubted, 0) + UNSEEN.degrees / 4
        degrees /= degrees.sum()
        kinds = (counts.sum(axis=(0, 1)) + UNSEEN.kinds) / (count + 1)
    return degrees, kinds

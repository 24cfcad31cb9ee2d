"""The robust test and dates for a block of units."""

from functools import partial

import numpy as np
from scipy.special import chdtri

from distbreak.engine.checkpoints import Piece
from distbreak.methods._series.regimes import Fit, blanked
from distbreak.methods._series.robust.findings import restated
from distbreak.methods._series.robust.survey import (
    MOST_SHIFTS,
    NO_ROWS,
    UNSEEN,
    Noise,
    sampled,
    search,
    surveyed,
)
from distbreak.methods._series.robust.units import STEP, Found, Task, date_drop
from distbreak.methods._series.terms import Terms
from distbreak.methods.breakpoints.estimate import partitioned, screen, tested, trim_shares
from distbreak.methods.breakpoints.laws import sup_p_value
from distbreak.methods.breakpoints.limits import absorbed_steps, within_limits
from distbreak.methods.breakpoints.options import Options
from distbreak.methods.breakpoints.refit import describe
from distbreak.numerics.multiplicity import sidak
from distbreak.panel.block import Block

_STRAY = 5.0
"""The standard deviations at which a date is left out of the test."""
_SECOND_LOOK = 5
"""The level is divided by this for the search without limits."""
_USUAL_TRIM = 0.15
_NEAR_WALK = 30.0
"""The lags of a random walk of n dates seldom sum to less than one minus this over n."""


def survey(block: Block, terms: Terms, options: Options, most: int, units: int) -> Piece:
    sample, chosen = sampled(block, units)
    sample = terms.added_to(sample)
    status, whole, shortest = screen(sample, options)
    if (changing := _changing(terms)) > 1:
        with np.errstate(all="ignore"):
            proposed = partitioned(sample, whole, shortest, options, most)[1]
        task = _task(whole, shortest, terms, options, most, options.alpha, 1.0, changing)
    else:
        task, proposed = _unlimited(whole, shortest, terms, options, options.alpha, 1.0), NO_ROWS
    if len(sample) < len(block):
        status = screen(terms.added_to(block), options)[0]
    return surveyed(sample, chosen, task, proposed) | {"status": status}


def estimate(
    block: Block, terms: Terms, options: Options, most: int, level: float, noise: Noise
) -> Piece:
    """`most` is the number of breaks to allow, and `level` that of each unit's test."""
    block = terms.added_to(block)
    status, whole, shortest = screen(block, options)
    # The bars take the noise as known. Where few units show it, a break can make it look calmer
    # than it is, so each break's chance counts for more: twice, in one series alone.
    doubt = 1 + noise.doubt
    # Units without an estimate run along, divide by zero, and are blanked at the end.
    with np.errstate(all="ignore"):
        fits: Piece = {}
        proposed = NO_ROWS
        if terms.names or not options.unlimited:
            fits, proposed, _ = partitioned(block, whole, shortest, options, most)
        fields, tests = tested(block, shortest, proposed if options.hac else None)
        task = _task(whole, shortest, terms, options, most, level, doubt, _changing(terms))
        floor = sup_p_value(tests) if options.hac else np.zeros(len(block))
        task.chance[floor > level] = 1e-300  # the test that the user asked for must reject too
        found = search(block, task, noise, proposed if task.changing > 1 else NO_ROWS)
        regimes = partial(
            describe, block, terms, whole, shortest, most, hac=options.hac, alpha=None
        )
        fields |= fits | regimes(found.rows(STEP))
        # Steps for which the limits leave no room pass for wild noise, and so hide all others.
        again, cut = fields["hidden"] > 0, np.zeros(len(block), np.bool_)
        if terms.lags or terms.trend:
            again |= absorbed_steps(block, task)
        if (again := again & (floor <= level)).any():
            free = _second_look(block, whole, shortest * again, terms, options, level, noise)
            found, cut = within_limits(found, free, block.offsets, shortest, most)
            fields |= regimes(found.rows(STEP))
        # The noise inflates aveF and expF about as it does supF.
        classical = tests.spare * np.log1p(tests.sup_ratio)
        kept = np.clip(found.units[:, 0] / classical, 0.0, 1.0)
    broken = cut | (fields["n_breaks"] > 0)
    p_value = np.maximum(sidak(found.units[:, 2], doubt), floor)
    fields = restated(fields, found, block, cut) | {
        # A peak that no admissible set of breaks bears out is no rejection.
        "p_value": np.where(broken, p_value, np.maximum(p_value, 1.001 * level)),
        "cut": cut,
        "ave_in_limit": kept * tests.ave_in_limit,
        "exp_in_limit": kept * tests.exp_in_limit,
    }
    return blanked(fields, status) | block.per_unit


def _second_look(
    block: Block,
    whole: Fit,
    shortest: np.ndarray,
    terms: Terms,
    options: Options,
    level: float,
    noise: Noise,
) -> Found:
    # A survey of breaks in slopes has kept to the limits, and so taken those steps for noise too.
    noise = noise if _changing(terms) == 1 else UNSEEN
    task = _unlimited(whole, shortest, terms, options, level / _SECOND_LOOK, 1 + noise.doubt)
    found = search(block, task, noise, NO_ROWS)
    found.units[:, 2] = np.minimum(_SECOND_LOOK * found.units[:, 2], 1.0)
    return found


def _changing(terms: Terms) -> int:
    """The seasons keep their pattern in the test. Real ones drift from year to year, which would
    pass for a break, and so many coefficients would drown a step in the level."""
    return 1 + terms.lag_columns.stop + terms.trend


def _unlimited(
    whole: Fit, shortest: np.ndarray, terms: Terms, options: Options, level: float, doubt: float
) -> Task:
    """The search for shifts of the level alone, however short their regimes."""
    free = options.model_copy(update={"trim": 1, "max_breaks": "auto"})
    return _task(whole, np.minimum(shortest, 1), terms, free, MOST_SHIFTS, level, doubt, changing=1)


def _task(
    whole: Fit,
    shortest: np.ndarray,
    terms: Terms,
    options: Options,
    most: int,
    level: float,
    doubt: float,
    changing: int,
) -> Task:
    trend = terms.lag_columns.stop if terms.trend and changing > 1 else -1
    rank, bic = np.minimum(whole.rank + 1, changing), options.selection == "bic"
    spells = np.maximum(_USUAL_TRIM / trim_shares(options, whole.counts), 1)
    # Beside lags near a unit root, the test has a heavier tail, above all with a trend. The added
    # degrees of freedom are a rough fit to simulated walks of 30 to 200 dates.
    persistence = np.nan_to_num(whole.slopes[:, terms.lag_columns].sum(axis=1))
    walks = persistence > np.maximum(1 - _NEAR_WALK / np.maximum(whole.counts, 1), 0.5)
    freedom = rank + (4 if trend >= 0 else 1) * walks
    return Task(
        chance=np.full(len(rank), -np.log1p(-level) / doubt),
        # The search for two dates adds about three degrees of freedom to the tail, and shorter
        # regimes allow more spells. Breaks that prop each other up each pay the doubt twice.
        pair=chdtri(2 * freedom + 3, level / doubt**4 / spells),
        further=bic * (rank + 1) * np.log(np.maximum(whole.counts, 1)),
        rank=freedom,
        shortest=shortest,
        stray=_STRAY,
        most=most,
        unlimited=options.unlimited,
        changing=changing,
        trend=trend,
        lags=(terms.lag_columns.start, terms.lag_columns.stop),
        timed=1 + terms.lag_columns.stop,
        drop=date_drop(options.alpha),
    )

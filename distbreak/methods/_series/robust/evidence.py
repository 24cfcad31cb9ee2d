"""Which of a set of breaks the noise cannot explain.

The evidence for a break compares the fits with and without it, each with its own persistence and
trend. So a shift does not pass for persistence, nor persistence for shifts.
"""

from typing import NamedTuple

import numpy as np

from distbreak.methods._series.robust.dating import bar_for, peak
from distbreak.methods._series.robust.fits import (
    Fits,
    Fitted,
    averaged,
    credit_for,
    deviances,
    likeliest,
    sweep,
    tail_relief,
    wild_statistic,
    wildness,
)
from distbreak.methods._series.robust.noise import DEGREES, SHORT, WANDERS, Series, integer
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import dot

_SHORT_SERIES = 80
"""In a longer one, a lone step takes more of the wandering away. A rough fit to simulations."""
MANY = 8
"""Of more breaks than this, several are dropped at a time."""


class Rule(NamedTuple):
    """What a unit's breaks must pass."""

    chance: float
    """The false lone breaks to allow, on average."""
    pair: float
    """The likelihood ratio that two neighbouring breaks must reach together."""
    further: float
    """And that which each must reach, if there are several."""
    rank: int
    """The coefficients that can change."""
    shortest: int
    most: int
    penalties: np.ndarray
    """Degrees by kinds: minus twice the log of that noise's share in the panel."""
    wild_odds: float
    """The log odds that the noise is wild, before its residuals are seen."""
    doubt: float
    """How far the noise is unknown: one in a series alone, and next to nothing in a large panel."""
    swell: float
    """What echoes of the noise multiply likelihood ratios by."""
    glance: bool
    """Whether a unit that shows nothing under white noise needs no other kind."""


@kernel
def spare_of(series: Series, breaks: int) -> float:
    """What multiplies the log of a ratio of residual sums, with Bartlett's correction."""
    return max(len(series.outcome) - series.used[0] - (breaks - 0.5) * series.changing - 1, 1.0)


@kernel
def columns_of(series: Series, first: int, count: int) -> np.ndarray:
    """The columns of the design that belong to `count` breaks from the `first` on."""
    columns = np.empty(count * series.changing, np.int64)
    for j in range(len(columns)):
        columns[j] = 1 + len(series.fixed) + first * series.changing + j
    return columns


@kernel
def wandering_bar(series: Series, table: np.ndarray, rule: Rule) -> float:
    """The bar if the noise wanders that has the deviances `table` without breaks, or else 0.

    Such noise soon forgets a step, so that it offers many more dates than calm noise does.
    """
    kind = likeliest(table, rule.penalties, integer(SHORT))[2]
    rho, shock, top = series.kinds[0, kind], series.kinds[1, kind], series.kinds[2, kind]
    if rho < WANDERS:
        return 0.0
    leverage = 4 / (1 + np.sqrt(1 + 4 * top / shock))  # twice the filter's steady gain
    dates = len(series.outcome) - 2 * rule.shortest + 1
    return bar_for(rule.chance, rule.rank, dates * leverage, np.sqrt(leverage))


@kernel
def prune(
    series: Series,
    count: int,
    fits: Fits,
    table: np.ndarray,
    fit: Fitted,
    bar: float,
    wandering: float,
    rule: Rule,
) -> tuple[np.ndarray, float]:
    """Mark the breaks that stay for now. Also returns the evidence for the strongest.

    Each break, and each pair of neighbours, must pass under normal noise. It must pass under wild
    noise too, with a credit that grows as that becomes unlikely. Several breaks use up `fits`,
    whose deviances are in `table`. `wandering` is the `wandering_bar`.
    """
    seen = wildness(fit.residuals)
    credit, relief = credit_for(rule.wild_odds + seen), tail_relief(seen, len(fit.residuals))
    spare = spare_of(series, count)
    held = averaged(table, rule.penalties)
    _, degree, kind = likeliest(table, rule.penalties, table.shape[1])
    bars = (max(bar, rule.further) if count > 1 else bar, rule.pair)
    lacking, widths, strongest, worst = np.zeros(count), np.zeros(count, np.int64), 0.0, 0
    squares, ratios, calmer = dot(fit.residuals, fit.residuals), np.empty(count), np.zeros(count)
    # Dates at rest thin out the variance. The lively ones show how large the noise can be.
    least = squares / spare / series.lively
    # Within the rounding there is no noise to calm, and none that could wander.
    doubt = rule.doubt if squares >= spare * series.rounding else 0.0
    longer = np.log(max(len(series.outcome) / _SHORT_SERIES, 1.0))
    excess = wandering + longer - bar if count == 1 and wandering else 0.0
    for b in range(count):
        for width in range(1, min(2, count - b) + 1):
            without = deviances(series, fits, columns_of(series, b, width), spare)
            wald = spare * np.expm1((without[degree, kind] - table[degree, kind]) / spare)
            ratio = (averaged(without, rule.penalties) - held) / rule.swell
            first, columns = fit.fixed + b * series.changing, width * series.changing
            limit = wald if kind >= SHORT else np.inf
            wild = wild_statistic(fit, first, columns, limit, ratio, least, relief) + credit
            if width == 1:
                ratios[b], calmer[b] = ratio, wald / (spare * np.expm1(max(ratio, bar) / spare))
                charge = doubt * _charge(calmer[b : b + 1], excess, rule.rank)
                strongest = max(strongest, min(ratio - charge, wild))
            if bars[width - 1] - min(ratio, wild) > lacking[b]:
                lacking[b], widths[b] = bars[width - 1] - min(ratio, wild), width
        worst = b if lacking[b] > lacking[worst] else worst
    if count > 1 and (count <= MANY or not lacking[worst]):
        share, charge = max(rule.pair, bar) / 2, doubt * _charge(calmer, 0.0, rule.rank)
        stays, left, average = _best_subset(series, count, fits, bar + charge, share + charge, rule)
        wary = share + doubt * _charge(calmer, wandering - share, rule.rank)
        # Two breaks at that price show that the level steps, and so vouch for the others.
        if left == count and count * average < 2 * wary + (count - 2) * (share + charge):
            stays[peak(-ratios)], left = False, count - 1
        if left < count:
            return stays, strongest if left else min(strongest, average - charge)
    stays = np.full(count, strongest >= bar or lacking[worst] > 0)
    for b in range(count):
        weakest = lacking[b] >= max(lacking[max(b - 1, 0)], lacking[min(b + 1, count - 1)])
        if b == worst or (count > MANY and weakest):
            for dropped in range(b, b + widths[b]):
                stays[dropped] = False
    return stays, strongest


@kernel
def _charge(calmer: np.ndarray, excess: float, rank: int) -> float:
    """What breaks pay on average for making the noise look so many times `calmer`.

    The bar counts the dates and sizes that can be told apart at the bar. In the calmer noise there
    are more: the sizes grow with the break's t, and the dates with its square. Where the noise
    would wander, the dates cost at least the `excess` of its bar.
    """
    total = 0.0
    for times in calmer:
        sharpness = np.log(times) if times > 1 else 0.0
        total += rank * sharpness + max(2 * sharpness, excess)
    return total / len(calmer)


@kernel
def _best_subset(
    series: Series, count: int, fits: Fits, lone: float, price: float, rule: Rule
) -> tuple[np.ndarray, int, float]:
    """Breaks can prop one another up, since together they leave clean residuals. So drop the
    weakest in turn, down to none. Returns the set on the way that best pays the `price` of each
    break, or that of a `lone` one; its size; and the evidence a break for all against none."""
    alive, stays = np.ones(count, np.bool_), np.ones(count, np.bool_)
    loss, best, size = 0.0, count * price, count
    for left in range(count - 1, -1, -1):
        spare, weakest, least = spare_of(series, left + 1), 0, np.inf
        for b in range(count):
            if alive[b]:
                table = deviances(series, fits, columns_of(series, b, integer(1)), spare)
                deviance = averaged(table, rule.penalties)
                if deviance < least:
                    weakest, least = b, deviance
        table = deviances(series, fits, np.empty(0, np.int64), spare)
        alive[weakest], loss = False, loss + (least - averaged(table, rule.penalties)) / rule.swell
        for degree in range(DEGREES):
            for column in columns_of(series, integer(weakest), integer(1)):
                sweep(fits.swept[degree], column)
        cost = loss + (lone if left == 1 else left * price)
        if cost < best:
            best, stays, size = cost, alive.copy(), left
    return stays, size, loss / count

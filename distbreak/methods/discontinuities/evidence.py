"""The robust test of one break, allowing for the search, and its intervals."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from distbreak.methods.discontinuities.dependence import along_rows
from distbreak.methods.discontinuities.options import POINT, Options
from distbreak.methods.discontinuities.profiles import (
    Profile,
    against_a_kink,
    against_a_ramp,
    best_place,
)
from distbreak.methods.discontinuities.refit import Refit
from distbreak.methods.discontinuities.smooth import residual_of
from distbreak.methods.discontinuities.windows import CLEAR_MISFIT, Break, Detail, Site, Window
from distbreak.numerics.scanning import critical_score, least_mean, normal_score, scan_p_value
from distbreak.numerics.threshold_law import critical_value


class Scan(NamedTuple):
    """What the search tried. Each kind gets an equal share of the level."""

    kinds: int
    places: dict[int, int]
    """By order."""
    values: dict[int, int]
    """By order, the steps between distinct values from the first place to the last."""


@dataclass(frozen=True)
class Evidence:
    site: Site
    window: Window
    score: float
    kinds: int
    places: int
    length: float
    side_variance: float
    """The variance of the noise on the break's noisier side."""

    @property
    def p_value(self) -> float:
        return min(self.kinds * scan_p_value(self.score, self.places, self.length), 1.0)

    def normal_p_value(self, variance: float) -> float:
        """The p-value if the noise were normal, with this variance throughout."""
        error = math.sqrt(max(variance, self.site.rounding) * self.window.squares)
        return self.kinds * scan_p_value(abs(self.window.size) / error, self.places, self.length)

    def intervals(
        self, options: Options, levels: list[float], rng: np.random.Generator
    ) -> dict[str, float]:
        """The size's standard error, and both intervals. `levels` are those that select breaks."""
        window, own = self.window, self.site.own
        lower, upper = self._location(options, rng)
        error = window.error
        if own.order > 0 and not options.candidates:  # the place is estimated too
            sliding = self.site.beside(Break(own.order - 1, own.place)).window(window.part)
            error *= math.sqrt(sliding.squares / window.squares) if sliding else 1
        # Where the slope changes too, the size of a jump depends on where it lies.
        drift = 0 if options.candidates else window.bend * max(own.place - lower, upper - own.place)
        margin = math.hypot(stdtrit(window.freedom, 1 - options.alpha / 2) * error, drift)
        passed = min((level for level in levels if self.p_value <= level), default=max(levels))
        critical = critical_score(passed / self.kinds, self.places, self.length)
        luck = self.score + ndtri(options.alpha / 2)
        luck -= least_mean(self.score, critical, options.alpha)
        size = abs(window.size)
        least = min(max(size - margin - max(luck, 0) * error, 0), size - margin)
        ends = sorted(np.sign(window.size) * np.array([least, size + margin]))
        return {
            "std_error": error,
            "size_lower": ends[0],
            "size_upper": ends[1],
            "location_lower": lower,
            "location_upper": upper,
        }

    def could_lie_in(self, limited: Options) -> bool:
        """Whether a place that these options allow explains about as much as the break's own."""
        return self._rivalled(self.site.own.order, limited, critical_value(CLEAR_MISFIT))

    def could_be_smoother(self, options: Options) -> bool:
        """Whether a break of a smoother kind that is sought fits to within one variance."""
        smoother = [order for order in options.orders if order > self.site.own.order > POINT]
        return any(self._rivalled(order, options, 1) for order in smoother)

    def _rivalled(self, order: int, options: Options, variances: float) -> bool:
        site = self.site.beside(*self.site.bends)
        profile = Profile.of(site, self.window.part, order, options)
        explained = self.window.size**2 / self.window.squares
        lost = explained - profile.gains[profile.near(site)].max(initial=0)
        return bool(lost < min(variances * self.window.variance, explained / 2))

    def _location(self, options: Options, rng: np.random.Generator) -> tuple[float, float]:
        """The places that fit nearly as well as the best, by the law of Hansen (2000)."""
        site, own = self.site, self.site.own
        if own.order == POINT:
            return own.place, own.place
        profile = Profile.of(
            site.beside(*site.bends), self.window.part, own.order, options, own.place
        )
        places, near = profile.candidates.location, profile.near(site)
        gains, column = profile.gains[near], profile.candidates.column_at(own.order, own.place)
        limit = critical_value(options.alpha) * max(self.side_variance, self.window.variance)
        near = np.append(near[gains >= gains.max(initial=0) - limit], column)
        first, last = near.min(), near.max()
        if not options.candidates:  # between observations all places fit alike
            first, last = max(first - 1, 0), min(last + (own.order > 0), len(places) - 1)
        ends = [places[first], places[last]]
        if options.bootstrap:
            refit = Refit(profile.sample, profile.candidates, profile.basis, np.array([column]))
            ends += [end[0] for end in refit.locations(options, rng).values()]
        return min(ends), max(ends)


def weigh(site: Site, scan: Scan, rows: np.ndarray, options: Options) -> Evidence | None:
    """The evidence for a break. `rows` holds each observation's place in the unit's own order."""
    window = site.best_window()
    if window and site.own.order > 0 and (place := best_place(site, window, options)) is not None:
        site = replace(site, own=site.own._replace(place=place))
        window = site.best_window()
    return weigh_in(window, site, scan, rows, options)


def weigh_in(
    window: Window | None, site: Site, scan: Scan, rows: np.ndarray, options: Options
) -> Evidence | None:
    if not (window and (measured := site.measure(window.part))):
        return None
    detail = measured[1]
    scores = np.zeros(rows.max() + 1)
    scores[rows[window.part]] = detail.weights * detail.residual
    if (more := along_rows(scores) / site.dependence.factor) > 1:
        window = window._replace(error=window.error * more**0.5, freedom=window.freedom / more)
    y = site.sample.y
    if site.own.order == 0 and np.isin(y, [y.min(), y.max()]).all():
        # Without a jump, a binary outcome would have the variance of the mean of both sides.
        error = math.hypot(window.error, window.size / math.sqrt(window.freedom))
        window = window._replace(error=error)
    ratio, order = abs(window.size) / window.error, site.own.order
    places, length = scan.places[order], scan.values[order] * _angle(site, window, detail)
    score, has_rivals = (
        normal_score(ratio, window.freedom),
        order == 0 and not (site.given or site.at_an_end),
    )
    if has_rivals and scan_p_value(score, places, length) < 1:
        score = normal_score(min(ratio, against_a_kink(site, window, options)), window.freedom)
        # An S-curve lies where the data rise, so this test involves no search of the whole range.
        p_value = chdtrc(1, against_a_ramp(site, window))
        if p_value > scan_p_value(score, places, length):
            score = critical_score(p_value, places, length)
    noise = _side_variance(site, window, detail)
    return Evidence(site, window, score, scan.kinds, places, length, noise)


def _angle(site: Site, window: Window, detail: Detail) -> float:
    """The angle between the contrasts of this break and of one at the next distinct value."""
    sample, own = site.sample, site.own
    if own.order == POINT:
        return math.pi / 2
    x, weight = sample.x[window.part], sample.root_weight[window.part]
    low, reach = own.span(sample.distinct)[0], round(math.sqrt(len(x)))
    values = sample.distinct[max(low - reach, 0) : low + reach]
    if own.order == 0:
        near = (values[0] <= x) & (x <= values[-1])
        step = math.sqrt(weight[near] @ weight[near] / len(values))
    else:
        slide = residual_of(detail.basis, Break(own.order - 1, own.place).row(x) * weight)
        step = float(np.linalg.norm(slide)) * np.ptp(values) / (len(values) - 1)
    return min(step * math.sqrt(window.squares), math.pi / 2)


def _side_variance(site: Site, window: Window, detail: Detail) -> float:
    above, shares = site.sample.x[window.part] >= site.own.place, detail.weights**2
    totals = np.bincount(above, shares * detail.residual**2)
    return float(np.max(totals / np.maximum(np.bincount(above, shares), 1e-300)))

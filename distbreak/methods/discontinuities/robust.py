"""The robust search: the lasso proposes breaks, and each must then pass a test of its own."""

from dataclasses import dataclass, replace

import numpy as np

from distbreak.methods.discontinuities.dependence import along_running
from distbreak.methods.discontinuities.design import Design
from distbreak.methods.discontinuities.evidence import Evidence, Scan, weigh, weigh_in
from distbreak.methods.discontinuities.options import KINDS, POINT, Options
from distbreak.methods.discontinuities.pooling import pooled
from distbreak.methods.discontinuities.refit import Refit
from distbreak.methods.discontinuities.sample import Candidates, Sample
from distbreak.methods.discontinuities.search import search
from distbreak.methods.discontinuities.smooth import Model, Smooth, basis_of, extended, residual_of
from distbreak.methods.discontinuities.variance import constant_variance_p_value, variance_function
from distbreak.methods.discontinuities.windows import (
    CHECK,
    CLEAR_MISFIT,
    FIT_LEVEL,
    TERMS_OF_A_BREAK,
    Break,
    Site,
)

UNEVEN_LEVEL = 0.01
FEW_OBSERVATIONS = 5
SOUND, SLIGHT, AT_THE_END, MISFIT = range(4)
"""What speaks against a break that passed its test."""
_HOPELESS = 0.5
"""A p-value that narrower windows, being less precise, would not bring near any level."""
_BEYOND_NORMAL_NOISE = 1e-4
_MOST_TRIED = 10


@dataclass(frozen=True)
class Finding:
    evidence: Evidence
    n_obs: int
    doubt: int


@dataclass(frozen=True)
class Findings:
    model: Model
    breaks: list[Finding]
    p_value: float
    sample: Sample
    residual: np.ndarray
    """What the smooth part and the breaks leave of the sample."""
    freedom: int


def robust_search(
    sample: Sample, rows: np.ndarray, smooths: list[Smooth], options: Options, fdr: float
) -> tuple[Findings | None, list[Break]]:
    """The findings, or None if no candidate is left; and the breaks that were controlled for."""
    weighted = _weighted(sample, options)
    searcher = _Searcher(
        weighted if options.variance == "weighted" else sample, weighted, rows, smooths, fdr
    )
    controls = searcher.controls(options)
    return searcher.controlled(controls).find(options), controls


def _weighted(sample: Sample, options: Options) -> Sample:
    """Differences between neighbours tell the noise's variance before any curve is fitted."""
    if options.variance == "constant":
        return sample
    steps = np.diff(np.vstack([sample.y, sample.regressors]))
    noise = steps[0] - np.linalg.lstsq(steps[1:].T, steps[0])[0] @ steps[1:]
    noise = np.append(noise, noise[-1])
    if options.variance == "auto" and constant_variance_p_value(sample, noise) > UNEVEN_LEVEL:
        return sample
    return sample.with_variance(variance_function(sample, noise))


@dataclass(frozen=True)
class _Searcher:
    tested: Sample
    searched: Sample
    """The same observations, with the weights that the lasso uses."""
    rows: np.ndarray
    smooths: list[Smooth]
    fdr: float

    def controlled(self, controls: list[Break]) -> "_Searcher":
        if not controls:
            return self
        rows = [each.row(self.tested.x) for each in controls]
        regressors = np.vstack([self.tested.regressors, *(row - row.mean() for row in rows)])
        tested, searched = (replace(s, regressors=regressors) for s in (self.tested, self.searched))
        return replace(self, tested=tested, searched=searched)

    def controls(self, options: Options) -> list[Break]:
        """Breaks of kinds or at places that are not sought, which would show as false ones."""
        limited = options.within or options.candidates
        sharper = set(range(max(options.orders[-1], 1))) - set(options.orders)
        if not (sharper or limited):
            return []
        # Left to themselves, jumps would trace a point, or a kink in a curve that is given.
        compete = limited or options.smooth_is_given
        sought = [order for order in options.orders if compete or order == POINT]
        kinds = [KINDS[order] for order in sharper.union(sought)]
        free = options.model_copy(update={"within": None, "candidates": None, "kinds": kinds})
        if not (found := self.find(free)):
            return []
        sound = [each.evidence for each in found.breaks if each.doubt == SOUND]
        if options.smooth_is_given:  # in a window a jump has already beaten a kink
            sound = [each for each in sound if not each.could_be_smoother(options)]
        return [
            each.site.own
            for each in sound
            if each.site.own.order in sharper or (limited and not each.could_lie_in(options))
        ]

    def find(self, options: Options) -> Findings | None:
        candidates = Candidates.of(self.tested, options)
        if not (proposed := self._propose(candidates, options)):
            return None
        model, breaks = proposed
        given, scan = model.smooth if options.smooth_is_given else None, _scan(candidates)
        sample, basis = self.tested, basis_of(self.tested, model.smooth)
        rough, rejected = residual_of(basis, sample.y * sample.root_weight), [1.0]
        unproven: list[Break] = []
        while True:
            fitted = [each.row(sample.x) * sample.root_weight for each in (*unproven, *breaks)]
            added, _ = extended(basis, fitted)
            residual, terms = residual_of(added, rough), len(basis) + len(added)
            dependence, count = along_running(sample, residual, terms), len(breaks)
            variance = dependence.factor * (residual @ residual) / max(len(residual) - terms, 1)
            passed: list[Evidence] = []
            while breaks:  # the weakest goes first, so that it does not take from its neighbours
                own = breaks.pop()
                others = [*breaks, *unproven, *(each.site.own for each in passed)]
                site = Site(sample, own, others, given, dependence)
                if not (evidence := self._weigh(site, scan, model, options)):
                    continue
                if evidence.p_value <= self.fdr:
                    passed.append(evidence)
                    continue
                rejected.append(evidence.p_value)
                # It may be outliers or a break. Either would swamp the noise if it were left out.
                if given and evidence.normal_p_value(variance) <= _BEYOND_NORMAL_NOISE:
                    unproven.append(evidence.site.own)
            if len(passed) == count:
                break
            breaks = [each.site.own for each in reversed(passed)]
        traced = bool(given and passed) and _traced(sample, residual, len(basis), len(fitted))
        found = [self._finding(each, scan, traced, options) for each in passed]
        p_value = min(rejected + [each.evidence.p_value for each in found if each.doubt == SOUND])
        return Findings(model, found, p_value, sample, residual, len(residual) - terms)

    def _weigh(self, site: Site, scan: Scan, model: Model, options: Options) -> Evidence | None:
        """Where the lasso accepts nothing, the widest window that fits mostly settles it."""
        if not (site.given or len(model.found.members)):
            widest = next((each for each in site.ladder() if each.misfit > FIT_LEVEL), None)
            first = weigh_in(widest, site, scan, self.rows, options)
            if first and first.p_value > max(_HOPELESS, self.fdr):
                return first
        return weigh(site, scan, self.rows, options)

    def _propose(
        self, candidates: Candidates, options: Options
    ) -> tuple[Model, list[Break]] | None:
        """What the lasso accepts and the best column that it leaves, sharp and strong first."""
        smooth, design = self._best_design(candidates)
        if not (found := search(design, options, self.fdr, options.max_steps)):
            return None
        model, breaks = Model(smooth, design.candidates, found), []
        if len(found.members):
            basis = basis_of(self.searched, smooth)
            refit = Refit(self.searched, design.candidates, basis, found.members)
            refit, p_values = pooled(refit, found.p_values, smooth.degree, options)
            ranked = refit.members[np.lexsort((p_values, refit.candidates.order(refit.members)))]
            breaks = [_break(refit.candidates, column) for column in ranked]
        for column in found.members:
            design = design.with_break(column)
        if (left := _gains(design)).any() and design.rss > design.least_rss:
            breaks.append(_break(candidates, int(left.argmax())))
        return model, breaks

    def _best_design(self, candidates: Candidates) -> tuple[Smooth, Design]:
        """Ever freer curves, until one does worse than a curve that leaves no strong break."""
        n, tried = len(self.tested.x), []
        for smooth in reversed(self.smooths):
            design = self._design(candidates, smooth)
            tried.append((_information(design, n), smooth, design))
            _, chosen, best = min(reversed(tried), key=lambda each: each[0])
            if best is not design and not _is_strong(_gains(best).max(), best, n):
                break
        return chosen, best

    def _design(self, candidates: Candidates, smooth: Smooth) -> Design:
        sample, basis = self.searched, basis_of(self.searched, smooth)
        residual = residual_of(basis, sample.y * sample.root_weight)
        return Design.of(sample, candidates.for_degree(smooth.degree), basis, residual)

    def _finding(self, evidence: Evidence, scan: Scan, traced: bool, options: Options) -> Finding:
        site, own = evidence.site, evidence.site.own
        low, high = own.span(site.sample.x)
        n_obs = high - low if own.order == POINT else min(low, len(site.sample.x) - high)
        doubt = SOUND
        alike = [
            each.span(site.sample.x)[0] for each in site.others if each.order == own.order >= 0
        ]
        # Two jumps can fence in a few outliers.
        if min([n_obs, *(abs(other - low) for other in alike)]) < FEW_OBSERVATIONS:
            doubt = SLIGHT
        elif site.at_an_end:
            doubt = AT_THE_END
        elif site.given and (traced or evidence.window.misfit < CLEAR_MISFIT):
            local = weigh(replace(site, given=None), scan, self.rows, options)
            doubt = SOUND if local and local.p_value <= self.fdr else MISFIT
        return Finding(evidence, n_obs, doubt)


def _gains(design: Design) -> np.ndarray:
    return np.square(design.correlation * design.scale())


def _is_strong(gain: float, design: Design, n: int) -> bool:
    return bool(gain >= np.log(n) * TERMS_OF_A_BREAK * design.variance)


def _schwarz(rss: float, n: int, terms: int, breaks: int) -> float:
    return float(n * np.log(rss) + (terms + TERMS_OF_A_BREAK * breaks) * np.log(n))


def _traced(sample: Sample, residual: np.ndarray, terms: int, breaks: int) -> bool:
    """Whether a freer curve without any break does better than this fit."""
    basis, n = basis_of(sample, CHECK), len(residual)
    left = residual_of(basis, sample.y * sample.root_weight)
    free, fitted = (max(each @ each, sample.rounding) for each in (left, residual))
    spare = len(sample.distinct) > CHECK.terms
    return spare and _schwarz(free, n, len(basis), 0) < _schwarz(fitted, n, terms, breaks)


def _information(design: Design, n: int) -> float:
    """The criterion with the best breaks in the model, so that no curve wins by tracing them."""
    lowest = np.inf
    for count in range(1, _MOST_TRIED + 1):
        if not design.eligible().any() or design.freedom < 2:
            break
        gains = np.where(design.eligible(), _gains(design), -1)
        rss = max(design.rss - gains.max(), design.least_rss)
        if (score := _schwarz(rss, n, len(design.smooth), count)) >= lowest:
            break
        lowest = score
        if not _is_strong(gains.max(), design, n):
            break
        design = design.with_break(int(gains.argmax()))
    return float(lowest)


def _break(candidates: Candidates, column: int) -> Break:
    columns, order = candidates.columns, int(candidates.order(column))
    first = column % len(columns.grid)
    if order == POINT:
        return Break(order, columns.grid[first], columns.grid[columns.point_stops[first] - 1])
    return Break(order, columns.grid[first])


def _scan(candidates: Candidates) -> Scan:
    allowed = candidates.allowed.reshape(len(candidates.columns.orders), -1)
    kinds = zip(candidates.columns.orders, allowed, strict=True)
    places = {int(order): np.flatnonzero(own) for order, own in kinds if own.any()}
    counts = {order: len(own) for order, own in places.items()}
    return Scan(len(places), counts, {order: int(np.ptp(own)) for order, own in places.items()})

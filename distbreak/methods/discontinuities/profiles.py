"""What else would explain a break's window: another place, a kink, or a steep curve."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from distbreak.methods.discontinuities.design import Design
from distbreak.methods.discontinuities.options import KINDS, Options
from distbreak.methods.discontinuities.sample import Candidates, Sample
from distbreak.methods.discontinuities.smooth import Smooth, extended, residual_of
from distbreak.methods.discontinuities.windows import TERMS_OF_A_BREAK, Site, Window
from distbreak.numerics.linalg import COLLINEAR, orthonormalize

_FINE_PLACES = 500
"""A kink may lie between observed values, so coarser ones are filled in to so many places."""
_PRICE_OF_A_KINK = 10.0
"""In variances: about what the best of all kinks explains by chance in one sample of twenty."""
_RAMPS = math.sqrt(2) ** np.arange(4) / 20
"""Scales of the tanh curves that a jump must beat, as shares of its window. Steeper ones would hide
a jump of 1.5 standard deviations in 500 observations."""
_SHIFTS = np.linspace(-1, 1, 9)[:, None]
"""How far from the jump their middles lie, in scales."""


class Profile(NamedTuple):
    """What a break of one kind would explain at each place in a window."""

    sample: Sample
    candidates: Candidates
    basis: np.ndarray
    residual: np.ndarray
    gains: np.ndarray

    @classmethod
    def of(cls, site: Site, part: slice, order: int, options: Options, *places: float) -> "Profile":
        whole = site.sample
        sample = Sample.of(np.array([whole.y[part], whole.x[part]]), options.candidates)
        sample = replace(sample, root_weight=whole.root_weight[part], weighted=whole.weighted)
        if order > 0 and not options.candidates:
            count = max(_FINE_PLACES - len(sample.grid), 0)
            sample = sample.with_places(
                np.r_[np.linspace(sample.x[0], sample.x[-1], count), places]
            )
        one_kind = options.model_copy(update={"kinds": [KINDS[order]]})
        candidates = Candidates.of(sample, one_kind).for_degree(site.degree)
        rows = site.rows(part, site.curve(part))
        basis = rows[orthonormalize(rows).diagonal() > 0]
        residual = residual_of(basis, sample.y * sample.root_weight)
        design = Design.of(sample, candidates, basis, residual)
        return cls(sample, candidates, basis, residual, (design.correlation * design.scale()) ** 2)

    def near(self, site: Site) -> np.ndarray:
        """The places that the break can reach without passing another of its kind."""
        own, places = site.own, self.candidates.location
        alike = np.array([each.place for each in site.others if each.order == own.order])
        low = alike[alike < own.place].max(initial=-np.inf)
        high = alike[alike > own.place].min(initial=np.inf)
        return np.flatnonzero((low < places) & (places < high) & (self.gains > 0))


def best_place(site: Site, window: Window, options: Options) -> float | None:
    """A stiff curve displaces a kink, so it is placed anew in the middle half of its window."""
    profile = Profile.of(site, window.part, site.own.order, options, site.own.place)
    places, near = profile.candidates.location, profile.near(site)
    if not site.given:
        low, high = (profile.sample.x[[0, -1]] + site.own.place) / 2
        near = near[(low <= places[near]) & (places[near] <= high)]
    best = places[near[profile.gains[near].argmax()]] if len(near) else site.own.place
    return None if best == site.own.place else float(best)


def against_a_kink(site: Site, window: Window, options: Options) -> float:
    """The t ratio of a jump against a kink at any place.

    A kink beside the place looks like a jump and a bend at it. That rival pays a price, unless the
    data call for a kink even with the jump in the model. Both are added to a cubic, since a freer
    curve would cancel one arm of the kink and make a step of the other.
    """
    own, (apart, nearest) = site.own, site.apart_from_nearest(1)
    cubic = replace(apart, given=Smooth(3, 0))
    anywhere = options.model_copy(update={"within": None, "candidates": None, "min_obs": 1})
    crossing = own.place - window.size / window.bend if window.bend else own.place
    rival = Profile.of(cubic, window.part, 1, anywhere, crossing)
    x, weight = rival.sample.x, rival.sample.root_weight
    rows = [each.row(x) * weight for each in (own, *site.bends, *nearest)]
    jump, *bent = (extended(rival.basis, rows)[0] @ rival.residual) ** 2 / window.variance
    lead = jump + max(sum(bent), _PRICE_OF_A_KINK) - rival.gains.max() / window.variance
    return math.sqrt(max(lead, 0))


def against_a_ramp(site: Site, window: Window) -> float:
    """Twice the log likelihood ratio of a jump against the best S-curve near its place.

    Each is added to a line, and pays Schwarz's price for a square, a cube or a bend. Given for
    free, those terms would take up a third of what tells the two apart. The next jump has its
    price too, since one S-curve may explain both.
    """
    own, part = site.own, window.part
    x, weight = site.sample.x[part], site.sample.root_weight[part]
    y, cubic = site.sample.y[part] * weight, Smooth(3, 0).rows(x, x)
    apart, neighbour = site.apart_from_nearest(0)
    curves = []
    for bends, jumps in product({(), tuple(site.bends)}, {(), tuple(neighbour)}):
        optional = [each.row(x)[None] for each in (*bends, *jumps)]
        rows = apart.rows(part, cubic[:2], *optional, cubic[2:])
        orthonormalize(rows)
        curves.append((rows, len(bends) + TERMS_OF_A_BREAK * len(jumps) + np.arange(3)))

    def best_fit(shapes: np.ndarray) -> float:
        shapes, scores = shapes * weight, []
        whole = np.square(shapes).sum(axis=1)
        for rows, further in curves:
            along, overlap = rows @ y, rows @ shapes.T
            left = whole - np.cumsum(overlap**2, axis=0)
            products = shapes @ y - np.cumsum(overlap * along[:, None], axis=0)
            gains = products**2 / np.where(left > COLLINEAR * whole, left, np.inf)
            explained = (np.cumsum(along**2) + gains.max(axis=1))[-len(further) :]
            scores.append(np.max(explained / window.variance - further * math.log(len(x))))
        return float(max(scores))

    offsets = (x - (x[x < own.place].max() + own.place) / 2) / np.ptp(x)
    ramp = max(best_fit(np.tanh(offsets / scale + _SHIFTS)) for scale in _RAMPS)
    return max(best_fit(own.row(x)[None]) - ramp, 0)

"""Breaks outside the places searched. Left in the data, they would show as false ones inside."""

from dataclasses import replace

import numpy as np

from distbreak.methods.discontinuities.columns import column_values
from distbreak.methods.discontinuities.design import Design
from distbreak.methods.discontinuities.sample import Candidates, Sample
from distbreak.methods.discontinuities.search import bonferroni_square
from distbreak.methods.discontinuities.smooth import Model, basis_of, residual_of


def outside(sample: Sample, anywhere: Model, allowed: np.ndarray, fdr: float) -> np.ndarray:
    """Those breaks of an unlimited search for which no allowed column fits about as well."""
    basis, members = basis_of(sample, anywhere.smooth), anywhere.found.members
    residual = residual_of(basis, sample.y * sample.root_weight)
    design = Design.of(sample, anywhere.candidates, basis, residual)
    needed = bonferroni_square(int(design.eligible().sum()), fdr)
    for column in members:
        design = design.with_break(column)
    costs = np.empty(len(members))
    for place in range(len(members)):
        rest = design.without(place)
        regained = np.square(rest.correlation * rest.scale())[allowed].max(initial=0)
        costs[place] = rest.rss - regained - design.rss
    return np.sort(members[costs > needed * design.variance])


def with_controls(sample: Sample, candidates: Candidates, controls: np.ndarray) -> Sample:
    """The sample with these columns among its regressors."""
    unmirrored = candidates.for_degree(0).columns
    rows = [column_values(unmirrored, column)[sample.group] for column in controls]
    centred = [row - row.mean() for row in rows]
    return replace(sample, regressors=np.vstack([sample.regressors, *centred]))

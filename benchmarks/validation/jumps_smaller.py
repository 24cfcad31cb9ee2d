"""Table A4's rows for DGP1 at T = 400, with the jumps that the paper states for T = 800."""

import numpy as np

from benchmarks.harness import table
from benchmarks.validation._jumps import draw, fit, sup_p_value
from benchmarks.validation._jumps_published import PUBLISHED
from benchmarks.validation.jumps_paper import LEVELS, PLANTED, REPLICATIONS, rates
from distbreak.simulate.panels import local_alternative


def study(scale):
    rng, grid, rows = np.random.default_rng(4), np.linspace(-0.6, 0.6, 5), []
    for units, planted in PLANTED.items():
        p_values = []
        for _ in range(max(round(scale * REPLICATIONS), 2)):
            x, mean, error = draw(1, rng, units, 400)
            jumps = np.pad(local_alternative(rng.random(planted), units, 800), (0, units - planted))
            p_values.append([sup_p_value(*fit(x, mean + error + jumps[:, None] * (x >= 0), grid))])
        cells = rates(np.array(p_values), PUBLISHED["A4"][1, units, 400][3:])
        rows.append([1, units, 400, *(f"**{text}**" if far else text for text, far in cells)])
    yield "**Table A4c: DGP1 at T = 400, with the smaller jumps stated for T = 800.**"
    yield table(["DGP", "N", "T", *(f"Power {level:.0%}" for level in LEVELS)], rows)

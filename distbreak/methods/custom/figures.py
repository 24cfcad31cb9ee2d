"""Figures for the user's own function."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from distbreak.methods._drawing import BLUE, MOST_POINTS, label, ranked_statistics
from distbreak.results.queries import for_ranking, observations, unit_name


def overview(figure: Figure, result: xr.Dataset) -> None:
    name = next(name for name in ("statistic", "size", "n_obs") if name in result)
    result = for_ranking(result, name, 1, MOST_POINTS)
    flagged = (
        result["significant"].values if "significant" in result else np.zeros(result[name].shape)
    )
    ranked_statistics(figure.subplots(), result[name].values.astype(float), flagged, None, name)


def detail(figure: Figure, one: xr.Dataset, data: xr.Dataset | None) -> None:
    seen = observations(one, data)
    axes = figure.subplots()
    axes.plot(seen.labels.values, seen.values[one.attrs["outcome"]], ".", color=BLUE)
    label(axes, one.attrs["dim"], one.attrs["outcome"], unit_name(one))

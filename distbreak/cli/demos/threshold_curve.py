"""The estimated tipping points beside the planted ones."""

import numpy as np
import xarray as xr


def compare(data: xr.Dataset, result: xr.Dataset) -> str:
    tracts = data[["unemployment", "true_threshold"]].compute()
    curves = zip(tracts["unemployment"].values, tracts["true_threshold"].values, strict=True)
    # The planted curve is monotone, so its values in reverse order belong to the sorted rates.
    truth = np.array([np.interp(result["at"], np.sort(s), np.sort(q)[::-1]) for s, q in curves])
    error = np.nanmedian(np.abs(result["threshold"].values - truth))
    covered = (result["threshold_lower"] <= truth) & (truth <= result["threshold_upper"])
    change = float(result["delta"].sel(term="intercept").mean())
    return (
        f"The curves miss the planted tipping points by a median of {error:.2f} points of minority "
        f"share, and the bands hold them at {int(covered.sum())} of {covered.size} places. "
        f"The planted change is {float(data['true_delta']):g}; the estimates average {change:.1f}."
    )

"""The variables of a result. With a stack, all that may change also lie on its dates."""

from distbreak.results.assembly import FEATURED, UNIT, Variable
from distbreak.results.contract import verdict

DATE = "<date>"
"""Stands for a stack's own dimension of dates. A single image has none."""

_CITY, _DATED = (UNIT,), (UNIT, DATE)
_RAY, _TERM = (*_DATED, "angle"), (*_DATED, "term")

VARIABLES = {
    "status": Variable(_DATED, '"ok", or why there is no boundary'),
    **verdict(_DATED),
    "lat": Variable(_CITY, "the centre's latitude"),
    "lon": Variable(_CITY, "the centre's longitude"),
    "area_km2": Variable(_DATED, "area within the boundary"),
    "area_lower_km2": Variable(_DATED, "area within the inner edge of the band"),
    "area_upper_km2": Variable(_DATED, "area within the outer edge of the band"),
    "growth": Variable(_DATED, "relative change in area since the last date with a boundary"),
    "growth_std_error": Variable(_DATED, "its standard error, which allows for gain and blur"),
    "growth_lower": Variable(_DATED, "lower end of its confidence interval"),
    "growth_upper": Variable(_DATED, "upper end of its confidence interval"),
    "growth_p_value": Variable(_DATED, "of the two-sided test of no growth"),
    "growth_significant": Variable(
        _DATED, "whether it passes that test over all cities and dates, with nothing against it"
    ),
    "growth_per_year": Variable(_DATED, "`growth` as a compound yearly rate, if there are dates"),
    "radius_km": Variable(_RAY, "distance to the boundary; NaN if the light never falls"),
    "radius_lower_km": Variable(_RAY, "inner edge of the pointwise confidence band"),
    "radius_upper_km": Variable(_RAY, "outer edge of the pointwise confidence band"),
    "flag": Variable(_RAY, "0 sound, 1 no drop, 2 cut by missing data, 3 cut by the raster's edge"),
    "flagged_share": Variable(_DATED, "share of the rays that have a flag"),
    "overlap_km2": Variable(_DATED, "area that also lies within another centre's boundary"),
    "overlaps_with": Variable(_DATED, "those other centres, separated by semicolons"),
    "part_of": Variable(_DATED, "the greater centre whose boundary holds this one, if any"),
    "ceiling": Variable(_DATED, "the radiance at which the rays cut the light off, if they did"),
    "brightness_inside": Variable(_DATED, "mean transformed light inside, away from the boundary"),
    "brightness_inside_std_error": Variable(_DATED, "its Conley standard error"),
    "brightness_outside": Variable(_DATED, "the same in the rest of the window"),
    "brightness_outside_std_error": Variable(_DATED, "its Conley standard error"),
    "drop_std_error": Variable(_DATED, "Conley standard error of the difference between the two"),
    "patch_spread": Variable(_DATED, "how the light outside varies between squares a radius wide"),
    "edge_inside": Variable(_DATED, "mean transformed light of the last two pixels inside"),
    "edge_outside": Variable(_DATED, "the same of the first two outside"),
    "edge_gain_error": Variable(_DATED, "how far DMSP's unknown gain typically moves that light"),
    "beta": Variable(_TERM, "regression coefficients inside"),
    "beta_std_error": Variable(_TERM, "their Conley standard errors"),
    "delta": Variable(_TERM, "coefficients outside less those inside"),
    "delta_std_error": Variable(_TERM, "their Conley standard errors"),
    "cutoff": Variable(_DATED, "the paper's implied cut-off: `brightness_inside` in input units"),
    "cutoff_quantile": Variable(_DATED, "share of the window's pixels at or below `cutoff`"),
    "equal_area_cutoff": Variable(_DATED, "the level that selects as many pixels as the boundary"),
    "quantile_area_km2": Variable(_DATED, "area above the window's 95% quantile of light"),
    "quantile_area_ratio": Variable(_DATED, "`area_km2` divided by `quantile_area_km2`"),
    "max_radius_km": Variable(_CITY, "radius of the window, the same for all dates"),
    "bandwidth_km": Variable(_CITY, "standard deviation of the weights across a ray"),
    "pixel_km": Variable(_CITY, "the longer side of a pixel at the centre"),
    "featured": FEATURED,
}

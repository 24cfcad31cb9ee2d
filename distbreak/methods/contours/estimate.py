"""What a task does with one city's window: trace the rays, judge them, and measure the result."""

import math
from dataclasses import dataclass

import numpy as np

from distbreak.io.rasters.sensors import DMSP, VIIRS, instrument
from distbreak.methods.contours import edges, patches, rays, shapes, sides, strips, survey
from distbreak.methods.contours.brightness import rescaled, restored
from distbreak.methods.contours.grid import Frame, Grid, Site, ring
from distbreak.methods.contours.spokes import Spokes
from distbreak.numerics.threshold_law import critical_value
from distbreak.numerics.weights import WEIGHTINGS

STATUSES = (
    *("ok", "no data at the centre", "dark centre", "no clear boundary", "off the raster"),
    *("mostly missing data", "all in view is city"),
)
OK, NO_DATA, DARK, UNCLEAR, OFF_RASTER, CLOUDED, ALL_CITY = range(len(STATUSES))
FLAGS = ("ok", "no_drop", "missing_data", "raster_edge")
CLEAR, NO_DROP, MISSING, EDGE = range(len(FLAGS))

_CLEAR_DROP = 9.0
"""The squared t ratio that the best of all splits of pure noise exceeds about once in twenty."""
_MOST_WITHOUT_DROP = 0.25
"""Of the rays judged, besides 5% of all. Cities have under a tenth, and lit countryside a third."""
_DARK_RADIANCE = 2.0
"""In nW/cm2/sr. Unlit land reads about 0.3, and the middle of a small town 10."""
_DARK_DIGITAL = 10.0
"""DMSP shows the glow around a city, and over the sea beside it, up to about this."""
_URBAN, _LEAST_RURAL = {VIIRS: 10.0, DMSP: 50.0}, 0.05
"""A view with less than this share of its pixels below that light holds nothing but city."""
_LEAST_SEEN = 0.5
"""Of the pixels within the boundary."""
_PROBES = 6
_CENTRAL_KM = 10.0
_RULE_QUANTILE = 0.95


@dataclass(frozen=True)
class Request:
    """What is the same for all cities."""

    angles: int
    alpha: float
    robust: bool
    capped: bool
    """Whether radiance is cut off at a ceiling while the rays are traced."""
    conley_km: float | None


@dataclass(frozen=True)
class City:
    site: Site
    window_km: float
    bandwidth_km: float

    @property
    def step_km(self) -> float:
        return max(self.site.pixel_km, self.bandwidth_km)

    @property
    def whole_km(self) -> float:
        """A ray that has pixels this far out is not cut by the raster's edge."""
        return self.window_km - 2 * self.step_km

    @property
    def pixels(self) -> float:
        """How many the window holds, if it lies on the raster."""
        return math.pi * self.window_km**2 / self.site.pixel_km2


class Scene:
    """A city's images on the scale of the model, and NaN outside its round window."""

    def __init__(
        self,
        layers: list[np.ndarray],
        grid: Grid,
        frame: Frame,
        city: City,
        request: Request,
        logged: np.ndarray,
    ):
        self.city, self.request, self.logged = city, request, logged
        self.grid, self.frame = grid, frame
        self.images = rescaled(layers[0], logged)
        self.light = self.images.reshape(len(self.images), -1)
        self.east, self.north = (part.ravel() for part in grid.ground(city.site, frame))
        self.within = self.east**2 + self.north**2 <= city.window_km**2
        self.light[:, ~self.within] = np.nan
        self.regressors = np.empty((len(self.light), len(layers) - 1, len(self.east)))
        for number, layer in enumerate(layers[1:]):
            self.regressors[:, number] = layer.reshape(len(layer), -1)
            self.light[np.isnan(self.regressors[:, number])] = np.nan
        np.nan_to_num(self.regressors, copy=False)
        self.ceilings, self.levels = np.full(len(logged), np.inf), np.zeros((len(logged), 2))
        if request.robust and len(layers) == 1:  # with regressors, no one level is the city's
            self._find_levels()

    def _find_levels(self) -> None:
        step, reach = self.city.site.pixel_km, self.city.window_km
        east, north = self.east.astype(np.float32), self.north.astype(np.float32)  # fast angles
        light = survey.polar(self.light, east, north, step, reach)
        background, contrast, clear, lengths = survey.rough_outline(light, step)
        self.levels = np.column_stack([background, contrast * clear])
        for date in np.flatnonzero(self.logged & clear & self.request.capped):
            self.ceilings[date] = survey.ceiling(light[date], lengths[date])

    def on_data(self, date: int, radii: np.ndarray) -> np.ndarray:
        """The radii, each drawn in until its end and most of its length lie on data."""
        site, image, radii = self.city.site, self.images[date], radii.copy()
        angles, astray = shapes.bearings(len(radii)), np.arange(len(radii))
        step = site.pixel_km / 4
        while len(astray := astray[radii[astray] > step]):
            km = np.outer(radii[astray], np.arange(1, _PROBES + 1) / _PROBES).ravel()
            ends = self.grid.to_pixels(
                *ring(site.lat, site.lon, angles[astray].repeat(_PROBES), km)
            )
            rows = np.rint(ends[0] - self.frame.rows.start).astype(int)
            columns = np.rint(ends[1] - self.frame.columns.start).astype(int) % self.grid.width
            values = image[rows.clip(0, len(image) - 1), columns.clip(0, image.shape[1] - 1)]
            missing = np.isnan(values).reshape(-1, _PROBES)
            astray = astray[missing[:, -1] | (missing.mean(axis=1) > 1 - _LEAST_SEEN)]
            radii[astray] -= step
        return radii

    def trace(self, block: range) -> np.ndarray:
        city, request = self.city, self.request
        inside = np.flatnonzero(self.within)
        east, north = self.east[inside], self.north[inside]
        starts, near = strips.members(east, north, city.bandwidth_km, request.angles, block)
        # Silverman's rule for Epanechnikov weights in two dimensions, on half the window.
        constant = WEIGHTINGS["epanechnikov"].rule_of_thumb
        local = constant * city.window_km / math.sqrt(12) * (city.pixels / 2) ** (-1 / 6)
        settings = rays.Settings(
            request.angles,
            city.bandwidth_km,
            city.step_km,
            city.site.pixel_km2,
            max(local, 2 * city.site.pixel_km),
            critical_value(request.alpha),
            request.robust,
        )
        light, regressors = self.light.take(inside, -1), self.regressors.take(inside, -1)
        if np.isfinite(self.ceilings).any():
            np.minimum(light, self.ceilings[:, None], out=light)
        return rays.trace(
            light, regressors, east, north, starts, near, block.start, self.levels, settings
        )


def trace_block(
    layers: list[np.ndarray],
    grid: Grid,
    frame: Frame,
    city: City,
    request: Request,
    logged: np.ndarray,
    block: range,
    **_: object,
) -> dict[str, np.ndarray]:
    """Some of the rays of a city that is too large for one task."""
    return {"traced": Scene(layers, grid, frame, city, request, logged).trace(block).ravel()}


def estimate(
    layers: list[np.ndarray],
    grid: Grid,
    frame: Frame,
    city: City,
    request: Request,
    logged: np.ndarray,
    sensors: np.ndarray,
    traced: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """Everything about one city, with a row for each date. Rays are traced here unless given."""
    scene = Scene(layers, grid, frame, city, request, logged)
    traced = scene.trace(range(request.angles)) if traced is None else traced
    by_date = traced.reshape(request.angles, -1, rays.FINDINGS).transpose(1, 2, 0).copy()
    spokes = Spokes(scene.east, scene.north, request.angles)
    core = np.flatnonzero(spokes.distance <= 2 * city.site.pixel_km)
    found = blank(len(by_date), request.angles, len(layers))
    for date, traced in enumerate(by_date):
        light = scene.light[date]
        status, flags, still_lit = _judge(traced, light[core], city, logged[date])
        if status == UNCLEAR and np.nanmean(light[core]) < np.nanmean(light):
            status = DARK
        radii = _radii(traced, still_lit, city)
        if request.robust and status in (OK, UNCLEAR):
            status = _in_view(scene, spokes, date, radii[0], instrument(sensors[date])) or status
        if request.robust and status == OK and (np.isnan(light) & scene.within).any():
            outline = shapes.bridged(radii[0])
            drawn_in = scene.on_data(date, outline)
            moved = drawn_in < outline
            radii[0, moved], flags[moved] = drawn_in[moved], MISSING
            radii[1] = np.minimum(radii[1], radii[0])
        found["status"][date], found["flag"][date] = status, flags
        if status == OK:
            for name, value in _measure(scene, spokes, date, radii, sensors[date]).items():
                found[name][date] = value
    return found


def _in_view(scene: Scene, spokes: Spokes, date: int, radii: np.ndarray, sensor: str) -> int:
    """`OK`, unless too little of the city is seen, or by the sensor's scale none or only city."""
    light = scene.light[date]
    missing = np.isnan(light) & scene.within
    core = spokes.distance <= 2 * scene.city.site.pixel_km
    if missing.any():
        known = not np.isnan(radii).all()
        inside = spokes.beyond(shapes.bridged(radii)) <= 0 if known else scene.within
        if missing[inside | core].mean() > 1 - _LEAST_SEEN:
            return CLOUDED
    if sensor not in _URBAN:
        return OK
    dark, urban = rescaled(np.array([_DARK_DIGITAL, _URBAN[sensor]]), scene.logged[date])
    if sensor == DMSP and np.nanmean(light[core]) < dark:
        return DARK
    if np.count_nonzero(light < urban) >= _LEAST_RURAL * np.count_nonzero(~np.isnan(light)):
        return OK
    return CLOUDED if missing[scene.within].mean() > 1 - _LEAST_SEEN else ALL_CITY


def blank(dates: int, angles: int, coefficients: int) -> dict[str, np.ndarray]:
    """Rows for dates on which nothing is known."""
    single = (
        "area_km2 area_lower_km2 area_upper_km2 brightness_inside brightness_inside_std_error "
        "brightness_outside brightness_outside_std_error drop_std_error cutoff cutoff_quantile "
        "equal_area_cutoff quantile_area_km2 ceiling central_light patch_spread"
    )
    by_ray = "radius_km radius_lower_km radius_upper_km"
    by_coefficient = "beta beta_std_error delta delta_std_error"
    return {
        "status": np.full(dates, OFF_RASTER, np.int8),
        "flag": np.full((dates, angles), EDGE, np.int8),
        **{name: np.full(dates, np.nan) for name in (*single.split(), *edges.VARIABLES)},
        **{name: np.full((dates, angles), np.nan, np.float32) for name in by_ray.split()},
        **{name: np.full((dates, coefficients), np.nan) for name in by_coefficient.split()},
    }


def _judge(
    traced: np.ndarray, core: np.ndarray, city: City, logged: bool
) -> tuple[int, np.ndarray, np.ndarray]:
    """A date's status, its rays' flags, and which rays stay as bright as the city beyond the split.

    Those have found, at most, an edge within it.
    """
    drops, few = traced[rays.STRENGTH] >= _CLEAR_DROP, traced.shape[1] / 10
    # A split at the least distance allowed stands for an edge that lies closer still.
    drops &= traced[rays.RADIUS] > 1.25 * rays.TRIM * traced[rays.END]
    flags = np.where(drops, CLEAR, NO_DROP)
    flags[traced[rays.END] < city.whole_km] = EDGE
    flags[~np.isnan(traced[rays.GAP])] = MISSING
    whole, core = flags <= NO_DROP, core[~np.isnan(core)]
    if not len(core):
        return NO_DATA, flags, ~drops
    if logged and core.mean() < math.log1p(_DARK_RADIANCE):
        return DARK, flags, ~drops
    if np.count_nonzero(drops) < few:
        return (UNCLEAR if core.any() else DARK), flags, ~drops
    # The city's own levels come from whole rays where there are enough of them.
    telling = drops & whole if np.count_nonzero(drops & whole) >= few else drops
    levels = np.sort(traced[[rays.INSIDE, rays.OUTSIDE]][:, telling])
    inside, outside = levels[:, levels.shape[1] // 2]
    still_lit = ~(traced[rays.OUTSIDE] <= (inside + outside) / 2)
    flags[still_lit & whole] = NO_DROP
    if core.mean() < outside + (inside - outside) / 3:
        return DARK, flags, still_lit
    judged = whole | ~still_lit  # a ray that is cut within the city says nothing either way
    vague = np.count_nonzero(judged & (still_lit | ~drops))
    allowed = _MOST_WITHOUT_DROP * np.count_nonzero(judged) + few / 2
    return (OK if vague <= allowed else UNCLEAR), flags, still_lit


def _radii(traced: np.ndarray, still_lit: np.ndarray, city: City) -> np.ndarray:
    """The radii and the band's edges. Where the city's light runs on, they stop with the data."""
    radii = traced[[rays.RADIUS, rays.LOWER, rays.UPPER]]
    gap, end = traced[rays.GAP], traced[rays.END]
    gap = np.where(gap < radii[0] - city.step_km, np.nan, gap)  # a lake within the city
    end = np.where(end < city.whole_km, end, np.nan)
    stop = np.fmin(gap, end)
    stopped = (still_lit & ~np.isnan(stop)) | (radii[0] > end)  # or grazing the raster's edge
    return np.where(stopped, stop, radii).clip(city.site.pixel_km / 100, city.window_km)


def _measure(scene: Scene, spokes: Spokes, date: int, radii: np.ndarray, sensor: str) -> dict:
    outlines = [shapes.bridged(each) for each in radii]
    area, lower, upper = map(shapes.area, outlines)
    found = {"area_km2": area, "area_lower_km2": lower, "area_upper_km2": upper}
    found |= dict(zip(("radius_km", "radius_lower_km", "radius_upper_km"), radii, strict=True))
    beyond = spokes.beyond(outlines[0])
    present = ~np.isnan(scene.light[date])
    found |= _second_step(scene, date, beyond, present, float(outlines[0].mean()))
    steps = beyond / scene.city.step_km
    found |= edges.measured(scene.light[date], steps, sensor, scene.logged[date])
    ordered = np.sort(scene.light[date][present])
    enclosed = int(np.count_nonzero(present & (beyond <= 0)))
    rule = ordered[int(_RULE_QUANTILE * (len(ordered) - 1))]
    # Nothing lies above a saturated quantile, and the rule then takes the saturated pixels.
    above_rule = np.count_nonzero(ordered > rule) or np.count_nonzero(ordered == rule)
    inside, logged, ceiling = found["brightness_inside"], scene.logged[date], scene.ceilings[date]
    below = np.searchsorted(ordered, inside, "right") / len(ordered)
    central = scene.light[date][present & (spokes.distance <= _CENTRAL_KM)]
    return found | {
        "central_light": (np.expm1(central) if logged else central).sum()
        * scene.city.site.pixel_km2,
        "cutoff": restored(inside, logged),
        "ceiling": restored(ceiling, logged) if np.isfinite(ceiling) else np.nan,
        "cutoff_quantile": np.nan if np.isnan(inside) else below,
        "equal_area_cutoff": restored(ordered[-max(enclosed, 1)], logged),
        "quantile_area_km2": above_rule * scene.city.site.pixel_km2,
    }


def _second_step(
    scene: Scene, date: int, beyond: np.ndarray, present: np.ndarray, radius: float
) -> dict:
    city, site = scene.city, scene.city.site
    # The paper's (n b)^(-1/2) with b = n^(-1/2), in standard deviations of a coordinate.
    margin = min(city.window_km / 2 * city.pixels**-0.25, radius / 2)
    kept = np.flatnonzero(present & (beyond < -margin)), np.flatnonzero(present & (beyond > margin))
    share = max(sum(map(len, kept)), 1) / np.count_nonzero(present)
    usual = max(5, city.pixels**0.25) * site.pixel_km
    reach = scene.request.conley_km or min(usual, math.sqrt(len(kept[0]) * site.pixel_km2))
    down, across = (max(1, round(reach / km)) for km in (site.height_km, site.width_km))
    image, regressors = scene.images[date], scene.regressors[date]
    means, mean_errors = sides.regress(image, regressors[:0], kept, (down, across), share)
    around = kept[1][beyond[kept[1]] < patches.REACH * radius]
    slopes, errors = means, mean_errors
    if len(regressors):
        slopes, errors = sides.regress(image, regressors, kept, (down, across), share)
    return {
        "brightness_inside": means[0, 0],
        "brightness_inside_std_error": mean_errors[0, 0],
        "brightness_outside": means[1, 0],
        "brightness_outside_std_error": mean_errors[1, 0],
        "patch_spread": patches.spread(image, around, math.ceil(radius / site.pixel_km)),
        "drop_std_error": mean_errors[2, 0],
        "beta": slopes[0],
        "beta_std_error": errors[0],
        "delta": slopes[2],
        "delta_std_error": errors[2],
    }

"""From the tasks' rows to a labelled result."""

import json
from dataclasses import asdict, replace

import numpy as np
import xarray as xr
from scipy.special import ndtr

from distbreak.engine.checkpoints import Piece
from distbreak.io.rasters.sensors import SENSOR
from distbreak.methods.contours import backdrop
from distbreak.methods.contours.brightness import Scale
from distbreak.methods.contours.centers import Centers
from distbreak.methods.contours.estimate import (
    CLEAR,
    FLAGS,
    NO_DROP,
    OK,
    STATUSES,
    City,
    Request,
    blank,
)
from distbreak.methods.contours.grid import Grid
from distbreak.methods.contours.growth import growth_fields
from distbreak.methods.contours.overlaps import overlaps
from distbreak.methods.contours.raster import Raster
from distbreak.methods.contours.shapes import bearings, lopsidedness, prominence, share_in_arms
from distbreak.methods.contours.variables import DATE, VARIABLES
from distbreak.numerics.multiplicity import sidak
from distbreak.panel.units import Units
from distbreak.results.assembly import assemble, featured_ranks, in_rank_order, status_names
from distbreak.results.contract import cautions, joined

_MANY_RAYS = 0.1
_LOPSIDED = 0.64
"""That of a half disc seen from its middle."""
_ORDINARY = "patches of the land around are about as bright, so this may be lit countryside"


def result_of(
    found: Piece,
    centers: Centers,
    cities: list[City],
    raster: Raster,
    grid: Grid,
    scale: Scale,
    notes: list[str],
    request: Request,
) -> xr.Dataset:
    """`cities` are those of the `centers` that lie on the input's `grid`."""
    names, alpha, on = centers.names, request.alpha, grid.holds(centers.lon, centers.lat)
    dated = _by_center(found, on, raster)
    fields = {"lat": centers.lat, "lon": centers.lon}
    ok, area = dated["status"] == OK, dated["area_km2"]
    dated["status"] = status_names(dated["status"], STATUSES)
    dated["flagged_share"] = np.where(ok, (dated["flag"] != CLEAR).mean(axis=2), np.nan)
    dated["quantile_area_ratio"] = area / dated["quantile_area_km2"]
    shared = overlaps(*centers, dated["radius_km"], dated.pop("central_light"))
    dated |= dict(zip(("overlap_km2", "overlaps_with", "part_of"), shared, strict=True))
    sizes = np.full((3, len(names)), np.nan)
    sizes[:, on] = np.transpose([(c.window_km, c.bandwidth_km, c.site.pixel_km) for c in cities])
    fields |= dict(zip(("max_radius_km", "bandwidth_km", "pixel_km"), sizes, strict=True))
    suburb = (dated["part_of"] != "") & request.robust
    ordinary = _like_its_surroundings(dated, alpha) & request.robust
    dated["significant"] = ok & _brighter_inside(dated, alpha) & ~suburb & ~ordinary
    doubts = _doubts(dated) | {_ORDINARY: ordinary}
    if raster.dim:
        dates, steps = raster.date_labels[raster.dim].values, sizes[1:].max(axis=0)
        growth, of_growth = growth_fields(dated, dates, scale.sensors, steps, alpha)
        dated, doubts = dated | growth, doubts | of_growth
    dated["caution"] = cautions({doubt: applies & ok for doubt, applies in doubts.items()})
    for at in zip(*np.nonzero(dated["part_of"] != ""), strict=True):
        whose = f"the centre is part of {dated['part_of'][at]}, whose light its rays take in"
        dated["caution"][at] = joined(whose, dated["caution"][at])
    fields |= dated if raster.dim else {name: values[:, 0] for name, values in dated.items()}
    fields["featured"] = ranks = featured_ranks(prominence(dated["radius_km"]))
    result = _labelled(fields, names, raster, notes)
    result.attrs |= {"transform": scale.transform, "grid": json.dumps(asdict(grid))}
    if raster.dim and len(set(scale.sensors)) > 1:
        result = result.assign_coords({SENSOR: (raster.dim, scale.sensors)})
    wanted = []
    for number in in_rank_order(ranks):
        city = cities[np.count_nonzero(on[:number])]
        wanted.append((city.site, city.window_km, int(np.flatnonzero(ok[number])[-1])))
    if wanted:
        result.update(backdrop.pictures(raster, wanted))
    return result


def _by_center(found: Piece, on: np.ndarray, raster: Raster) -> Piece:
    """On (centre, date), with blanks for the centres that are not `on` the raster."""
    if not on.all():
        rows = np.repeat(on, raster.dates)
        estimated, found = found, blank(len(rows), found["flag"].shape[1], len(raster.names))
        for name, values in estimated.items():
            found[name][rows] = values
    return {name: v.reshape(len(on), raster.dates, *v.shape[1:]) for name, v in found.items()}


def _labelled(fields: dict, names: list[str], raster: Raster, notes: list[str]) -> xr.Dataset:
    variables = {
        name: replace(v, dims=tuple(filter(None, (raster.dim if d == DATE else d for d in v.dims))))
        for name, v in VARIABLES.items()
    }
    angles = bearings(fields["flag"].shape[-1])
    coords: dict = {
        **raster.date_labels.coords,
        "angle": xr.Variable("angle", angles, {"units": "degrees clockwise from north"}),
        "term": np.array(["intercept", *raster.names[1:]], dtype=object),
    }
    result = assemble(
        variables,
        fields,
        Units(("center",), xr.Dataset(coords={"center": np.array(names, dtype=object)})),
        coords=coords,
        notes=notes,
        dim=raster.dim or "",
        outcome=raster.names[0],
        inputs=json.dumps(raster.names),
    )
    flag = result.variables["flag"]
    flag.attrs |= {"flag_values": [*range(len(FLAGS))], "flag_meanings": " ".join(FLAGS)}
    return result


def _brighter_inside(dated: Piece, alpha: float) -> np.ndarray:
    """Whether the drop in brightness passes a one-sided test over all cities and dates together."""
    drop = dated["brightness_inside"] - dated["brightness_outside"]
    with np.errstate(divide="ignore", invalid="ignore"):
        return sidak(ndtr(-drop / dated["drop_std_error"]), drop.size) <= alpha


def _like_its_surroundings(dated: Piece, alpha: float) -> np.ndarray:
    """Whether so bright a patch is to be expected at some centre. All dates show the same land."""
    drop = dated["brightness_inside"] - dated["brightness_outside"]
    with np.errstate(divide="ignore", invalid="ignore"):
        return sidak(ndtr(-drop / dated["patch_spread"]), len(drop)) > alpha


def _doubts(dated: Piece) -> Piece:
    unclear, cut = (dated["flag"] == NO_DROP).mean(axis=2), (dated["flag"] > NO_DROP).mean(axis=2)
    lopsided, in_arms = (  # city by city, since the radii are most of a result's size
        np.array([measure(radii) for radii in dated["radius_km"]])
        for measure in (lopsidedness, share_in_arms)
    )
    return {
        "the lit area lies to one side of the centre, which may be a suburb or cut off": (
            lopsided > _LOPSIDED
        ),
        "most of the area lies in long arms, which may run on to other towns": (in_arms > 0.5),
        "over a tenth of the rays have no clear drop: the window may end within the lit area (see "
        "max_radius_km), or the light fades without an edge": unclear > _MANY_RAYS,
        "missing data or the raster's edge cut over a tenth of the rays, and the boundary stops "
        "with the data": cut > _MANY_RAYS,
        "brightness has no standard error and cannot be tested: a side of the boundary has too few "
        "pixels, or conley_km spans most of it": np.isnan(dated["drop_std_error"]),
    }

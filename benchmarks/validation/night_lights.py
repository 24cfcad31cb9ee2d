"""Growth on simulated cities; and boundaries, calibration and the bridge on real images."""

import itertools
import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from rasterio import features
from scipy import ndimage

import distbreak as db
from benchmarks.harness import DATA, table
from benchmarks.validation.contours import ANGLES, KINDS, NOISE, OUTSIDE
from distbreak.methods.contours.shapes import bridged
from distbreak.methods.contours.vectors import polygon
from tests.methods.contours.plain import at, planted_centers, raster

CITIES, GROWTH = 200, 0.1
TWICE = [1994, *range(1997, 2008)]
"""The years that two satellites saw."""
CUTOFFS = (1.5, 2, 2.5, 3, 4, 5, 10)
IMAGES = {
    "texas": "viirs_texas_2019/october_10arc.tif",
    "belarus": "viirs_belarus/vnl_2015.tif",
    "greece": "dmsp_greece/F182010*",
}
CHANGES = {
    "Gain up by 20%": lambda light: 1.2 * light,
    "Blurred by a pixel": lambda light: ndimage.gaussian_filter(np.nan_to_num(light), 1),
    "Moved by a pixel": lambda light: np.roll(light, 1, axis=1),
}


def study(scale: float) -> Iterator[str]:
    cities = max(4, round(CITIES * scale))
    yield f"{cities:,} simulated cities a cell, {ANGLES} rays each."
    header = ["Noise", "Drop", "False alarms", "Mean estimate", "Covered", "Power"]
    yield table(header, [_growth(cities, kind, drop) for kind in KINDS for drop in (3, 6)])
    yield table(["Real cities", *CHANGES, "Area up by 20%", "By 50%"], [*map(_altered, IMAGES)])
    yield table(["Two unnamed satellites of one year", "False alarms"], list(_unnamed()))
    yield table(["Patchy light", "Centres", "With a boundary", "Significant"], _countryside(cities))
    yield table(["Boundary", "Median overlap", "Mean overlap"], list(_texas()))
    gaps = {name: satellite_gaps(DATA, name == "Calibrated") for name in ("Raw", "Calibrated")}
    rows = [[name, f"{np.median(gap):.1%}", f"{gap.max():.1%}"] for name, gap in gaps.items()]
    yield table(["Athens' area by two satellites", "Median gap", "Largest"], rows)
    yield table(["DMSP's gain between two images", "Standard deviation"], _gains())
    header = ["Districts", "Country's total", "Median gap", "Net of the total", "Correlation"]
    yield table(header, list(_belarus()))


def _growth(cities: int, kind: str, drop: float) -> list[object]:
    levels = {"inside": OUTSIDE + drop * NOISE, "outside": OUTSIDE, "noise": NOISE, **KINDS[kind]}
    tables = []
    for seed, growth in enumerate((0.0, GROWTH)):
        data = db.simulate.night_lights(cities=cities, years=2, growth=growth, seed=seed, **levels)
        result = db.contours(data.load(), centers=planted_centers(data), angles=ANGLES)
        tables.append(db.units(result).dropna(subset="growth"))
    still, grown = tables
    shares = (
        (still["growth_p_value"] <= 0.05).mean(),
        grown["growth"].mean(),
        ((grown["growth_lower"] <= GROWTH) & (grown["growth_upper"] >= GROWTH)).mean(),
        (grown["growth_p_value"] <= 0.05).mean(),
    )
    return [kind, drop, *(f"{share:.1%}" for share in shares)]


def _altered(country: str) -> list[str]:
    """How often growth is rejected at 5% from a real image to an altered copy."""
    nodata = {"nodata": "none"} if country == "belarus" else {}
    lights = db.open_raster(DATA / "lights" / IMAGES[country], **nodata).load()
    cities, light = pd.read_csv(DATA / f"lights/cities_{country}.csv"), lights["light"].values

    def p_values(copy: np.ndarray, centers: pd.DataFrame) -> np.ndarray:
        copy = copy.clip(max=63) if country == "greece" else copy
        return _p_values(lights, lights.copy(data={"light": copy}), centers)

    def enlarged(row: int, by: float) -> np.ndarray:
        city = cities.iloc[row]
        center = np.array(
            [abs(lights.y - city.lat).argmin("y"), abs(lights.x - city.lon).argmin("x")]
        )
        shrink = (1 + by) ** -0.5
        copy = ndimage.affine_transform(light, [shrink] * 2, center * (1 - shrink), order=0)
        return p_values(copy, cities[row : row + 1])

    found = [p_values(change(light), cities) for change in CHANGES.values()]
    found += [np.ravel([enlarged(row, by) for row in range(len(cities))]) for by in (0.2, 0.5)]
    return [country.title(), *map(_rejected, found)]


def _p_values(before: xr.Dataset, after: xr.Dataset, centers: object) -> np.ndarray:
    both = xr.concat([before, after], "time").assign_coords(time=[1, 2])
    return db.contours(both, centers=centers, angles=ANGLES)["growth_p_value"].values[:, 1]


def _rejected(p_values: np.ndarray) -> str:
    return f"{np.sum(p_values <= 0.05)} of {np.sum(p_values >= 0)}"


def _unnamed() -> Iterator[list[str]]:
    """The same light through two satellites, passed off as two years of DMSP."""
    cities = DATA / "lights/cities_greece.csv"
    for name, folder, years, centers in (
        ("Athens, 12 years", "dmsp_athens", TWICE, at(37.984, 23.728)),
        ("Greek cities, 2000 and 2005", "dmsp_greece", [2000, 2005], cities),
    ):
        stacks = [db.open_raster(DATA / "lights" / folder, combine=c) for c in ("first", "last")]
        stacks = [each.sel(time=years).assign_coords(sensor="DMSP").load() for each in stacks]
        found = [_p_values(*(each.sel(time=[y]) for each in stacks), centers) for y in years]
        yield [name, _rejected(np.concatenate(found))]


def _countryside(cities: int) -> list[list[object]]:
    """Centres on a lattice in smooth log-normal radiance, which holds no city."""
    degrees = np.arange(70 * round(np.sqrt(2 * cities))) / 240
    places = itertools.product(degrees[45::70], repeat=2)
    centers, rows = [{"lat": -south, "lon": 30 + east} for south, east in places], []
    for blur in (2, 4):
        noise = np.random.default_rng(blur).normal(size=(len(degrees), len(degrees)))
        noise = ndimage.gaussian_filter(noise, blur)
        lights = raster(np.exp(0.7 + 0.6 * noise / noise.std()), 30 + degrees, -degrees)
        found = db.units(db.contours(lights, centers=centers, angles=ANGLES))
        counts = len(found), (found["status"] == "ok").sum(), found["significant"].sum()
        rows.append([f"blurred, {blur} pixels", *counts])
    return rows


def _gains() -> list[list[str]]:
    """From the pixels of Athens that are neither faint nor saturated."""
    first, last = (
        db.open_raster(DATA / "lights/dmsp_athens", combine=combine)["light"].sel(time=TWICE).load()
        for combine in ("first", "last")
    )
    middling = ((first + last) / 2 > 15) & ((first + last) / 2 < 50)
    gaps = np.log(last.where(middling).sum(["y", "x"]) / first.where(middling).sum(["y", "x"]))
    pairs = db.open_raster(DATA / "lights/dmsp_athens", combine="mean")["sensor"].sel(time=TWICE)
    drifts = np.diff(gaps)[pairs.values[1:] == pairs.values[:-1]] / np.sqrt(2)
    kinds = {"Two satellites, one year": gaps.values, "One satellite, two years": drifts}
    return [[kind, f"{np.sqrt(np.mean(each**2)):.1%}"] for kind, each in kinds.items()]


def texan_overlaps(shapes: dict[str, shapely.Geometry], data=DATA) -> np.ndarray:
    """Intersection over union with each official outline."""
    text = (data / "boundaries/texas_urbanized_areas.geojson").read_text(encoding="utf-8")
    pairs = [
        (
            shapes[each["properties"]["name"]],
            shapely.make_valid(shapely.geometry.shape(each["geometry"])),
        )
        for each in json.loads(text)["features"]
    ]
    return np.array([(ours & theirs).area / (ours | theirs).area for ours, theirs in pairs])


def boundaries(result) -> dict[str, shapely.Geometry]:
    columns = (result[name].values for name in ("center", "lat", "lon", "radius_km"))
    return {
        name: polygon(lat, lon, bridged(radii.astype(float)))
        for name, lat, lon, radii in zip(*columns, strict=True)
    }


def _texas() -> Iterator[list[str]]:
    lights = db.open_raster(DATA / "lights/viirs_texas_2019/october_10arc.tif").load()
    cities = pd.read_csv(DATA / "lights/cities_texas.csv")
    rules = {
        "`contours`": boundaries(db.contours(lights, centers=cities)),
        '`inference="paper"`': boundaries(db.contours(lights, centers=cities, inference="paper")),
        **{f"Cut-off at {level} nW": _patches(lights, cities, level) for level in CUTOFFS},
    }
    for name, shapes in rules.items():
        overlaps = texan_overlaps(shapes)
        yield [name, f"{np.median(overlaps):.3f}", f"{overlaps.mean():.3f}"]


def _patches(lights, cities: pd.DataFrame, level: float) -> dict[str, shapely.Geometry]:
    """The connected pixels above `level` that lie nearest each centre."""
    numbers = ndimage.label(lights["light"].values > level)[0]
    traced = features.shapes(numbers, numbers > 0, transform=lights.rio.transform())
    patches = shapely.STRtree([shapely.geometry.shape(shape) for shape, _ in traced])
    nearest = patches.nearest(shapely.points(cities[["lon", "lat"]]))
    return dict(zip(cities["name"], patches.geometries[nearest], strict=True))


def satellite_gaps(data, calibrate: bool, angles: int = 500) -> np.ndarray:
    """How far Athens' two areas differ, in each year that two satellites saw."""
    areas = []
    for combine in ("first", "last"):
        lights = db.open_raster(data / "lights/dmsp_athens", combine=combine, calibrate=calibrate)
        result = db.contours(
            lights.load(), centers=at(37.984, 23.728), max_radius_km=50, angles=angles
        )
        areas.append(result["area_km2"].values[0])
    twice = np.isin(lights["time"], TWICE)
    return np.abs(areas[1] / areas[0] - 1)[twice]


def _belarus() -> Iterator[list[str]]:
    """How far district totals lie from those of another image."""
    dmsp = [DATA / f"lights/harmonized_belarus/dmsp_{year}.tif" for year in (2012, 2013)]
    viirs = [DATA / f"lights/viirs_belarus/vnl_{year}.tif" for year in (2012, 2013, 2014)]

    def totals(files, **options) -> np.ndarray:
        lights = db.open_raster(files, nodata="none", **options)
        return db.zonal(lights, zones=DATA / "boundaries/belarus_districts.geojson")["sum"].values.T

    bridge = {"calibrate": True, "align": "average"}
    before, last, joined = totals([*dmsp, *viirs], **bridge)
    held_out = totals([dmsp[0], *viirs[:2]], **bridge)[1]
    pairs = {
        "The join: bridged 2014 against DMSP 2013": (joined, last),
        "2013, bridged in 2012 alone, against DMSP 2013": (held_out, last),
        "DMSP 2013 against DMSP 2012": (last, before),
        "VIIRS 2013 against VIIRS 2012": totals(viirs[:2])[::-1],
    }
    for name, (sums, others) in pairs.items():
        total = sums.sum() / others.sum()
        gaps = (f"{np.median(np.abs(sums / others / each - 1)):.1%}" for each in (1, total))
        yield [name, f"{total - 1:+.1%}", *gaps, f"{np.corrcoef(np.log([sums, others]))[0, 1]:.3f}"]

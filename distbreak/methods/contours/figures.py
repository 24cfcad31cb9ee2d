"""Maps: all cities at once, and one city with its boundaries over the years."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from distbreak.methods._drawing import BLUE, GREY, ORANGE, RED, SEQUENTIAL, label, literal
from distbreak.methods.contours import backdrop, shapes
from distbreak.methods.contours.brightness import rescaled
from distbreak.methods.contours.findings import significant_only, stacked
from distbreak.methods.contours.grid import ring
from distbreak.methods.contours.raster import Raster
from distbreak.numerics.sorting import evenly
from distbreak.results.queries import options_of, unit_name
from distbreak.wording import number, percent

_MOST_OUTLINES, _MOST_CORNERS, _MOST_NAMES, _MOST_DATES, _MOST_BARS = 2000, 100, 8, 6, 15
_NO_DATA = "#DCE9F2"


def overview(figure: Figure, result: xr.Dataset) -> None:
    cities, dates = stacked(result)
    cities = significant_only(cities)
    ok = cities["significant"].values
    latest = len(dates) - 1 - ok[:, ::-1].argmax(axis=1)
    cities = cities.isel(date=xr.DataArray(latest, dims="center"))
    size = shapes.prominence(cities["radius_km"].values[:, None])
    order = np.argsort(-size, kind="stable")[:_MOST_OUTLINES]
    where, sizes = figure.subplots(1, 2, width_ratios=(5, 2))
    _all_cities(where, cities.isel(center=order))
    _main_cities(sizes, cities.isel(center=order[: min(_MOST_BARS, ok.any(axis=1).sum())]))


def _all_cities(axes: Axes, cities: xr.Dataset) -> None:
    lat, lon, ok = cities["lat"].values, cities["lon"].values, cities["significant"].values
    if np.ptp(lon % 360) < np.ptp(lon) - 1:  # a country on the antimeridian
        lon = lon % 360
    every = -(-cities.sizes["angle"] // _MOST_CORNERS)
    angles, outlines = cities["angle"].values[::every], []
    for north, east, radii in zip(lat[ok], lon[ok], cities["radius_km"].values[ok], strict=True):
        lons, lats = ring(north, east, angles, shapes.bridged(radii)[::every].astype(float))
        outlines.append(np.column_stack([east + (lons - east + 180) % 360 - 180, lats]))
    axes.add_collection(PolyCollection(outlines, facecolor=(ORANGE, 0.6), edgecolor=RED, lw=0.7))
    axes.plot(lon[ok], lat[ok], ".", color="black", ms=1.5)
    if not ok.all():
        axes.plot(lon[~ok], lat[~ok], "x", color=GREY, ms=4, label="no boundary")
        axes.legend()
    room, named = max(np.ptp(lon), np.ptp(lat)) / 14, np.empty(0, complex)
    for name, place in zip(cities["center"].values, lon + 1j * lat, strict=True):
        if (
            len(named) < _MOST_NAMES
            and (np.hypot((named - place).real / 4, (named - place).imag) >= room).all()
        ):
            named = np.append(named, place)
            axes.annotate(
                literal(name), (place.real, place.imag), (0, 7), textcoords="offset points",
                ha="center", size=8,
            )  # fmt: skip
    axes.set_aspect(1 / max(np.cos(np.radians(lat.mean())), 0.1), adjustable="datalim")
    label(axes, "longitude (°)", "latitude (°)", "Latest boundaries")


def _main_cities(axes: Axes, cities: xr.Dataset) -> None:
    rows = np.arange(cities.sizes["center"])
    axes.hlines(
        rows, cities["area_lower_km2"], cities["area_upper_km2"], color=BLUE, alpha=0.4, lw=3
    )
    axes.plot(cities["area_km2"], rows, "o", color=BLUE, ms=4)
    axes.set_yticks(rows, [literal(name[:22]) for name in cities["center"].values], size=8)
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=3)
    axes.invert_yaxis()
    label(axes, "area and band (km²)", "", "Main cities")


def detail(figure: Figure, one: xr.Dataset, data: xr.Dataset | None) -> None:
    cities, dates = stacked(one)
    city = cities.isel(center=0)
    ok = np.flatnonzero(city["status"].values == "ok")
    latest = city.isel(date=ok[-1])
    where, beside = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_light(where, one, data, ok[-1])
    _draw_boundaries(where, city, dates, ok)
    window = city["max_radius_km"].item()
    where.set(xlim=(-window, window), ylim=(-window, window), aspect="equal")
    when = f", {dates[ok[-1]]}" if dates[ok[-1]] else ""
    title = f"{unit_name(one)}{when}: {number(latest['area_km2'].item())} km²"
    label(where, "km east of the centre", "km north of the centre", title)
    if len(dates) > 1:
        _draw_areas(beside, city, dates)
    else:
        _draw_radii(beside, latest)
    figure.legend(loc="outside lower center", ncols=8, columnspacing=1, handlelength=1.2)


def _draw_light(axes: Axes, one: xr.Dataset, data: xr.Dataset | None, date: int) -> None:
    """From `data` if given, or else the picture kept in the result, if there is one."""
    if data is not None:
        raster = Raster(data, [one.attrs["outcome"]], one.attrs["dim"] or None)
        site = raster.grid.site(one["lat"].item(), one["lon"].item())
        kept = xr.Dataset(backdrop.pictures(raster, [(site, one["max_radius_km"].item(), date)]))
    elif rank := one["featured"].item():
        kept = one.isel(featured_center=[rank - 1])
    else:
        return
    light, east, north = (kept[f"featured_{n}"].values[0] for n in ("light", "east_km", "north_km"))
    real = np.ix_(np.isfinite(east).any(axis=1), np.isfinite(east).any(axis=0))
    light = rescaled(light[real], one.attrs["transform"] != "none")
    low, high = np.nanmin(light), np.nanmax(light)
    # Dark on white, and never black, so that the lines show everywhere.
    greys = colormaps["Greys"].with_extremes(bad=_NO_DATA)
    axes.set_facecolor(_NO_DATA)
    if np.isfinite(east[real]).all():
        axes.pcolormesh(
            east[real], north[real], light, cmap=greys, vmin=low, vmax=high + 0.7 * (high - low),
            rasterized=True,
        )  # fmt: skip


def _draw_boundaries(axes: Axes, city: xr.Dataset, dates: list[str], ok: np.ndarray) -> None:
    def closed(name: str, date: int) -> np.ndarray:
        corners = shapes.corners(shapes.bridged(city[name].values[date]))
        return np.vstack([corners, corners[:1]])

    level = percent(1 - options_of(city)["alpha"])
    band = np.vstack([closed("radius_upper_km", ok[-1]), closed("radius_lower_km", ok[-1])[::-1]])
    axes.fill(*band.T, color=ORANGE, alpha=0.35, lw=0, label=f"{level} band")
    shown = ok[evenly(len(ok), _MOST_DATES)]
    colours = colormaps[SEQUENTIAL](np.linspace(0, 0.75, len(shown) - 1))
    for date, colour in zip(shown[:-1], colours, strict=True):
        axes.plot(*closed("radius_km", date).T, color=colour, lw=0.9, label=literal(dates[date]))
    outline = closed("radius_km", ok[-1])
    axes.plot(*outline.T, color=RED, lw=1.4, label=literal(dates[ok[-1]] or "boundary"))
    if (flagged := city["flag"].values[ok[-1]] > 0).any():
        axes.plot(*outline[:-1][flagged].T, ".", color="black", ms=2.5, label="flagged ray")
    axes.plot(0, 0, "+", color="black")


def _draw_areas(axes: Axes, city: xr.Dataset, dates: list[str]) -> None:
    labels = city["date"].values
    places = labels if labels.dtype.kind in "Mfiu" else np.arange(len(dates))
    lower, upper = city["area_lower_km2"].values, city["area_upper_km2"].values
    axes.fill_between(places, lower, upper, color=ORANGE, alpha=0.35, lw=0)
    axes.plot(places, city["area_km2"].values, "o-", color=RED, ms=3)
    even = places[0] + (places[-1] - places[0]) * np.array([0, 0.5, 1])
    ticks = np.unique(np.abs(places[:, None] - even).argmin(axis=0))
    axes.set_xticks(places[ticks], [literal(dates[at]) for at in ticks], size=8)
    axes.set_ylim(bottom=0)
    label(axes, "date", "area (km²)")


def _draw_radii(axes: Axes, city: xr.Dataset) -> None:
    angle, lower, upper = (city[n].values for n in ("angle", "radius_lower_km", "radius_upper_km"))
    axes.fill_between(angle, lower, upper, color=ORANGE, alpha=0.35, lw=0)
    axes.plot(angle, city["radius_km"].values, color=RED, lw=1)
    axes.set_xticks(range(0, 361, 90), "NESWN")
    axes.set_ylim(bottom=0)
    label(axes, "direction", "radius (km)")

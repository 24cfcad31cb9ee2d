"""`contours` against plain NumPy on Athens, and its memory on a raster of the whole world."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import distbreak as db
from benchmarks.harness import DATA, Measurement, one_core_seconds, peak_megabytes
from distbreak.methods.contours.shapes import area, bridged
from tests.methods.contours.plain import at, ground, half_plane_radii
from tests.methods.contours.worlds import write_world

LAT, LON, WINDOW_KM, ANGLES = 37.984, 23.728, 100, 500


def measure() -> Iterator[Measurement]:
    yield from _athens()
    yield from _world()


def _athens() -> Iterator[Measurement]:
    """Our side is the whole call, with band, flags and second step; NumPy's is the radii alone."""
    stack = db.open_raster(DATA / "lights/dmsp_athens/*.tif", combine="mean").load()
    image = stack.sel(time=2010, drop=True)
    options = {"centers": at(LAT, LON), "max_radius_km": WINDOW_KM, "transform": "none"}
    ours = db.contours(image, angles=ANGLES, **options)
    east, north = ground(image, LAT, LON)
    within = np.hypot(east, north) <= WINDOW_KM
    pixels = image["light"].values[within].astype(float), east[within], north[within]

    def plain() -> np.ndarray:
        return half_plane_radii(*pixels, ANGLES, ours["bandwidth_km"].item())

    areas = f"areas {ours['area_km2'].item():,.0f} and {area(bridged(plain())):,.0f} km²"
    peer = one_core_seconds(plain, warm_up=False)
    for what, data, target in (("one image", image, 20), ("each of 22 years", stack, 100)):
        seconds = one_core_seconds(lambda data=data: db.contours(data, angles=ANGLES, **options), 7)
        seconds /= data.sizes.get("time", 1)
        yield Measurement(
            f"Athens boundary (500 angles, 100 km), {what}, against NumPy on half-planes",
            peer / seconds,
            "times faster",
            f"{1000 * seconds:.1f} ms against {1000 * peer:,.0f} ms; in 2010, {areas}",
            at_least=target,
        )


def _world() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        for name, kind in (("world.tif", "tiled GeoTIFF"), ("world.zarr", "Zarr")):
            path = write_world(Path(folder) / name)
            code = (
                "import distbreak as db\n"
                f"result = db.contours(db.open_raster({str(path)!r}), centers={at()!r})\n"
                "assert result['status'].item() == 'ok'"
            )
            yield Measurement(
                f"One city on a raster of 43,200 x 16,800 ({kind}), peak memory",
                peak_megabytes(code),
                "MB",
                "a fresh Python, imports included; one simulated city, dark elsewhere",
                at_most=500,
            )

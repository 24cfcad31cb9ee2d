"""From files of any format to the images in them."""

import gzip
import re
from dataclasses import replace

from distbreak.errors import DistbreakError, listing
from distbreak.io.crs import parse_crs
from distbreak.io.paths import Paths, expand, is_url, is_zarr, name_of, open_file, reading
from distbreak.io.rasters.archives import ARCHIVE_NAME, archived_images, is_raster_name
from distbreak.io.rasters.arrays import Container, Format
from distbreak.io.rasters.grid import ROUNDING, Box
from distbreak.io.rasters.image import Image
from distbreak.io.rasters.options import LIGHT

MAX_FILES = 200_000
SLOW_GZIP = "A .gz file is unpacked from its start for every piece read. Ingest it once for speed."

_SIDECAR = re.compile(r"\.(xml|ovr|msk|tfw|tifw|wld|prj|hdr|properties)(\.gz)?$", re.IGNORECASE)
_SIGNATURES: dict[bytes, Format] = {
    b"\x89HDF": "hdf5",
    b"CDF\1": "netcdf3",
    b"CDF\2": "netcdf3",
    **dict.fromkeys([b"II*\0", b"II+\0", b"MM\0*", b"MM\0+"], "tiff"),
}


def raster_files(path: Paths) -> tuple[list[str], list[str]]:
    """The files in the user's order, with numbers in names counting up; and notes."""
    files, others = [], []
    for entry in path if isinstance(path, list | tuple) and path else [path]:
        found = sorted(expand(entry), key=_natural)
        rasters = [file for file in found if is_raster_name(file)] or found
        files += rasters
        others += [name_of(f) for f in sorted({*found} - {*rasters}) if not _SIDECAR.search(f)]
    if len(files) > MAX_FILES:
        raise DistbreakError(
            f"{len(files):,} files are more than the limit of {MAX_FILES:,}. "
            "Ingest some dates, and append the others."
        )
    notes = [f"Left out, as they are no rasters: {listing(others, 4)}."] if others else []
    return list(dict.fromkeys(files)), notes


def _natural(path: str) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", path))]


def container_of(path: str) -> Container:
    """The format, by the first bytes, since names can be wrong."""
    if is_zarr(path):
        return Container(path, "zarr")
    with open_file(path) as file:
        start = file.read(8)
        if gzipped := start.startswith(b"\x1f\x8b"):
            file.seek(0)
            start = gzip.GzipFile(fileobj=file).read(8)
    if not start:
        raise DistbreakError(f"{path} is empty. Copy or download it again.")
    known = (name for signature, name in _SIGNATURES.items() if start.startswith(signature))
    return Container(path, next(known, "other"), gzipped)


def find_images(
    files: list[str], band: int | str | None, option: str, crs: str | int | None, stacked: bool
) -> list[Image]:
    """`option` names the option that gave `band`. `stacked` takes a file's bands for dates."""
    images = []
    for path in files:
        with reading(path, "Check that it is whole, and a GeoTIFF, VRT, NetCDF, Zarr or HDF5."):
            images += _images_in(path, band, option, stacked)
    members = {file for image in images for file in image.files}  # of a VRT in the same folder
    return [_with_crs(image, crs) for image in images if image.source.path not in members]


def _images_in(path: str, band: int | str | None, option: str, stacked: bool) -> list[Image]:
    if ARCHIVE_NAME.search(path) and not is_zarr(path):
        return _in_archive(path, band, option, stacked)
    container = container_of(path)
    if container.format in ("tiff", "other"):
        from distbreak.io.rasters.gdal import gdal_images

        images = gdal_images(path, band, option, container.gzipped, stacked)
        return [_as_gzipped(image) for image in images] if container.gzipped else images
    from distbreak.io.rasters.black_marble import black_marble_image, is_black_marble
    from distbreak.io.rasters.cubes import cube_images
    from distbreak.io.stores.store import is_store

    if is_black_marble(container):
        return [black_marble_image(container, band, option)]
    if container.format == "zarr" and is_store(path):
        return _stored_images(path, band or LIGHT, option)
    return cube_images(container, band, option)


def _in_archive(path: str, band: int | str | None, option: str, stacked: bool) -> list[Image]:
    """As a folder. Among several products, `band` is a part of the wanted files' names."""
    from distbreak.io.rasters.gdal import gdal_images

    if is_url(path) or not (members := archived_images(path)):
        raise DistbreakError(
            f"{path} is no local archive of GeoTIFFs. Unpack it, and name the files."
        )
    if named := [member for member in members if isinstance(band, str) and band in member]:
        members, band = named, None
    return [
        i for member in members for i in gdal_images(path, band, option, False, stacked, member)
    ]


def _as_gzipped(image: Image) -> Image:
    if image.grid.height * image.grid.width < 2**24:
        return image
    return replace(image, notes=(SLOW_GZIP,))


def _stored_images(path: str, band: int | str, option: str) -> list[Image]:
    from distbreak.io.rasters.cubes import cube_images
    from distbreak.io.stores.store import part_paths, read_manifest

    manifest = read_manifest(path)
    if manifest.kind != "raster":
        raise DistbreakError(f"{path} holds a {manifest.kind}. Open it with open_{manifest.kind}.")
    parts = part_paths(path)
    if band in manifest.settings.get("undated", []):
        parts = parts[:1]
    notes = tuple(manifest.settings.get("notes", []))
    band = manifest.settings.get("folders", {}).get(band, band)
    images = [i for part in parts for i in cube_images(Container(part, "part"), band, option)]
    return [replace(image, store=path, notes=notes) for image in images]


def _with_crs(image: Image, crs: str | int | None) -> Image:
    grid, notes = image.grid, []
    if grid.counts_pixels:
        if crs is not None:
            raise DistbreakError(
                f"crs cannot place {image.name}, which has no coordinates at all. "
                "Give it a transform, as with gdal_translate -a_ullr."
            )
        notes = ["The raster is not georeferenced: x and y count pixels."]
    elif crs is not None:
        grid = replace(grid, crs=parse_crs(crs).to_wkt())
    elif grid.crs is None and _fits_the_globe(image):
        grid = replace(grid, crs=parse_crs(4326).to_wkt())
        notes = ["No CRS is declared. The coordinates were taken as longitude and latitude."]
    elif grid.crs is None:
        notes = ["No CRS is declared, so distances are unknown. Give crs if you know it."]
    if grid.crs and parse_crs(grid.crs).is_geographic and not _fits_the_globe(image):
        raise DistbreakError(
            f"{image.name} is said to be in degrees, but spans x {grid.west:.7g} to "
            f"{grid.bounds[2]:.7g} and y {grid.bounds[1]:.7g} to {grid.north:.7g}. Correct crs."
        )
    return replace(image, grid=grid, notes=(*image.notes, *notes))


def _fits_the_globe(image: Image) -> bool:
    west, south, east, north = image.grid.bounds
    slack = min(1 + image.grid.dx + image.grid.dy, 90)
    return max(-south, north) <= 90 + slack and max(-west, east, east - west) <= 360 + slack


def centred_on_greenwich(image: Image) -> list[Image]:
    """Longitudes from 0 to 360 as from -180 to 180. A region across 180 degrees stays whole."""
    grid = image.grid
    if grid.crs is None or not parse_crs(grid.crs).is_geographic:
        return [image]
    if grid.west + grid.dx / 2 >= 180:
        return [replace(image, grid=replace(grid, west=grid.west - 360))]
    around = round(360 / grid.dx)
    whole = grid.width >= around and abs(around - 360 / grid.dx) <= ROUNDING
    if not whole or grid.bounds[2] <= 180 + 1.5 * grid.dx:
        return [image]
    seam = int((grid.x < 180 - ROUNDING * grid.dx).sum())
    halves = []
    for box, turn in ((Box(0, grid.height, seam, around), 360), (Box(0, grid.height, 0, seam), 0)):
        part = grid.part(box)
        moved = replace(part, west=part.west - turn)
        halves.append(replace(image, grid=moved, first_column=image.stored(box).left))
    return halves

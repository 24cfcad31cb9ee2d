"""The names of rasters, and the images in a zip or tar archive, which GDAL reads in place."""

import re
import tarfile
import zipfile

from distbreak.io.paths import name_of, open_file

ARCHIVE_NAME = re.compile(r"\.(zip|tar|tgz|tar\.gz)$", re.IGNORECASE)
IMAGE_NAME = re.compile(r"\.(tiff?|gtiff?|geotiff?|cog|vrt|jp2|img|asc|bil)(\.gz)?$", re.IGNORECASE)
_CUBE_NAME = re.compile(r"\.(nc4?|cdf|h5|he5|hdf5|zarr)(\.gz)?$", re.IGNORECASE)


def is_raster_name(path: str) -> bool:
    return bool(IMAGE_NAME.search(name_of(path)) or _CUBE_NAME.search(name_of(path)))


def archived_images(path: str) -> list[str]:
    """Their names within the archive; none if `path` is no archive."""
    if not ARCHIVE_NAME.search(path):
        return []
    with open_file(path) as file:
        if _is_zip(path):
            names = zipfile.ZipFile(file).namelist()
        else:
            with tarfile.open(fileobj=file) as archive:
                names = archive.getnames()
    shown = (name for name in names if not re.search(r"(^|/)\._", name))  # macOS adds these
    return sorted(name.removeprefix("./") for name in shown if IMAGE_NAME.search(name))


def gdal_name(archive: str, member: str) -> str:
    inner = f"/vsi{'zip' if _is_zip(archive) else 'tar'}/{archive}/{member}"
    return f"/vsigzip/{inner}" if member.lower().endswith(".gz") else inner


def _is_zip(path: str) -> bool:
    return path.lower().endswith(".zip")

"""Results in Zarr.

A result is a plain xarray group. In a run directory it stands alone. Written with `store=`, it is
the one part of a versioned store, so that it replaces an earlier result in one step.
"""

import json
import os
from collections.abc import Container, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from distbreak.errors import DistbreakError, RunError
from distbreak.io import paths
from distbreak.io.paths import PathLike
from distbreak.io.stores import files
from distbreak.io.stores.folder_names import folder_names

if TYPE_CHECKING:
    from zarr.abc.store import Store

RESULT_FORMAT = 2
_CHUNK_ELEMENTS = 2**17
_STANDS_FOR = "stands_for"
_ORIGIN, _DATES = "distbreak_origin", "distbreak_dates"
_DEEPEST = 5
"""How far below its run directory a result may lie."""
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


@contextmanager
def publishing(path: PathLike) -> Iterator[tuple[str, str]]:
    """Gives the folder for a result that appears at `path` if all goes well, and a spare one."""
    from distbreak.io.stores.store import updating  # slow to import, and most results need none

    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise DistbreakError(f"'store' must name a folder or a URL, and {path!r} does not.")
    with updating(path, "result") as update:
        update.new_part()
        update.new_part()  # named like a part, for the next writer to clear if this one is killed
        spare = update.parts.pop()
        yield f"{update.path}/{update.parts[0]}", f"{update.path}/{spare}"


def write_result(result: xr.Dataset, path: PathLike) -> None:
    begin_result(result, path, result, {})


def begin_result(
    at_hand: xr.Dataset, path: PathLike, outline: xr.Dataset, unwritten: Mapping[str, np.ndarray]
) -> "Arrays":
    """Write the variables `at_hand`. Returns the means to write the others of the `outline`.

    `unwritten` flags, for some of those, the tiles that will hold the fill value and have no chunk.
    """
    from zarr.storage import MemoryStore

    from distbreak.io.stores.store import CODEC

    names = folder_names(
        {*outline.variables, *outline.dims}, set(outline.coords) - set(outline.dims)
    )
    stored = at_hand.rename(
        {name: new for name, new in names.items() if _has(at_hand, name)}
    ).copy()
    tiles = next(iter(unwritten.values()), np.zeros(0, dtype=bool))
    layout = {
        "dates": {
            str(n): str(v.dtype) for n, v in outline.variables.items() if v.dtype.kind == "M"
        },
        "tiled": [names.get(name, name) for name in unwritten],
        "tiles": tiles.shape,
        "unwritten": np.packbits(tiles).tobytes().hex(),
    }
    stored.attrs.update(stored_names=json.dumps(names), stored_layout=json.dumps(layout))
    for variable in stored.variables.values():
        variable.encoding["compressors"] = (CODEC,)
        if variable.dtype.kind in "OUT":  # an empty array of objects would be stored as floats
            variable.encoding["dtype"] = "T"
        if variable.size:
            rows = max(1, _CHUNK_ELEMENTS * len(variable) // variable.size) if variable.ndim else 0
            variable.encoding["chunks"] = (
                (min(rows, len(variable)), *variable.shape[1:]) if rows else ()
            )
    # In memory first, since Zarr would ask the store several questions for each small array.
    made: dict[str, Any] = {}
    stored.load().to_zarr(
        MemoryStore(made), consolidated=False, zarr_format=3, write_empty_chunks=True
    )
    files.write_folder(_location(path), {key: held.to_bytes() for key, held in made.items()})
    return Arrays(paths.absolute(path), names)


def _has(result: xr.Dataset, name: str) -> bool:
    return name in result.variables or name in result.dims


@dataclass(frozen=True)
class Arrays:
    """Variables of a result that workers write, in the form in which xarray reads them."""

    folder: str
    names: dict[str, str]

    def create(
        self,
        name: str,
        like: xr.Variable,
        shape: tuple[int, ...],
        chunk: tuple[int, ...],
        fill: Any = None,
    ) -> None:
        """`shape` and `chunk` are those of the leading dimensions. The others are not cut."""
        import zarr

        from distbreak.io.stores.store import CODEC

        attrs, rest = dict(like.attrs), like.shape[len(shape) :]
        if like.dtype.kind in "Mm":
            unit = _TIME_UNITS[np.datetime_data(like.dtype)[0]]
            dated = {"units": f"{unit} since 1970-01-01", "calendar": "proleptic_gregorian"}
            attrs |= dated if like.dtype.kind == "M" else {"units": unit, "dtype": str(like.dtype)}
        if crs := like.encoding.get("grid_mapping"):
            attrs["grid_mapping"] = self.names.get(crs, crs)
        zarr.create_array(
            _group(self.folder, read_only=False),
            name=self.names.get(name, name),
            shape=shape + rest,
            chunks=chunk + tuple(max(size, 1) for size in rest),
            dtype=_plain(like.values).dtype,
            fill_value=None if fill is None else _plain(np.array([fill], like.dtype))[0],
            compressors=CODEC,
            dimension_names=[self.names.get(str(dim), str(dim)) for dim in like.dims],
            attributes=attrs,
        )

    def write(self, name: str, cuts: tuple[slice, ...], values: np.ndarray) -> None:
        """Whole chunks. A task that runs twice writes the same bytes again."""
        import zarr

        group, path = _group(self.folder, read_only=False), self.names.get(name, name)
        found: Any = zarr.open_array(group, path=path, mode="r+", zarr_format=3)
        config: Any = {"write_empty_chunks": True}  # so that a lost chunk can be told
        array = zarr.Array(zarr.AsyncArray(found.metadata, found.store_path, config))
        array[cuts] = _plain(values)


def _plain(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "OU":
        return values.astype("T")
    return values.view(np.int64) if values.dtype.kind in "Mm" else values


def open_result(path: str | os.PathLike[str], *, lazy: bool = False) -> xr.Dataset:
    """Load a stored result, with its labels, dates and CRS.

    Parameters
    ----------
    path : path
        The folder or URL that a method was given as `store`, or a step's `result.zarr` in a run
        directory.
    lazy : bool, default False
        Read each part only when it is needed, as for a result that is larger than memory.

    Returns
    -------
    xarray.Dataset
        The result, as `breaks`, `units`, `summary` and `plot` take it.

    References
    ----------
    The manual's docs/pipelines.md.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("scan.toml").write_text('''
    ... input = {simulate = "dgp1", units = 1, size = 10.0}
    ... steps = [{method = "jumps", outcome = "y", running = "x"}]
    ... ''')
    >>> results = db.run("scan.toml", output="scan", workers=0)
    >>> db.open_result("scan/jumps/result.zarr")["significant"].item()
    True
    """
    try:
        result = _opened(path)
        return _lazy(result) if lazy else _restored(result.load(), result.variables)
    except (OSError, ValueError, RuntimeError) as error:
        if isinstance(error, DistbreakError):
            raise
        if isinstance(error, OSError) and not paths.means_absent(error):
            raise RunError(f"Cannot read {path}: {error}. Check your access to it.") from error
        raise DistbreakError(
            f"Cannot open {path} as a result: {error}. Name a result.zarr in a run directory, or "
            "what a method was given as its store."
        ) from None


@dataclass(frozen=True)
class Stored:
    """How a task reads a result. It needs no Dask."""

    path: str
    opening: str
    """Tells this result from another that has taken its place."""

    @lru_cache(1)  # noqa: B019  (it is small, and the last one stays)
    def opened(self) -> xr.Dataset:
        """Labels, and figures of the whole panel, are read. The rest is not."""
        result = _opened(self.path)
        return self.read(result, result.variables.keys() - _long(result))

    @staticmethod
    def read(part: xr.Dataset, names: Container[Hashable]) -> xr.Dataset:
        """A part of what `opened` gave, with the variables `names` read."""
        part = part.copy()
        for name, variable in part.variables.items():
            if name in names:
                variable.load()
        return _restored(part, names)


def stored_whole(result: xr.Dataset) -> Stored | None:
    """Where a result lies that is not yet read, unless it was cut or changed since its opening."""
    stored, attrs, marks = result.encoding.get(_ORIGIN, (None, None, {}))
    if stored is None or attrs != result.attrs or marks.keys() != result.variables.keys():
        return None
    pairs = ((marks[name], mark) for name, mark in _marks(result).items())
    same = (
        a.identical(b) if isinstance(a, xr.Variable) else isinstance(b, str) and a == b
        for a, b in pairs
    )
    return stored if all(same) else None


def _marks(result: xr.Dataset) -> dict[Hashable, Any]:
    """Dask gives an array another name whenever it changes."""
    return {
        name: f"{variable.data.name} {variable.dims}" if variable.chunks else variable
        for name, variable in result.variables.items()
    }


def write_stand_in(path: PathLike, stored: str) -> None:
    """A group that `open_result` takes for the result `stored` elsewhere in the run directory."""
    import zarr

    attrs = {"distbreak_result_format": RESULT_FORMAT, _STANDS_FOR: stored}
    zarr.create_group(_group(path, read_only=False), zarr_format=3, attributes=attrs)


def _stood_for(path: PathLike, stored: str) -> str:
    """The run directory may have been copied whole, so the folders above `path` are tried first."""
    within, above = "/".join(stored.split("/")[-3:]), paths.absolute(path).replace(os.sep, "/")
    for _ in range(_DEEPEST):
        if (above := above.rpartition("/")[0]).endswith(("/", ":")) or not above:
            break
        if paths.is_file(f"{above}/{within}/zarr.json"):
            return f"{above}/{within}"
    return stored


def _opened(path: PathLike) -> xr.Dataset:
    """With the result's own names, and not yet read."""
    import zarr

    from distbreak.io.stores.store import STORE_KEY, WholePart, part_paths, read_manifest

    group = _group(location := _location(path))
    attrs: Mapping[str, Any] = zarr.open_group(group, mode="r", use_consolidated=False).attrs
    if STORE_KEY in attrs and (manifest := read_manifest(path)).kind == "result":
        if not manifest.parts:
            raise DistbreakError(f"{path} is empty, since its scan has not ended. Run it again.")
        return _opened(part_paths(path)[0])
    found = attrs.get("distbreak_result_format")
    if found is None:
        raise DistbreakError(f"{path} is no distbreak result. Open data with open_table instead.")
    if found > RESULT_FORMAT:
        raise DistbreakError(
            f"{path} has result format {found}, and this release reads up to {RESULT_FORMAT}. "
            "Upgrade distbreak."
        )
    if _STANDS_FOR in attrs:
        return _opened(_stood_for(path, attrs[_STANDS_FOR]))
    layout = json.loads(attrs.get("stored_layout", "{}"))
    result = xr.open_dataset(
        WholePart(group, partial(_is_unwritten, layout)) if layout else group,  # type: ignore[arg-type]
        engine="zarr",
        consolidated=False,
        cache=False,
        decode_coords="all",
        decode_times=xr.coders.CFDatetimeCoder(time_unit="s") if layout else True,
    )
    names = json.loads(result.attrs.pop("stored_names", "{}"))
    result = result.rename({stored: name for name, stored in names.items()})
    order = [name for name in json.loads(result.attrs["variable_order"]) if name in result]
    result = result[[*dict.fromkeys([*order, *result.variables])]]
    result.attrs.pop("stored_layout", None)
    result.encoding = {"source": location, _DATES: layout.get("dates", {})}
    return result


def _is_unwritten(layout: Mapping[str, Any], key: str) -> bool:
    name, _, *place = key.split("/")
    if name not in layout["tiled"]:
        return False
    tile = np.ravel_multi_index([int(n) for n in place[: len(layout["tiles"])]], layout["tiles"])
    return bool(int(layout["unwritten"][tile // 4], 16) >> (3 - tile % 4) & 1)


def _long(result: xr.Dataset) -> list[Hashable]:
    """The variables that grow with the units, but for their labels."""
    dims = {
        *json.loads(result.attrs["unit_dims"]),
        *(d for d in result.dims if f"n_{d}s" in result),
    }
    return [name for name, v in result.data_vars.variables.items() if dims & set(v.dims) and v.size]


def _lazy(result: xr.Dataset) -> xr.Dataset:
    """Labels, and figures of the whole panel, are read. The rest is cut as it is stored."""
    long, opening = _long(result), os.urandom(8).hex()
    for name, variable in result.variables.items():
        if name in long:
            chunks = dict(zip(variable.dims, variable.encoding["chunks"], strict=True))
            variable.data = variable.chunk(chunks, name=f"{name}-{opening}").data
        else:
            variable.load()
    result = _restored(result, result.variables)
    stored = Stored(result.encoding["source"], opening)
    result.encoding[_ORIGIN] = stored, dict(result.attrs), _marks(result.copy())
    return result


def _restored(result: xr.Dataset, names: Container[Hashable]) -> xr.Dataset:
    """Text as objects, and dates as fine as they were."""
    dates, changed = result.encoding[_DATES], {}
    for name, variable in result.variables.items():
        if name not in names:
            continue
        if variable.dtype.kind == "T":
            data: Any = variable.data if variable.chunks else variable.values
            texts = data.map_blocks(_shared, dtype=object) if variable.chunks else _shared(data)
            # Or xarray would take each text through pandas and back.
            changed[name] = xr.Variable(
                variable.dims, texts, variable.attrs, variable.encoding, fastpath=True
            )
        elif variable.dtype != dates.get(name, variable.dtype):
            changed[name] = variable.astype(dates[name])
            changed[name].encoding = variable.encoding
    return result.assign({n: v for n, v in changed.items() if n in result.data_vars}).assign_coords(
        {n: v for n, v in changed.items() if n in result.coords}
    )


def _shared(texts: np.ndarray) -> np.ndarray:
    """Equal texts as one object, so that a unit's status takes 8 bytes."""
    if texts.size and (texts == texts.flat[0]).all():
        return np.array([texts.flat[0]], dtype=object).repeat(texts.size).reshape(texts.shape)
    codes, distinct = pd.factorize(texts.astype(object).ravel())
    return np.asarray(distinct[codes].reshape(texts.shape))


def _location(path: PathLike) -> str:
    """With links resolved, so that a run published meanwhile cannot mix with the one being read."""
    path = paths.absolute(path)
    return path if paths.is_url(path) else str(paths.resolved(path))


def _group(path: PathLike, read_only: bool = True) -> "Store":
    from distbreak.io.stores.store import zarr_store

    return zarr_store(_location(path), read_only)

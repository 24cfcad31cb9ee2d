"""Layers of a GeoPackage."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from distbreak.dates.printing import date_text

_NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS"]'


def with_plain_text(table: pd.DataFrame) -> pd.DataFrame:
    """Dates and labels as text, which every GIS reads alike."""
    texts = {
        name: ["" if pd.isna(v) else v if isinstance(v, str) else date_text(v) for v in table[name]]
        for name in table.select_dtypes(exclude=["number", "bool"])
    }
    return table.assign(**{name: np.array(text, object) for name, text in texts.items()})


def write_layer(
    package: Path,
    layer: str,
    shapes: Any,
    table: pd.DataFrame,
    kind: str,
    append: bool = False,
    in_degrees: bool = True,
) -> None:
    """`shapes` are one for each row of `table`, in longitude and latitude or else in no CRS."""
    from pyogrio.raw import write

    write(
        str(package),
        shapely.to_wkb(np.array(shapes, dtype=object)),
        [table[name].to_numpy() for name in table],
        list(table.columns),
        layer=layer,
        driver="GPKG",
        geometry_type=kind,
        crs="EPSG:4326" if in_degrees else _NO_CRS,
        promote_to_multi=kind == "MultiPolygon",
        append=append,
        dataset_options={"VERSION": "1.2"},  # older QGIS warns about later versions
    )

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from distbreak import open_table
from distbreak.io.inspection import describe, kind_of
from distbreak.io.layout import POSITION, ROW, ROW_SIZE, with_notes
from distbreak.io.rasters import open_raster
from tests.io.rasters.files import VALUES, netcdf, tif


def test_every_real_file_is_of_its_kind(shared_data):
    for path in shared_data.glob("*/*"):
        is_raster = path.parent.name == "lights" and path.suffix != ".csv"
        assert kind_of(path) == ("raster" if is_raster else "table"), path


def test_content_decides_where_the_name_does_not(tmp_path):
    assert (
        kind_of(netcdf(tmp_path / "a.nc", xr.Dataset({"v": (("firm", "day"), VALUES)}))) == "table"
    )
    assert kind_of(tif(tmp_path / "image")) == "raster"


def test_a_raster_is_described(tmp_path):
    for month in ("06", "07"):
        tif(tmp_path / f"2019-{month}.tif", VALUES - 1, nodata=5, labels={"units": ["nW"]})
    assert describe(open_raster(tmp_path)) == [
        "Raster: 6 rows by 8 columns",
        "CRS: EPSG:4326 (WGS 84)",
        "Pixel: 0.5 by 0.5 (degree)",
        "Bounds: west 20, south 37, east 24, north 40",
        "Dates: 2, from 2019-06 to 2019-07",
        "Files: 2 ('2019-06.tif', '2019-07.tif')",
        "Variables:",
        "  light: float32 in nW, from -1 to 46, 2 of 96 missing (2.08%)",
        'Note: Negative values are kept, unless negative = "zero": 2 values.',
    ]


def test_a_table_is_described():
    quarters = xr.Variable("date", pd.to_datetime(["1971-01", "1971-04"]), {"period": "Q"})
    data = xr.Dataset(
        {"price": (("firm", "date"), [[1, np.nan], [2, 3]]), "sector": ("firm", ["oil", "gas"])},
        {"firm": ["NA", "007"], "date": quarters},
    )
    assert describe(with_notes(data, ["One row was dropped."])) == [
        "Table: 2 units",
        "Units (firm): 'NA', '007'",
        "Dates (date): 2, from 1971Q1 to 1971Q2",
        "Columns:",
        "  price: float64, from 1 to 3, 1 of 4 missing or absent (25%)",
        "  sector: text, none missing",
        "Note: One row was dropped.",
    ]


def test_a_ragged_table_is_described_by_its_rows():
    data = xr.Dataset(
        {
            "v": (ROW, [1.0, 2, 3, 4]),
            ROW_SIZE: ("firm", [3, 1], {"sample_dimension": ROW}),
            POSITION: (ROW, [0, 1, 2, 0], {"axis": "year"}),
        },
        {"firm": ["a", "b"], "year": [2001, 2002, 2003]},
    )
    assert describe(data)[2:] == [
        "Dates (year): 3, from 2001 to 2003",
        "Rows: 4, from 1 to 3 a unit",
        "Columns:",
        "  v: float64, from 1 to 4, none missing",
    ]


def test_rows_without_dates_are_counted_and_empty_text_is_missing(tmp_path):
    (tmp_path / "a.csv").write_text("name,score\nx,1\n,2\ny,3\n")
    assert describe(open_table(tmp_path / "a.csv"))[1:4] == [
        "Observations: 3, in the order of the rows",
        "Columns:",
        "  name: text, 1 of 3 missing (33.3%)",
    ]


def test_a_huge_variable_is_only_sampled():
    huge = dask.array.ones((1_000_000, 10_000), chunks=(100, 10_000))
    line = describe(xr.Dataset({"v": (("unit", "time"), huge)}))[-1]
    assert (
        line == "  v: float64, from 1 to 1, 0% missing or absent (in a sample of 8,000,000 values)"
    )

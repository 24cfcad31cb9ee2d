"""Helpers for the tests of tables."""

import numpy as np
import pandas as pd
import xarray as xr

import distbreak as db
from distbreak.io import layout

KEYS = {"unit": "Symbol", "time": "Date"}
PRICES = """\
Symbol,Date,Close,Volume
NA,2020-01-02,1234.5,1200
NA,2020-01-14,-3.125,35000
Zürich,2020-01-14,0.5,7
Zürich,2020-02-25,,1500000
"""


def prices() -> xr.Dataset:
    """What every spelling of PRICES must give."""
    dims, nan = ("Symbol", "Date"), np.nan
    return xr.Dataset(
        {
            "Close": (dims, [[1234.5, -3.125, nan], [nan, 0.5, nan]]),
            "Volume": (dims, [[1200, 35000, nan], [nan, 7, 1500000]]),
        },
        {"Symbol": ["NA", "Zürich"], "Date": days("2020-01-02", "2020-01-14", "2020-02-25")},
    )


def days(*labels):
    return np.array(labels, "datetime64[ns]")


def opened(folder, content, name="table.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return db.open_table(folder / name, **options).compute()


def notes(data):
    return " ".join(layout.notes_of(data))


def unbalanced(seed=0, units=7, dates=40):
    """A shuffled long table with gaps, missing values and text."""
    random = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        [[f"u{n}" for n in range(units)], pd.date_range("2020-01-01", periods=dates)],
        names=["Symbol", "Date"],
    )
    frame = index.to_frame(index=False)
    frame["x"] = np.where(random.random(len(frame)) < 0.1, np.nan, 1 + random.random(len(frame)))
    frame["y"] = random.normal(size=len(frame))
    frame["side"] = random.choice(["buy", "sell"], len(frame))
    return frame.sample(frac=0.7, random_state=seed).reset_index(drop=True)


def long_rows(data):
    """The observed rows of a dense or ragged panel, worked out plainly."""
    data = data.compute()
    if layout.is_ragged(data):
        frame = pd.DataFrame({name: data[name].values for name in data.data_vars})
        frame["Symbol"] = np.repeat(data["Symbol"].values, data[layout.ROW_SIZE].values)
        frame["Date"] = data["Date"].values[data[layout.POSITION].values]
    else:
        frame = data.to_dataframe(["Symbol", "Date"]).reset_index().dropna(subset="y")
    return in_order(frame)


def in_order(frame):
    text = {name: str for name in ("Symbol", "side") if name in frame}
    frame = frame.astype({**text, "Date": "datetime64[ns]"})
    return frame.set_index(["Symbol", "Date"]).sort_index()

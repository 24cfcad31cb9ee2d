import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import distbreak as db
from distbreak.methods import METHODS
from distbreak.report.excerpts import Excerpt
from distbreak.report.markup import Table
from distbreak.report.pictures import start_drawing
from distbreak.report.plots import picture
from distbreak.report.section import section
from tests.report.browser import browser
from tests.scans import PIPELINE, record_of, start

NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "$x^$",
    "../a",
    "@SUM(A1)",
    "東京\x1b[2J",
    "-2+3",
    "NA",
]


@pytest.fixture(scope="module")
def page():
    with browser() as opened:
        yield opened


def check_sound(page):
    """Nothing failed, nothing popped up, and nothing was fetched."""
    assert not page.seen(
        "Log.entryAdded", "Runtime.exceptionThrown", "Page.javascriptDialogOpening"
    )
    requested = {event["request"]["url"][:5] for event in page.seen("Network.requestWillBeSent")}
    assert requested <= {"file:", "data:"}
    assert page.evaluate(
        "document.images.length > 0 && [...document.images].every(i => i.naturalWidth)"
    )


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    data = db.simulate.dgp1(units=12, length=300, share=0.5, size=8.0)[["y", "x"]]
    table = data.assign_coords(unit=[*NAMES, "a", "b", "c", "short"]).to_dataframe().reset_index()
    table = table[(table["unit"] != "short") | (table["time"] < 3)]
    table.rename(columns={"y": "<b>$y_$"}).to_parquet(folder / "data.parquet")
    (folder / "scan.toml").write_text(PIPELINE)
    overrides = {"outcome": "<b>$y_$", "input.unit": "unit", "input.time": "time"}
    arguments = {"input": folder / "data.parquet", "overrides": overrides, "workers": 0}
    return folder / "out", db.run(folder / "scan.toml", output=folder / "out", **arguments)["scan"]


def test_users_text_stays_text_in_the_page(page, hostile):
    page.open(hostile[0] / "report.html")
    check_sound(page)
    assert page.evaluate("[document.scripts.length, document.querySelectorAll('b').length]") == [
        1,
        0,
    ]
    text = page.evaluate("document.body.textContent")
    assert all(name in text for name in NAMES)


def test_users_text_stays_text_in_files_figures_and_the_terminal(hostile, cli):
    out, result = hostile
    assert set(NAMES) <= set(result["unit"].values)
    for file in ("scan/units.csv", "scan/breaks.csv", "changes.csv"):
        with (out / file).open(newline="", encoding="utf-8") as stream:
            units = [row["unit"] for row in csv.DictReader(stream)]
        assert "'=1+1" in units
        assert not any(unit.startswith(("=", "@", "+", "-")) for unit in units)
    assert {path.name for path in out.parent.iterdir()} == {"out", "data.parquet", "scan.toml"}
    figure = db.plot(result, unit="$x^$")
    assert picture(figure)
    assert r"\$x^\$" in figure.axes[0].get_title("left")
    assert "\x1b" not in cli("status", out).out


def test_the_page_leads_with_the_finding_and_names_the_skipped(page, hostile):
    page.open(hostile[0] / "report.html")
    lead = page.evaluate("document.querySelector('main p').textContent")
    assert lead == db.summary(hostile[1]).splitlines()[0]
    skipped = page.evaluate(
        "document.querySelector('[aria-label=\"skipped units\"] tbody').innerText"
    )
    assert skipped.split()[-2:] == ["1", "short"]


def test_the_table_sorts_and_filters(page, hostile):
    page.open(hostile[0] / "report.html")
    page.evaluate("""
        var table = document.querySelector('table[aria-label=units]');
        var heading = [...table.tHead.rows[0].cells].find(cell => cell.textContent == 'jump');
        var shown = place => [...table.tBodies[0].rows].filter(row => row.offsetHeight)
            .map(row => row.cells[place].textContent.trim());
    """)
    jumps = np.sort(hostile[1]["jump"].dropna("unit").values)
    for expected in (jumps, jumps[::-1]):
        *numbers, blank = page.evaluate("heading.click(); shown(heading.cellIndex)")
        np.testing.assert_allclose(np.array(numbers, float), expected, rtol=1e-3)
        assert blank == ""
    page.evaluate("document.querySelector('input[aria-label=\"Filter units\"]').focus()")
    page.send("Input.insertText", text="@sum")
    assert page.evaluate("shown(0)") == ["@SUM(A1)"]


def test_a_million_units_stay_under_five_megabytes():
    small = db.jumps(db.simulate.dgp1(units=50, length=200, size=8.0), outcome="y", running="x")
    large = small.isel(unit=np.arange(1_000_000) % 50).assign_coords(unit=np.arange(1_000_000))
    large["featured"] = xr.where(large["unit"] < 50, large["featured"], 0)
    units = db.units(large)
    html = section(
        "scan", large, Excerpt(units), Excerpt(db.breaks(large)), start_drawing(large, None)()
    )
    changes = Table.of(pd.DataFrame({"unit": units["unit"], "change": "new"}))
    assert len(html.encode()) + 30 * len(changes.rows) * 2 < 5_000_000
    assert "the first of 1,000,000" in html


def test_the_demo_shows_every_method_and_each_page_opens(page, tmp_path):
    demo = start("demo", "--output", tmp_path)
    printed, errors = demo.communicate()
    assert (demo.returncode, errors) == (0, "")
    assert printed.count("Against the truth:") == len(METHODS)
    for method in METHODS:
        assert record_of(tmp_path / method)["cluster"]["workers"] == 2
        page.open(tmp_path / method / "report.html")
        check_sound(page)
        assert "The data are simulated." in page.evaluate("document.body.innerText")

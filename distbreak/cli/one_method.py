"""Each method as a command of its own. Its flags make a pipeline of one step."""

import inspect
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click

from distbreak.cli import logs
from distbreak.cli.data import column_test, reader_flags, reading_for
from distbreak.cli.flags import amendments, assignments, examples, flags_for, given, running_flags
from distbreak.cli.pipelines import refuse_overwriting, run_and_show, write_new
from distbreak.errors import DistbreakError
from distbreak.io.paths import is_url
from distbreak.pipeline.config import documents
from distbreak.pipeline.config.spec import options_for, validate

_EXAMPLES = {
    "jumps": "data.csv --unit firm --outcome y --running x --thresholds -1,0,1",
    "contours": "lights.tif --lat 32.78 --lon -96.81",
    "threshold_curve": "tracts.csv --outcome change --running share --moderator density",
    "monitor": "sales.csv --unit shop --time month --outcome sales --start 2024-01 --horizon 24",
    "shifts": "sales.csv --unit shop --time month --outcome sales",
    "breakpoints": "rates.csv --time quarter --outcome rate",
    "discontinuities": "votes.csv --outcome share --running margin --kinds jump,kink",
    "quantile_threshold": "growth.csv --outcome growth --running debt --quantiles 0.25,0.5",
}
_FOR_THE_READER = ("unit", "time")


def command(method: str) -> click.Command:
    model, name = options_for(method), method.replace("_", "-")
    own = flags_for(model)
    if "centers" in model.model_fields:
        own += [
            click.Option(["--lat"], type=float, help="Latitude of a single centre."),
            click.Option(["--lon"], type=float, help="Longitude of a single centre."),
            click.Option(["--name"], default="center", help="That centre's name."),
        ]
    common = [
        click.Option(
            ["--derive"],
            metavar="NAME=EXPRESSION",
            multiple=True,
            help="Add a variable, as in [derive].",
        ),
        click.Option(["--save"], metavar="FILE", help="Also write the equivalent pipeline."),
        *running_flags(),
    ]
    taken = {flag.name or "" for flag in (*own, *common)}
    return click.Command(
        name,
        params=[
            click.Argument(["data"], nargs=-1, required=True),
            *own,
            *common,
            *reader_flags(taken, hidden=True),
        ],
        callback=partial(_run, method, taken),
        help=inspect.cleandoc(model.__doc__ or "").partition("\n\n")[0]
        + "\n\nDATA is a table or raster. The reader flags of `distbreak inspect` work here too.",
        epilog=examples(f"distbreak {name} {_EXAMPLES.get(method, 'DATA --outcome y')}"),
    )


def _run(method: str, taken: set[str], data: tuple[str, ...], **values: Any) -> int:
    logs.start(values["log"])
    for_reader = {k: v for k, v in values.items() if k not in taken or k in _FOR_THE_READER}
    kind, source, reading = reading_for(data, for_reader)
    step = given(options_for(method), values, column_test(kind, source, for_reader))
    step |= _single_center(values)
    document: documents.Document = {
        "input": {kind: source, **reading},
        "derive": {
            name: str(text) for name, text in assignments(values["derive"], "--derive").items()
        },
        "steps": [
            {"name": method, "method": method}
            | {k: step[k] for k in step if k not in _FOR_THE_READER}
        ],
    }
    documents.change_paths(document, documents.absolute)
    pipeline = validate(documents.amend(document, **amendments(values)), method)
    if not values["save"]:
        return run_and_show(pipeline, values)
    file = Path(values["save"])
    text = _as_toml(document, file.absolute().parent)
    refuse_overwriting(file, text)
    status = run_and_show(pipeline, values)
    write_new(file, text)  # only a pipeline that works is worth keeping
    return status


def _single_center(values: Mapping[str, Any]) -> dict[str, Any]:
    lat, lon = values.get("lat"), values.get("lon")
    if lat is None and lon is None:
        return {}
    if lat is None or lon is None or values["centers"]:
        raise DistbreakError("Give --lat together with --lon, or else --centers.")
    return {"centers": [{"name": values["name"], "lat": lat, "lon": lon}]}


def _as_toml(document: documents.Document, folder: Path) -> str:
    """With paths relative to the file, so that it can move with its data."""
    from copy import deepcopy

    import tomli_w

    portable = deepcopy({key: value for key, value in document.items() if value})
    documents.change_paths(
        portable, lambda path: path if is_url(path) else os.path.relpath(path, folder.resolve())
    )
    return tomli_w.dumps(portable)

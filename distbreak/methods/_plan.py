"""A plan is a checked request that has not run yet."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import xarray as xr

from distbreak import methods
from distbreak._version import __version__
from distbreak.engine.memory import check_fits
from distbreak.io.layout import notes_of
from distbreak.io.tables.frames import as_dataset
from distbreak.methods._options import Data, MethodOptions
from distbreak.methods._sensors import sensors_in, with_sensor_cautions
from distbreak.results.storage import RESULT_FORMAT


@dataclass(frozen=True)
class Plan:
    """Making a plan refuses all bad input and needs no cluster. `run` does the work."""

    units: int
    tasks: int
    bytes_per_task: int
    run: Callable[[], xr.Dataset]
    cure_for_memory: str = "use fewer variables or a shorter span"
    input_notes: tuple[str, ...] = ()
    sensors: xr.DataArray | None = None
    seconds: float = math.inf
    """The CPU time that all tasks together should take, if it can be told."""


def make_plan(method: str, data: Data, options: MethodOptions) -> Plan:
    dataset = as_dataset(data, options.unit, options.time)
    plan: Plan = methods.module(method, "plan").plan(dataset, options)
    return replace(plan, input_notes=tuple(notes_of(dataset)), sensors=sensors_in(dataset))


def execute(method: str, options: MethodOptions, plan: Plan) -> xr.Dataset:
    check_fits(plan.bytes_per_task, plan.cure_for_memory, plan.tasks)
    result = with_sensor_cautions(plan.run(), plan.sensors)
    return result.assign_attrs(
        method=method,
        options=json.dumps(options.recorded()),
        notes=json.dumps([*plan.input_notes, *json.loads(result.attrs.get("notes", "[]"))]),
        variable_order=json.dumps(list(result.data_vars)),  # Zarr does not keep it
        distbreak_version=__version__,
        distbreak_result_format=RESULT_FORMAT,
    )

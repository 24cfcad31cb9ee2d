"""Check a request for jumps, map it over the units, and reduce the estimates to tests."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from distbreak.methods._plan import Plan
from distbreak.methods.jumps.candidates import Settings
from distbreak.methods.jumps.confirmation import confirmed, retested
from distbreak.methods.jumps.dependence import DEPENDENCE
from distbreak.methods.jumps.estimate import Fields, estimate, typical_bandwidths
from distbreak.methods.jumps.inference import existence, homogeneity, tail
from distbreak.methods.jumps.notes import notes_on
from distbreak.methods.jumps.options import Options
from distbreak.methods.jumps.prediction import compare_predictions
from distbreak.methods.jumps.request import Request, check
from distbreak.methods.jumps.trust import CAUTIONS, STATUSES
from distbreak.methods.jumps.variables import VARIABLES
from distbreak.numerics.multiplicity import sidak_level
from distbreak.panel.panel import Blocks
from distbreak.results.assembly import assemble, status_names, with_observations

_SCRATCH = 100
"""Bytes for each observation of the unit in hand."""


def plan(data: xr.Dataset, options: Options) -> Plan:
    request = check(data, options)
    blocks = request.panel.split(
        _seconds_per_unit(request, options), _SCRATCH * request.panel.length
    )

    def run() -> xr.Dataset:
        found = _map(blocks, request, request.settings, options)
        return _result(found, request, options)

    return Plan(len(request.panel.units), len(blocks), blocks.bytes_per_task, run)


def _seconds_per_unit(request: Request, options: Options) -> float:
    length = request.panel.length
    selected = isinstance(options.bandwidth, str)
    candidate = 7e-6 + 1e-8 * length if selected else 2e-6 + 2e-9 * length
    regressors = len(options.regressors) and 1e-4 + 2e-8 * length * len(options.regressors)
    candidate += 1e-4 + 1e-7 * length if options.cluster_by else 0
    return 4e-8 * length + request.candidates * candidate + regressors


def _map(blocks: Blocks, request: Request, settings: Settings, options: Options) -> Fields:
    def run(function: Any, stage: str, settings: Settings, **more: int) -> Fields:
        shared = {"settings": settings, **more}
        return blocks.map(function, shared=shared, per_unit=request.per_unit, stage=stage)

    if isinstance(options.bandwidth, str) and options.bandwidth == "pooled":
        own = run(typical_bandwidths, "choosing the bandwidth", settings)["bandwidth"]
        own = own[~np.isnan(own)]
        settings = replace(settings, bandwidth=float(np.median(own)) if len(own) else np.nan)
    found = run(estimate, "estimating", settings)
    if request.first_held_out is not None:
        held_out = request.first_held_out
        found |= run(compare_predictions, "predicting", settings, first_held_out=held_out)
    return found


def _result(found: Fields, request: Request, options: Options) -> xr.Dataset:
    sign, decision = request.settings.sign, (options.alpha, options.control)
    fields: dict[str, Any] = found | existence(found, sign, *decision)
    if request.candidates == 1:
        # A window without noise has no standard error that could be compared with the others'.
        noisy = found | {"n_tests": found["n_tests"] * ~found["noiseless"]}
        fields |= homogeneity(noisy, options.homogeneity, request.settings.robust, *decision)
    coords: dict[str, Any] = {"side": np.array(["below", "above"], object), "power": np.arange(3)}
    if options.profile:
        fields["profile_statistic"] = found["profile_jump"] / found["profile_std_error"]
        freedom = fields.pop("profile_degrees_of_freedom")
        fields["profile_p_value"] = tail(fields["profile_statistic"], freedom, sign)
        coords["candidate"] = np.arange(request.candidates)
    if options.regressors:
        coords["term"] = np.array(options.regressors, object)
    fields["status"] = status_names(found["status"], STATUSES)
    tested, retests = int(np.count_nonzero(found["n_tests"])), int(retested(fields).sum())
    # The false discovery rate admits more than the family-wise level.
    level = fields["p_value"][fields["significant"]].max(initial=sidak_level(options.alpha, tested))
    fields |= confirmed(fields, sign, options.alpha, tested, level, retests)
    fields["caution"] = status_names(fields["caution"], CAUTIONS)
    fields["dependence"] = status_names(found["dependence"], DEPENDENCE)
    fields["n_effective"] = found["n_below"] + found["n_above"]
    notes = notes_on(fields, options)
    fields = {name: values for name, values in fields.items() if name in VARIABLES}
    result = assemble(
        VARIABLES,
        fields,
        request.panel.units,
        coords=coords,
        notes=notes,
        candidates=request.candidates,
    )
    # Beyond the least p-value that a float can hold, the statistic still ranks the units.
    strength = -np.log(fields["p_value"] + 1e-300) + (fields["p_value"] == 0) * abs(
        fields["statistic"]
    )
    return with_observations(result, request.panel, strength, len(request.panel.names))

"""The two ways to share out the work. Each returns records as arrays, units by quantiles."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from distbreak.methods.quantile_threshold import estimate
from distbreak.methods.quantile_threshold.estimate import Arrays, blank_record
from distbreak.methods.quantile_threshold.sample import Model
from distbreak.panel.panel import Blocks, Panel
from distbreak.results.estimates import Estimates, Held, estimated


def by_unit(blocks: Blocks, model: Model, quantiles: Sequence[float]) -> Estimates:
    return estimated(blocks, estimate.estimate, shared={"model": model, "quantiles": quantiles})


def by_stretch(panel: Panel, model: Model, quantiles: Sequence[float]) -> Estimates:
    """Tune each quantile, scan each stretch of its grid, and conclude: three rounds of tasks."""
    cases = list(product(range(len(panel.units)), quantiles))
    regions = [panel.region_of(unit) for unit, _ in cases]
    shared = {"model": model}
    given: list[dict[str, object]] = [{"quantile": quantile} for _, quantile in cases]
    tuned = panel.map_regions(
        estimate.tune_stage, regions, arguments=given, shared=shared, stage="tuning"
    )
    given = [own | {"kappa": kappa} for own, kappa in zip(given, tuned["kappa"], strict=True)]
    stretches = [(case, s) for case, count in enumerate(tuned["stretches"]) for s in range(count)]
    objective, owners = np.empty(0), np.empty(0)
    if stretches:
        scanned = panel.map_regions(
            estimate.scan_stage,
            [regions[case] for case, _ in stretches],
            arguments=[given[case] | {"stretch": stretch} for case, stretch in stretches],
            shared=shared,
            stage="scanning the grid",
        )
        objective = scanned["objective"]
        owners = np.repeat([case for case, _ in stretches], scanned["points"])
    given = [
        own | {"of_betas": tuned["of_betas"][case], "objective": objective[owners == case]}
        for case, own in enumerate(given)
    ]
    found = panel.map_regions(estimate.conclude_stage, regions, arguments=given, shared=shared)
    shape = (len(panel.units), len(quantiles))
    found = {name: values.reshape(shape + values.shape[1:]) for name, values in found.items()}
    _blank_failed_units(found, model)
    return Held.of(found)


def _blank_failed_units(found: Arrays, model: Model) -> None:
    """A failure at one quantile is the unit's, as it is when a task estimates the whole unit."""
    failed = found["status"] != "ok"
    found["status"] = found["status"].astype(object)
    for unit in np.flatnonzero(failed.any(axis=1) & ~failed.all(axis=1)):
        status = found["status"][unit, failed[unit].argmax()]
        for name, value in blank_record(model, found["n_obs"][unit, 0], status).items():
            found[name][unit] = value

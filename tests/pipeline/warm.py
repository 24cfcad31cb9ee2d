"""Imported by the process from which clients are forked, so that none imports or loads again."""

import gc

import distbreak as db
import distbreak.engine.clusters
import distbreak.engine.parcels
import distbreak.io.stores.store
import distbreak.io.tables.opening
import distbreak.pipeline.computing
import tests.pipeline.victims  # noqa: F401

panel = db.simulate.dgp1(units=2, length=400, share=1.0, size=8.0).compute(scheduler="sync")
db.jumps(panel, outcome="y", running="x", quantiles=9)
gc.freeze()

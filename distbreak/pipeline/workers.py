"""The local workers of a pipeline."""

from distbreak.engine.worker_pool import WorkerPool
from distbreak.pipeline.config.spec import Pipeline


def worker_pool(pipeline: Pipeline) -> WorkerPool:
    """It imports what the steps need while the client goes on."""
    plans = [f"distbreak.methods.{step.method}.plan" for step in pipeline.steps]
    in_zarr = any(path.endswith(".zarr") for path in pipeline.paths)
    reader = ["zarr"] if in_zarr else ["rasterio"] if pipeline.kind == "raster" else []
    return WorkerPool([*plans, *reader, "distbreak.report.plots"])

"""Each module has `measure()`, which yields a `Measurement` for each target."""

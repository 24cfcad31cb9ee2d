"""Tables, rasters and stores, to and from xarray."""

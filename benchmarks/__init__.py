"""Speed ratios and Monte Carlo studies. `python -m benchmarks --help` says how to run them."""

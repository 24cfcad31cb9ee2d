"""Blocks, mapping, checkpoints and the cluster connection. The engine knows no method."""

"""Each module has `study(scale)`, which yields Markdown; `scale` 1 is the full size."""

"""What tells one state of our code from another, since an edit need not change the version."""

import os
from functools import cache
from pathlib import Path

import xxhash


@cache
def source_version() -> str:
    digest = xxhash.xxh3_128()
    for folder, nested, names in os.walk(Path(__file__).parents[1]):
        nested[:] = sorted(set(nested) - {"__pycache__"})  # it holds a thousand files
        for name in sorted(name for name in names if name.endswith(".py")):
            digest.update(Path(folder, name).read_bytes() + b"\0")
    return digest.hexdigest()

"""How units are cut into blocks, and blocks are gathered into jobs.

The cut depends on the data and on the method's cost, never on the number of workers, so that a run
resumed on another cluster finds its checkpoints.
"""

import itertools
import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from distbreak.engine.jobs import Task
from distbreak.engine.windows import Region, Source

BLOCK_BYTES = 32 * 2**20
"""Input per block: with a kernel's working copies, a worker stays far below 1 GB."""
BLOCK_SECONDS = 1.0
"""Work per block: a thousand times what the scheduler spends on it, and little to lose."""
_FEWEST_SECONDS = 0.05
_BLOCKS_WANTED = 16
_OVERSIZE = 3
_MANY_BLOCKS = 2**15
_MOST_GROWTH = 4
"""Beyond many blocks they grow, as far as a worker's memory allows."""
_MOST_JOBS = 2**13
"""Enough to keep a thousand workers evenly busy, and half a minute's work for the scheduler."""
_REREAD_BYTES = 2**21
"""What a block may spend on decoding chunks that other jobs decode too."""
_JOBS_WANTED = 8


def units_per_block(units: int, bytes_per_unit: float, seconds_per_unit: float) -> int:
    """As many units as fill a block; fewer in a small job, so that several workers can share it."""
    seconds_per_unit = max(seconds_per_unit, 1e-9)
    shared_out = max(units / _BLOCKS_WANTED, _FEWEST_SECONDS / seconds_per_unit)
    most = min(BLOCK_BYTES / max(bytes_per_unit, 1), BLOCK_SECONDS / seconds_per_unit, shared_out)
    most *= growth(units / most)
    # A power of two stays put when a few units or dates arrive, and so do the checkpoints.
    return 2 ** max(0, math.floor(math.log2(most)))


def growth(blocks: float) -> float:
    """How many times larger a block is in a job that would have so many of the usual size."""
    return min(max(blocks / _MANY_BLOCKS, 1), _MOST_GROWTH)


def grid_regions(chunks: Mapping[str, Sequence[int]], per_block: int) -> list[Region]:
    """Tile the unit dimensions with about `per_block` units each, along the edges of the chunks.

    Regions that share a chunk follow one another.
    """
    cuts = {}
    room = per_block
    dims = list(chunks)
    for place in reversed(range(len(dims))):
        sizes = chunks[dims[place]]
        # Leave room for a whole chunk along the slower dimensions before joining chunks here.
        slower = math.prod(max(chunks[dim]) for dim in dims[:place])
        width = max(1, min(room, max(max(sizes), room // slower)))
        cuts[dims[place]] = _cut(sizes, width, _OVERSIZE if place == 0 else 1)
        room = max(1, room // max(part.stop - part.start for part in cuts[dims[place]]))
    groups = itertools.product(*(_by_chunk(cuts[dim], chunks[dim]) for dim in dims))
    tiles = (tile for group in groups for tile in itertools.product(*group))
    return [dict(zip(dims, tile, strict=True)) for tile in tiles]


def _by_chunk(cuts: list[slice], sizes: Sequence[int]) -> list[list[slice]]:
    ends = list(itertools.accumulate(sizes))
    return [list(run) for _, run in itertools.groupby(cuts, lambda c: bisect_right(ends, c.start))]


def _cut(sizes: Sequence[int], width: int, slack: int) -> list[slice]:
    """Join small chunks up to `width`. Split only far larger ones: each part reads all of it."""
    edges = [0]
    for start, stop in itertools.pairwise(itertools.accumulate(sizes, initial=0)):
        if stop - edges[-1] > width and start > edges[-1]:
            edges.append(start)
        if stop - start > slack * width:
            edges.extend([*range(start + width, stop, width), stop])
    if edges[-1] < sum(sizes):
        edges.append(sum(sizes))
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def ragged_cuts(lengths: np.ndarray, rows_per_block: int) -> list[slice]:
    """Cut units of very different length into runs of about `rows_per_block` rows."""
    block = (np.cumsum(lengths) - lengths) // max(rows_per_block, 1)
    edges = [0, *(np.flatnonzero(np.diff(block)) + 1).tolist(), len(lengths)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def jobs_of(tasks: Iterable[Task], count: int, source: Source) -> Iterator[list[Task]]:
    """Runs of tasks for one worker: long if there are very many, or if they share large chunks."""
    fewest = math.ceil(count / _MOST_JOBS)
    job: list[Task] = []
    for task in tasks:
        if len(job) >= fewest:
            sharing = min(source.bytes_under(task.region) / _REREAD_BYTES, count // _JOBS_WANTED)
            shares = source.chunks_under(task.region) == source.chunks_under(job[-1].region)
            if not shares or len(job) >= fewest - 1 + sharing:
                yield job
                job = []
        job.append(task)
    if job:
        yield job

"""The part of a Dask graph that some chunks need, without ever spelling out the whole."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import dask.array
from dask.blockwise import Blockwise
from dask.core import keys_in_tasks


class Graph:
    """Dask's own `cull` passes over a whole layer each time, and a globe has millions of chunks.

    Nothing is fused: that would fold a chunk that two variables share into each, to be read twice.
    """

    def __init__(self, arrays: Iterable[dask.array.Array]) -> None:
        self._rules: dict[str, Blockwise] = {}
        self.spelled_out: dict[Any, Any] = {}
        layers = {name: layer for array in arrays for name, layer in array.dask.layers.items()}
        for layer in layers.values():
            if isinstance(layer, Blockwise):
                self._rules[layer.output] = layer
            else:
                self.spelled_out.update(layer)

    def __contains__(self, key: Any) -> bool:
        ruled = isinstance(key, tuple) and bool(key) and key[0] in self._rules
        return ruled or key in self.spelled_out

    def ancestors(self, keys: Iterable[Any]) -> dict[Any, Any]:
        """The tasks of `keys`, and all that they depend on."""
        found: dict[Any, Any] = {}
        missing = set(keys)
        while missing:
            found |= (tasks := self._tasks(missing))
            needed = keys_in_tasks(self, list(tasks.values()))  # type: ignore[arg-type]
            missing = {key for key in needed if key not in found}
        return found

    def _tasks(self, keys: set[Any]) -> dict[Any, Any]:
        tasks, ruled = {}, defaultdict(set)
        for key in keys:
            if key in self.spelled_out:
                tasks[key] = self.spelled_out[key]
            else:
                ruled[key[0]].add(key)
        for name, own in ruled.items():
            tasks.update(self._rules[name].cull(own, ())[0])
        return tasks

"""Lay a junction tree's tables out in one array, and work out projections between them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from msbn_core.compile.junction_tree import JunctionTree, Scope
from msbn_core.inference.steps import Ints, Layout

SHORTEST_RUN = 4
"""Below this, looking each cell up is faster than starting a vector loop."""
LARGEST_BLOCK = 2048
"""Two blocks fit in the fastest cache."""
LOOP_START = 8
"""What starting a vector loop costs, in cells looked up one by one."""

Kept = Mapping[int, Ints]
"""For each table that is stored without its zero cells, the positions of the others."""


def table_scopes(tree: JunctionTree) -> list[Scope]:
    return [*tree.cliques, *(tree.sepset(u, v) for u, v in tree.links)]


def positions(shape: Sequence[int], strides: Sequence[int]) -> Ints:
    """For each cell of a table of this shape, the sum of its indices times the strides."""
    found = np.zeros(1, dtype=np.int64)
    for size, stride in zip(shape, strides, strict=True):
        found = np.add.outer(found, np.arange(size) * stride).ravel()
    return found


def strides_onto(scope: Scope, onto: Scope, sizes: Mapping[str, int]) -> tuple[int, ...]:
    """How far the cell of `onto` moves for a step along each axis of `scope`."""
    strides, stride = {}, 1
    for name in reversed(onto):
        strides[name] = stride
        stride *= sizes[name]
    return tuple(strides.get(name, 0) for name in scope)


class LayoutBuilder:
    def __init__(self, tree: JunctionTree, kept: Kept) -> None:
        self._tree = tree
        self._kept = kept
        self.scopes = table_scopes(tree)
        self.sizes = [
            len(kept[index]) if index in kept else tree.size(scope)
            for index, scope in enumerate(self.scopes)
        ]
        self._axes = [_axes(scope, tree.sizes) for scope in self.scopes]
        self._rows: list[tuple[int, ...]] = []
        self._maps = [np.zeros(1, dtype=np.uint32)]
        self._length = 1
        self._dense: dict[tuple[tuple[int, ...], ...], tuple[int, ...]] = {}
        for sepset, link in enumerate(tree.links, start=len(tree.cliques)):
            for clique in link:
                self.project(clique, self.scopes[sepset], kept.get(sepset))

    def project(self, table: int, onto: Scope, kept_onto: Ints | None = None) -> int:
        """Add the projection of a table onto some of its variables, and return its number."""
        scope, shape, own_strides = self._axes[table]
        strides, size = strides_onto(scope, onto, self._tree.sizes), self._tree.size(onto)
        if table in self._kept:
            inner = _look_up(self._kept[table], shape, strides)
            if kept_onto is not None:
                renumber = np.zeros(size, dtype=np.int64)
                renumber[kept_onto] = np.arange(size := len(kept_onto))
                inner = renumber[inner]
            same = size == len(inner) and bool((np.diff(inner) == 1).all())
            row = _identity(size) if same else (0, 1, 0, 1, *self._store(inner), 1, 0)
        elif strides == own_strides:
            row = _identity(size)
        else:
            if (shape, strides) not in self._dense:
                self._dense[shape, strides] = self._strided(shape, strides)
            row = self._dense[shape, strides]
        self._rows.append((table, size, *row))
        return len(self._rows) - 1

    def image(self, table: int, onto: Scope) -> Ints | None:
        """For a table without its zero cells, the cells of `onto` that the others fall on."""
        if table not in self._kept:
            return None
        scope, sizes = self.scopes[table], self._tree.sizes
        shape = [sizes[name] for name in scope]
        cells = _look_up(self._kept[table], shape, strides_onto(scope, onto, sizes))
        return np.flatnonzero(np.bincount(cells))

    def build(self) -> Layout:
        starts = np.cumsum([0, *self.sizes], dtype=np.int64)
        rows = np.array(self._rows, dtype=np.int64)
        return Layout(starts, rows, np.concatenate(self._maps), len(self._tree.cliques))

    def _strided(self, shape: tuple[int, ...], strides: tuple[int, ...]) -> tuple[int, ...]:
        splits = range(_split(shape, LARGEST_BLOCK), max(len(shape), 1))
        middle = min(splits, key=lambda first: _cost(shape, strides, first))
        end, step = _run(shape, strides, middle)
        own = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        kept = [axis for axis in range(middle) if strides[axis]]
        grouped = kept + [axis for axis in range(middle) if not strides[axis]]
        maps = (
            positions([shape[axis] for axis in kept], [strides[axis] for axis in kept]),
            positions([shape[axis] for axis in grouped], [own[axis] for axis in grouped]),
            positions(shape[middle:end], strides[middle:end]),
        )
        return (
            *(edge for found in maps for edge in self._store(found)),
            math.prod(shape[end:]),
            step,
        )

    def _store(self, entries: Ints) -> tuple[int, int]:
        self._maps.append(entries.astype(np.uint32))
        self._length += len(entries)
        return self._length - len(entries), self._length


def _axes(scope: Scope, sizes: Mapping[str, int]) -> tuple[Scope, tuple[int, ...], tuple[int, ...]]:
    """A table's variables of more than one state, with their sizes and strides."""
    scope = tuple(name for name in scope if sizes[name] > 1)
    return scope, tuple(sizes[name] for name in scope), strides_onto(scope, scope, sizes)


def _identity(size: int) -> tuple[int, ...]:
    """The projection of a table onto itself: one block, of one run. `maps` begins with a zero."""
    return 0, 1, 0, 1, 0, 1, size, 1


def _split(shape: Sequence[int], most: int) -> int:
    """The first of the trailing axes that span at most `most` cells; the last axis at least."""
    first = max(len(shape) - 1, 0)
    while first and math.prod(shape[first - 1 :]) <= most:
        first -= 1
    return first


def _run(shape: Sequence[int], strides: Sequence[int], middle: int) -> tuple[int, int]:
    """The first of the trailing axes that are all kept or all summed out, and their step."""
    step, end = int(bool(strides and strides[-1])), len(shape)
    while end > middle and bool(strides[end - 1]) == step:
        end -= 1
    return end if math.prod(shape[end:]) >= SHORTEST_RUN else len(shape), step


def _cost(shape: Sequence[int], strides: Sequence[int], middle: int) -> float:
    """The time for each cell, roughly, if blocks span the axes from `middle` on."""
    group = math.prod(
        size for size, stride in zip(shape[:middle], strides, strict=False) if not stride
    )
    run = math.prod(shape[_run(shape, strides, middle)[0] :])
    return (
        LOOP_START / math.prod(shape[middle:]) * (3 if middle else 0)
        + min(1, 0.15 + LOOP_START / 2 / run) / group
    )


def _look_up(kept: Ints, shape: Sequence[int], strides: Sequence[int]) -> Ints:
    middle = _split(shape, 1 << 14)
    inner = positions(shape[middle:], strides[middle:])
    if not middle:
        return inner[kept]
    block, within = np.divmod(kept, len(inner))
    found: Ints = positions(shape[:middle], strides[:middle])[block]
    found += inner[within]
    return found

"""The minimum-weight open tour of a tree (Algorithm 15), in linear time."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Generic, TypeVar

from msbn_core import trees
from msbn_core.errors import ModelError

N = TypeVar("N", bound=Hashable)


class NotATree(ModelError, ValueError):
    """The links given for a tour are malformed, or do not form one tree."""


@dataclass(frozen=True)
class Tour(Generic[N]):
    """A walk through all nodes of a tree: what `minimum_open_tour` returns.

    Examples:
        >>> import msbn
        >>> msbn.minimum_open_tour([("a", "b", 1), ("b", "c", 5), ("b", "d", 2)]).walk
        ['d', 'b', 'a', 'b', 'c']
    """

    walk: list[N]
    """Every node, each time that it is visited."""
    order: list[N]
    """The nodes by first visit: the order in which to absorb."""
    weight: float
    chain: list[N]
    """The path from the first node to the last, whose links are walked only once."""
    chain_weight: float
    """What is saved against a closed tour: the weight of walking the chain back."""


def minimum_open_tour(links: Iterable[Sequence[Any]]) -> Tour[Any]:
    """The lightest walk through all nodes of a tree, which need not end where it began.

    UpdateBelief3 takes in a neighbour's tables in this order.

    Args:
        links: Each is `(u, v, weight)` or `(u, v, weight_uv, weight_vu)`.

    Raises:
        ModelError: A link is malformed, or they do not form one tree. It is also a `ValueError`.

    Examples:
        >>> import msbn
        >>> msbn.minimum_open_tour([("a", "b", 1), ("b", "c", 5), ("b", "d", 2)]).weight
        9
    """
    try:
        weights = _weights(links)
    except TypeError as error:
        raise NotATree(f"the links must be a list of (u, v, weight): {error}") from None
    if not weights:
        return Tour([], [], 0, [], 0)
    chain, saved = _heaviest_chain(weights)
    walk = _walk(weights, chain)
    weight = sum(weights[walk[i]][walk[i + 1]] for i in range(len(walk) - 1))
    return Tour(walk, list(dict.fromkeys(walk)), weight, chain, saved)


def _weights(links: Iterable[Sequence[Any]]) -> dict[Any, dict[Any, float]]:
    weights: dict[Any, dict[Any, float]] = {}
    count = 0
    for link in links:
        if len(link) not in (3, 4):
            raise NotATree(f"link {link!r} is not (u, v, weight) or (u, v, weight_uv, weight_vu)")
        if not all(isinstance(w, Real) and 0 <= float(w) < math.inf for w in link[2:]):
            raise NotATree(f"link {link!r}: a weight must be a finite number, zero or more")
        u, v = link[:2]
        weights.setdefault(u, {})[v] = link[2]
        weights.setdefault(v, {})[u] = link[-1]
        count += 1
    if weights and len(trees.reach(weights, next(iter(weights)))) < len(weights):
        raise NotATree("the links are not a tree: some nodes are not connected")
    if weights and count >= len(weights):
        raise NotATree("the links are not a tree: they have a cycle, a loop or a repeated link")
    return weights


def _heaviest_chain(weights: dict[N, dict[N, float]]) -> tuple[list[N], float]:
    """The directed path that is heaviest to walk back, which the tour then never has to do."""
    root = next(iter(weights))
    # For each node, the best path that climbs to it from below, and that descends from it.
    climb: dict[N, tuple[float, N]] = {node: (0, node) for node in weights}
    descent = dict(climb)
    best: tuple[float, N, N] = (0, root, root)
    for parent, child in reversed(trees.outward(weights, root)):
        up = (climb[child][0] + weights[parent][child], climb[child][1])
        down = (descent[child][0] + weights[child][parent], descent[child][1])
        for first, last in ((up, descent[parent]), (climb[parent], down)):
            if first[0] + last[0] >= best[0]:
                best = (first[0] + last[0], first[1], last[1])
        if up[0] >= climb[parent][0]:
            climb[parent] = up
        if down[0] >= descent[parent][0]:
            descent[parent] = down
    return trees.path(weights, best[1], best[2]), best[0]


def _walk(weights: dict[N, dict[N, float]], chain: list[N]) -> list[N]:
    """Follow the chain, and at each of its nodes go round every side branch, depth first."""
    seen = set(chain)
    walk = []
    for stop in chain:
        stack = [(stop, iter(weights[stop]))]
        while stack:
            node, onward = stack[-1]
            walk.append(node)
            for other in onward:
                if other not in seen:
                    seen.add(other)
                    stack.append((other, iter(weights[other])))
                    break
            else:
                stack.pop()
    return walk

"""Infer the hypertree from what the subnets share, or check one that was declared."""

import heapq
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from msbn_core import trees
from msbn_core.errors import ModelError, listing, nearest
from msbn_core.model.hypertree import Hyperlink, Hypertree
from msbn_core.model.sharing import Holdings, Link, frugal_tree, holders_of, passing_through
from msbn_core.trees import N

_Shared = Mapping[str, frozenset[str]]
_Tree = Mapping[str, list[str]]


def hypertree_of(
    holdings: Holdings, sizes: Mapping[str, int], declared: Sequence[Link] | None = None
) -> Hypertree:
    """A hypertree with running intersection. `sizes` gives each variable's number of states."""
    holders = {v: held for v, held in holders_of(holdings).items() if len(held) > 1}
    shared = {s: frozenset(v for v in held if v in holders) for s, held in holdings.items()}
    links = _inferred(shared, holders, sizes) if declared is None else _checked(shared, declared)
    return Hypertree(
        tuple(holdings),
        tuple(Hyperlink((a, b), tuple(sorted(shared[a] & shared[b]))) for a, b in links),
    )


def passed_variables(
    holdings: Holdings,
    sizes: Mapping[str, int],
    declared: Sequence[Link] | None = None,
    private: Collection[str] = (),
) -> dict[str, list[str]]:
    """The few variables that each subnet must also hold, for there to be a hypertree.

    None of them is `private`; if that cannot be, the model is refused.
    """
    shared = {subnet: frozenset(held) for subnet, held in holdings.items()}
    links = frugal_tree(holdings, sizes) if declared is None else _tree(shared, declared)
    lacking = passing_through(holdings, links)
    if declared is None and any(v in private for variables in lacking.values() for v in variables):
        lacking = passing_through(holdings, frugal_tree(holdings, sizes, private))
    for subnet, variables in lacking.items():
        if secret := [variable for variable in variables if variable in private]:
            raise ModelError(
                f"{listing(secret)} would have to pass through {subnet!r}, which lies between "
                f"subnets that hold {'it' if len(secret) == 1 else 'them'}. Keep fewer variables "
                f"private{'' if declared is None else ', or change the hyperlinks'}"
            )
    return lacking


def _inferred(
    shared: _Shared, holders: Mapping[str, list[str]], sizes: Mapping[str, int]
) -> list[Link]:
    links: list[Link] = []
    placed: set[str] = set()
    for root in sorted(shared, key=lambda subnet: -len(shared[subnet])):
        if root in placed:
            continue
        part = _grow(root, shared, holders)
        if any(not _fits(link, shared, seen) for link, seen in part.items()):
            lacking = passing_through(shared, frugal_tree(shared, sizes))
            raise _refusal("the subnets share variables in a loop", lacking, shared)
        members = [root, *(subnet for _, subnet in part)]
        centre = trees.centre(trees.adjacency(members, part), root)
        choices = [list(part), list(_grow(centre, shared, holders))]
        links += min(choices, key=lambda choice: _depth(trees.adjacency(members, choice), root))
        placed.update(members)
    return _joined(shared, links)


def _grow(root: str, shared: _Shared, holders: Mapping[str, list[str]]) -> dict[Link, int]:
    """Tarjan and Yannakakis's maximum cardinality search over the subnets connected to `root`.

    Gives each link (anchor, subnet) with the number of the subnet's variables seen before it.
    The anchor is the first subnet that can hold all of those, which keeps the tree shallow.
    """
    seen = Counter[str]()
    anchors: dict[str, str] = {}
    known: set[str] = set()
    placed: set[str] = set()
    links = {}
    queue = [(0, 0, root)]
    while queue:
        subnet = heapq.heappop(queue)[-1]
        if subnet in placed:
            continue
        placed.add(subnet)
        if subnet != root:
            links[anchors[subnet], subnet] = seen[subnet]
        fresh = shared[subnet] - known
        known |= fresh
        for other, count in Counter(h for variable in fresh for h in holders[variable]).items():
            seen[other] += count
            anchors[other] = subnet
            heapq.heappush(queue, (-seen[other], -len(shared[other]), other))
    return links


def _fits(link: Link, shared: _Shared, seen: int) -> bool:
    anchor, subnet = link
    return len(shared[anchor] & shared[subnet]) == seen


def _depth(tree: _Tree, member: str) -> int:
    centre = trees.centre(tree, member)
    return len(trees.path(tree, centre, trees.reach(tree, centre)[-1]))


def parts_of(forest: Mapping[N, Collection[N]]) -> list[list[N]]:
    """The nodes of each tree in a forest."""
    parts: list[list[N]] = []
    placed: set[N] = set()
    for node in forest:
        if node not in placed:
            parts.append(trees.reach(forest, node))
            placed.update(parts[-1])
    return parts


def _joined(shared: _Shared, links: list[Link]) -> list[Link]:
    """One tree from a forest: the centre of each part hangs on that of the deepest."""
    forest = trees.adjacency(shared, links)
    centres = [trees.centre(forest, part[0]) for part in parts_of(forest)]
    hub = max(centres, key=lambda centre: _depth(forest, centre))
    return links + [(hub, centre) for centre in centres if centre != hub]


def _tree(shared: _Shared, declared: Sequence[Link]) -> list[Link]:
    links = [_pair(link, shared) for link in declared]
    _check_no_loop(shared, links)
    _check_connected(shared, links)
    return _joined(shared, links)


def _checked(shared: _Shared, declared: Sequence[Link]) -> list[Link]:
    links = _tree(shared, declared)
    if lacking := passing_through(shared, links):
        cause = "the declared hyperlinks lead through a subnet that lacks a shared variable"
        raise _refusal(cause, lacking, shared, declared=True)
    return links


def _pair(link: object, shared: _Shared) -> Link:
    if not isinstance(link, tuple | list) or len(link) != 2:
        raise ModelError(f"a hyperlink is a pair of subnet names, not {link!r}")
    for name in link:
        if not isinstance(name, str) or name not in shared:
            hint = nearest(str(name), shared) or f"; the subnets are {listing(shared)}"
            raise ModelError(f"a hyperlink names {name!r}, which is not a subnet{hint}")
    if link[0] == link[1]:
        raise ModelError(f"a hyperlink joins {link[0]!r} to itself. Remove it")
    return link[0], link[1]


def _check_no_loop(shared: _Shared, links: Sequence[Link]) -> None:
    parts = {subnet: [subnet] for subnet in shared}
    for count, (a, b) in enumerate(links):
        if parts[a] is parts[b]:
            loop = trees.path(trees.adjacency(shared, links[:count]), a, b)
            if len(loop) == 2:
                raise ModelError(f"the hyperlink between {a!r} and {b!r} is given twice")
            raise ModelError(
                f"the hyperlinks form a loop through {listing(loop, len(loop))}, but must form "
                "a tree. Remove one of them"
            )
        smaller, larger = sorted((parts[a], parts[b]), key=len)
        larger += smaller
        parts.update(dict.fromkeys(smaller, larger))


def _check_connected(shared: _Shared, links: Sequence[Link]) -> None:
    earlier: dict[str, str] = {}
    for part in parts_of(trees.adjacency(shared, links)):
        held = {variable: subnet for subnet in part for variable in shared[subnet]}
        if common := held.keys() & earlier.keys():
            variable = min(common)
            raise ModelError(
                f"subnets {earlier[variable]!r} and {held[variable]!r} share {variable!r}, but no "
                "path of hyperlinks joins them. Add a hyperlink, or declare none to have them "
                "inferred"
            )
        earlier.update(held)


def _refusal(
    cause: str, lacking: Mapping[str, list[str]], shared: _Shared, declared: bool = False
) -> ModelError:
    holders = holders_of(shared)
    # Never cut short: the advice mends the model only as a whole.
    advice = "".join(
        f"\n  add {variable!r} to {subnet!r} (it is in {listing(holders[variable], 4)})"
        for subnet, variables in lacking.items()
        for variable in variables
    )
    other_way = "change the hyperlinks, " if declared else ""
    return ModelError(
        f"no valid hypertree: {cause}.\n"
        "Agents talk along a tree, so a variable that two subnets share must be in every subnet "
        "between them (running intersection).\n"
        f"Say --share more (share='more') to have msbn pass variables through, {other_way}or add "
        f"these, each with the same states, no parents and a uniform table:{advice}"
    )

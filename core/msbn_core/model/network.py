"""A discrete Bayesian network, whole or one subnet of an MSBN."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msbn_core.errors import ModelError, listing, nearest
from msbn_core.model.gate import MOST_CELLS, Gate, noisy_or
from msbn_core.model.marks import Marks, checked_marks
from msbn_core.model.names import counted
from msbn_core.model.tables import checked_table

Floats = NDArray[np.float64]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Node:
    """A variable with its conditional probability table."""

    name: str
    states: tuple[str, ...]
    parents: tuple[str, ...]
    definition: Floats | Gate
    """The table, or a noisy-MAX gate that stands for it."""
    stated: bool = True
    """False if no table was given. `table` is then uniform, and another subnet must have one."""
    marks: Marks = field(default_factory=Marks)
    is_stub: bool = False
    """Whether it stands for a disconnected link: uniform, unless another subnet has a table."""
    unread: tuple[str, ...] = ()
    """The attributes that its file gave it and that msbn does not keep, such as a position."""
    possible: tuple[str, ...] = ()
    """The states that given findings leave, if they bear on the variable: see `given`."""

    @property
    def gate(self) -> Gate | None:
        return self.definition if isinstance(self.definition, Gate) else None

    @property
    def table(self) -> Floats:
        """One axis for each parent, in order, then one for the variable. Each row sums to 1.

        A gate's is made on each call, and is a `ModelError` if too large: see `factoring`.
        """
        if not isinstance(self.definition, Gate):
            return self.definition
        if not self.definition.has_table:
            raise ModelError(
                f"this needs the full table of {self.name!r}, a noisy gate with "
                f"{len(self.parents):,} parents, which would be over the limit of "
                f"{MOST_CELLS:,} cells"
            )
        return self.definition.table()


class Network:
    """A Bayesian network, or one owner's subnet, built in code. `msbn.load` takes it.

    Args:
        name: Its name. In a list of subnets, this is the name of its agent.
        nodes: Variables to start with, from another network's `nodes.values()`.
        notices: What its user should be told.

    Raises:
        ModelError: An argument is of the wrong kind.

    Examples:
        >>> import msbn
        >>> msbn.Network("unit").add("fan", ["ok", "broken"], [0.9, 0.1])
        <Network 'unit': 1 variable ('fan'), 0 arcs>
    """

    def __init__(self, name: str, nodes: Iterable[Node] = (), notices: Iterable[str] = ()) -> None:
        if not isinstance(name, str):
            raise ModelError(f"a network's name must be text, not {name!r}")
        self.name = name
        self.nodes: dict[str, Node] = {node.name: node for node in _each(nodes, Node, "nodes")}
        """Each variable by name, with its `states`, `parents`, `table` and `marks`."""
        self.notices = _each(notices, str, "notices")
        """What was guessed or left out in reading the network, for the user to be told."""

    def __repr__(self) -> str:
        arcs = sum(len(node.parents) for node in self.nodes.values())
        names = f" ({listing(self.nodes, 5)})" if self.nodes else ""
        variables = counted(len(self.nodes), "variable")
        return f"<Network {self.name!r}: {variables}{names}, {counted(arcs, 'arc')}>"

    def add(
        self,
        name: str,
        states: Sequence[str],
        table: ArrayLike | None = None,
        parents: Sequence[str] = (),
        *,
        intervals: ArrayLike | Mapping[str, Sequence[float]] | None = None,
        faults: Iterable[str] = (),
        observable: bool = False,
        cost: float | None = None,
        title: str | None = None,
    ) -> "Network":
        """Add a variable after its parents, and return the network so that calls can chain.

        Args:
            name: The variable's name.
            states: The names of its states.
            table: One axis for each parent and a last one for the variable, or one row for each
                combination of parent states, the last parent changing fastest. Leave it out if
                another subnet has it.
            parents: The variables that it depends on.
            intervals: Lets a number stand for a state. Give the edges, one more than there are
                states, or a pair (low, high) for each state.
            faults: The states that mean that something is broken.
            observable: Whether it can be measured.
            cost: What measuring it costs.
            title: A longer name, for people.

        Raises:
            ModelError: Something does not fit. Nothing is added then.

        Examples:
            >>> import msbn
            >>> net = msbn.Network("unit").add("fan", ["ok", "worn"], [0.9, 0.1], faults=["worn"])
            >>> table = [[0.8, 0.2], [0.3, 0.7]]
            >>> net.add("temp", ["cool", "hot"], table, ["fan"], intervals=[0, 60, 120])
            <Network 'unit': 2 variables ('fan', 'temp'), 1 arc>
        """
        name, states = self._new_variable(name, states)
        given = self._parent_states(name, _names(parents, f"the parents of {name!r}"))
        if table is None:
            values = _uniform((*map(len, given.values()), len(states)))
        else:
            values = checked_table(name, states, given, table)
        marks = checked_marks(
            name,
            states,
            title=title,
            intervals=intervals,
            faults=faults,
            observable=observable,
            cost=cost,
        )
        self.nodes[name] = Node(name, states, tuple(given), values, table is not None, marks)
        return self

    def add_noisy_or(
        self,
        name: str,
        states: Sequence[str],
        causes: Mapping[str, float | Sequence[float]],
        leak: float = 0.0,
        **marks: Any,
    ) -> "Network":
        """Add a variable of two states, which each of its causes can bring about independently.

        First states mean no effect, in the variable and in its parents. The cost grows only in
        proportion to the number of causes.

        Args:
            name: The variable's name.
            states: Its two states.
            causes: For each parent, the probability that it alone brings about the second state:
                one number, or one for each of its states but the first.
            leak: That probability when no cause is present.
            **marks: `faults`, `observable` and the like, as for `add`.

        Raises:
            ModelError: Something does not fit. Nothing is added then.

        Examples:
            >>> import msbn
            >>> net = msbn.Network("unit").add("fan", ["ok", "broken"], [0.9, 0.1])
            >>> net = net.add_noisy_or("alarm", ["off", "on"], {"fan": 0.5}, leak=0.5)
            >>> net.nodes["alarm"].table.tolist()
            [[0.5, 0.5], [0.25, 0.75]]
        """
        name, states = self._new_variable(name, states)
        if len(states) != 2:
            raise ModelError(f"the noisy-OR {name!r} needs two states, not {len(states)}")
        if not hasattr(causes, "items"):
            raise ModelError(f"the causes of {name!r} must map each parent to its strength")
        pairs = list(causes.items())
        given = self._parent_states(name, _names([p for p, _ in pairs], f"the causes of {name!r}"))
        sizes = {parent: len(its_states) for parent, its_states in given.items()}
        gate = noisy_or(name, sizes, [strength for _, strength in pairs], leak)
        checked = checked_marks(name, states, **marks)
        self.nodes[name] = Node(name, states, tuple(given), gate, marks=checked)
        return self

    def _new_variable(self, name: object, states: object) -> tuple[str, tuple[str, ...]]:
        name = _name(name, "a variable's name")
        if name in self.nodes:
            raise ModelError(f"{self.name!r} already has a variable {name!r}")
        if not (names := _names(states, f"the states of {name!r}")):
            raise ModelError(f"{name!r} needs at least one state")
        return name, names

    def _parent_states(self, name: str, parents: Sequence[str]) -> dict[str, tuple[str, ...]]:
        for parent in parents:
            if parent == name:
                raise ModelError(f"{name!r} cannot be its own parent")
            if parent not in self.nodes:
                raise ModelError(
                    f"the parent {parent!r} of {name!r} is not in {self.name!r} (add parents "
                    f"before their children){nearest(parent, self.nodes)}"
                )
        return {parent: self.nodes[parent].states for parent in parents}

    def reordered(self, states: Mapping[str, Sequence[str]]) -> "Network":
        """A copy in which some variables have their states in another order.

        Args:
            states: For each such variable, all its states in the new order.

        Raises:
            ModelError: They are not that variable's states.

        Examples:
            >>> import msbn
            >>> net = msbn.Network("unit").add("fan", ["ok", "broken"], [0.9, 0.1])
            >>> net.reordered({"fan": ["broken", "ok"]}).nodes["fan"].table.tolist()
            [0.1, 0.9]
        """
        if not isinstance(states, Mapping):
            raise ModelError(f"a new order must map variables to their states, not be {states!r}")
        moved = {
            name: _positions(order, node)
            for name, order in states.items()
            if (node := self.nodes.get(name)) and _each(order, str, "states") != node.states
        }
        return Network(self.name, (_moved(n, moved) for n in self.nodes.values()), self.notices)


def tables_as_bytes(network: Network) -> Iterator[tuple[Node, bytes]]:
    """Each node, in the order of the names, with its numbers for a digest.

    Stored digests cover gates' full tables, in any network that was small enough to have them.
    """
    gates = [node.gate for node in network.nodes.values() if node.gate]
    in_full = sum(gate.cells for gate in gates if gate.has_table) <= 4 * MOST_CELLS
    for _, node in sorted(network.nodes.items()):
        if (gate := node.gate) is None:
            numbers = node.table
        elif in_full and gate.has_table:
            numbers = gate.stored_table()
        else:
            numbers = np.vstack([gate.rows, gate.order])
        yield node, numbers.astype("<f8", copy=False).tobytes()


def placeholder(name: str, states: tuple[str, ...]) -> Node:
    """A copy of a shared variable that leaves its parents and table to another subnet."""
    return Node(name, states, (), _uniform((len(states),)), stated=False)


def find_cycle(parents: Mapping[str, Iterable[str]]) -> list[str] | None:
    """A directed cycle as [a, b, ..., a], each a parent of the next, if there is one."""
    try:
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        return list(error.args[1])
    return None


def _moved(node: Node, positions: Mapping[str, list[int]]) -> Node:
    for axis, name in enumerate((*node.parents, node.name)):
        if name in positions:
            node = replace(node, definition=node.definition.take(positions[name], axis=axis))
    if node.name in positions:
        node = replace(node, states=tuple(node.states[at] for at in positions[node.name]))
    return node


def _positions(names: Sequence[str], node: Node) -> list[int]:
    places = {name: place for place, name in enumerate(node.states)}
    if len(names) != len(places) or set(names) != set(places):
        raise ModelError(f"{node.name!r} has the states {listing(places)}, not {listing(names)}")
    return [places[name] for name in names]


def _each(items: Iterable[T], kind: type[T], what: str) -> tuple[T, ...]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise ModelError(f"a network's {what} must be a list, not {items!r}")
    found = tuple(items)
    if wrong := [item for item in found if not isinstance(item, kind)]:
        raise ModelError(f"a network's {what} must each be a {kind.__name__}, not {wrong[0]!r}")
    return found


def _uniform(shape: tuple[int, ...]) -> Floats:
    return np.full(shape, 1 / shape[-1])


def _name(name: object, what: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise ModelError(f"{what} must be text that is not blank, not {name!r}")
    return str(name)


def _names(names: object, what: str) -> tuple[str, ...]:
    # A set has no order to match the table's, and a string would be taken letter by letter.
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        raise ModelError(f"{what} must be a list of names, not {names!r}")
    found = tuple(_name(name, f"each of {what}") for name in names)
    if repeated := [name for name, count in Counter(found).items() if count > 1]:
        raise ModelError(f"{what} list {listing(repeated)} more than once")
    return found

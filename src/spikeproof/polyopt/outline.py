"""A problem laid out on its tree, ready to be relaxed at any order."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from spikeproof.errors import InputError
from spikeproof.polyopt.junction import Scope, junction_tree
from spikeproof.polyopt.monomials import degree_of
from spikeproof.polyopt.pieces import Interval, Scaled, Term, scale
from spikeproof.polyopt.polynomial import Constraint

Pattern = tuple[Interval, ...]


class Infeasible(InputError):
    """The constraints provably leave no point."""

    def __init__(self, message: str = "No point within the bounds meets the constraints.") -> None:
        super().__init__(message)


@dataclass(frozen=True, eq=False)
class Node:
    """A term in the tree: its place among the terms given, and what it shares with its parent."""

    term: int
    pieces: list[Scaled]
    parent: int | None
    shared: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Joint:
    """The pieces of a node and of its parent that put their shared variables in the same cells.

    Both sides must give the same moments, up to `degree`, to the variables in `free`.
    """

    free: tuple[int, ...]
    degree: int
    below: list[Scaled]
    above: list[Scaled]


class Outline:
    """The nodes, parents first. Each constraint joins every term that holds its variables."""

    def __init__(
        self,
        terms: Sequence[Term],
        constraints: Sequence[Constraint] = (),
        pause: Callable[[], None] = lambda: None,
    ) -> None:
        scopes = [frozenset(term[0].cells) for term in terms]
        tree = junction_tree(scopes)
        places = {term: place for place, (term, _) in enumerate(tree)}
        added = _constraints_within(scopes, constraints)
        self.nodes: list[Node] = []
        for term, parent in tree:
            pause()
            pieces = [replace(p, constraints=p.constraints + added[term]) for p in terms[term]]
            shared = () if parent is None else tuple(sorted(scopes[term] & scopes[parent]))
            place = None if parent is None else places[parent]
            self.nodes.append(Node(term, [*filter(None, map(scale, pieces))], place, shared))
        self._drop_unmatched()

    @property
    def pieces(self) -> Iterator[Scaled]:
        """Every piece of every node."""
        return (piece for node in self.nodes for piece in node.pieces)

    @property
    def least_order(self) -> int:
        """The lowest order that truncates no polynomial."""
        return max(piece.least_order for piece in self.pieces)

    @property
    def size(self) -> float:
        """The sum of the terms' coefficients: a scale for the objective."""
        return sum(max(_norm(piece) for piece in node.pieces) for node in self.nodes)

    @property
    def ceiling(self) -> float:
        """No feasible point's cost is larger in size. A bound above this proves there is none."""
        return sum(max((_norm(p) + p.error) / p.floor for p in n.pieces) for n in self.nodes)

    def checked(self, order: int) -> int:
        """The order, if the degrees allow it."""
        if order < (least := self.least_order):
            raise InputError(
                f"Order {order} is too low for the degrees of this problem. Use {least} or more."
            )
        return order

    def joints(self, node: Node, order: int) -> list[Joint]:
        """How a node meets its parent. A root has one joint, which makes its mass 1."""
        if node.parent is None:
            return [Joint((), 0, node.pieces, [])]
        above, found = _by_pattern(self.nodes[node.parent].pieces, node.shared), []
        for pattern, below in _by_pattern(node.pieces, node.shared).items():
            free = tuple(t for t, (a, b) in zip(node.shared, pattern, strict=True) if a < b)
            sides = below + above[pattern]
            degree = min(2 * p.order(order) - degree_of(p.denominator) for p in sides)
            found.append(Joint(free, degree, below, above[pattern]))
        return found

    def _drop_unmatched(self) -> None:
        """A piece whose cells no neighbouring piece shares holds no feasible point."""
        edges = [(n, self.nodes[n.parent]) for n in self.nodes if n.parent is not None]
        upward = [(parent, child, child.shared) for child, parent in reversed(edges)]
        for node, other, shared in upward + [(c, parent, c.shared) for c, parent in edges]:
            offered = _by_pattern(other.pieces, shared)
            node.pieces[:] = [p for p in node.pieces if _pattern(p, shared) in offered]
        if not all(node.pieces for node in self.nodes):
            raise Infeasible


def _norm(scaled: Scaled) -> float:
    return sum(abs(c) for _, c in scaled.numerator)


def _pattern(scaled: Scaled, shared: tuple[int, ...]) -> Pattern:
    return tuple(scaled.piece.cells[t] for t in shared)


def _by_pattern(pieces: Iterable[Scaled], shared: tuple[int, ...]) -> dict[Pattern, list[Scaled]]:
    found = defaultdict(list)
    for piece in pieces:
        found[_pattern(piece, shared)].append(piece)
    return found


def _constraints_within(
    scopes: Sequence[Scope], constraints: Sequence[Constraint]
) -> list[tuple[Constraint, ...]]:
    by_first = defaultdict(list)
    for constraint in constraints:
        scope = constraint.polynomial.scope
        by_first[min(scope, default=None)].append((scope, constraint))
    return [
        tuple(c for t in (None, *sorted(scope)) for needed, c in by_first[t] if needed <= scope)
        for scope in scopes
    ]

"""The running intersection property: the tree along which measures are coupled."""

import heapq
from collections import defaultdict
from collections.abc import Sequence

from spikeproof.errors import InputError

Scope = frozenset[int]
# Each term with its parent, or None for a root. Parents come first.
Tree = list[tuple[int, int | None]]


def junction_tree(scopes: Sequence[Scope]) -> Tree:
    """Order the terms so that all that each shares with earlier ones lies in one, its parent.

    Coupling each term with its parent alone then implies every other coupling. Maximum
    cardinality search finds such an order whenever there is one.
    """
    holders: dict[int, list[int]] = defaultdict(list)
    for i, scope in enumerate(scopes):
        for t in scope:
            holders[t].append(i)
    placed: dict[int, list[int]] = defaultdict(list)
    parents: dict[int, int | None] = {}
    counts, queue = [0] * len(scopes), [(0, i) for i in range(len(scopes))]
    while queue:
        _, i = heapq.heappop(queue)
        if i in parents:
            continue
        shared = frozenset(t for t in scopes[i] if t in placed)
        parents[i] = _holder_of(shared, placed[min(shared)], scopes) if shared else None
        for t in scopes[i] - shared:
            for other in holders[t]:
                counts[other] += 1
                heapq.heappush(queue, (-counts[other], other))
        for t in scopes[i]:
            placed[t].append(i)
    return _small_branches_first(parents)


def fill_in(scopes: Sequence[Scope], wanted: Sequence[Scope]) -> list[Scope]:
    """Further scopes that hold each wanted one and give the whole the property.

    They are the cliques met when the least-linked variable is eliminated, again and again.
    """
    links: dict[int, set[int]] = defaultdict(set)
    for scope in (*scopes, *wanted):
        for t in scope:
            links[t] |= scope - {t}
    queue = sorted((len(near), t) for t, near in links.items())
    holding: dict[int, list[Scope]] = defaultdict(list)
    cliques = []
    while queue:
        count, t = heapq.heappop(queue)
        if t not in links or count != len(links[t]):
            continue
        near = links.pop(t)
        clique = frozenset({t, *near})
        if not any(clique <= earlier for earlier in holding[t]):
            cliques.append(clique)
        for other in near:
            holding[other].append(clique)
            links[other] = (links[other] | near) - {t, other}
            heapq.heappush(queue, (len(links[other]), other))
    known = set(scopes)
    return [clique for clique in cliques if clique not in known]


def _holder_of(shared: Scope, earlier: list[int], scopes: Sequence[Scope]) -> int:
    """The latest of the widest earlier terms that hold all of `shared`."""
    holders = [i for i in reversed(earlier) if shared <= scopes[i]]
    if not holders:
        names = ", ".join(f"x[{t}]" for t in sorted(shared)[:8])
        raise InputError(
            f"The running intersection property fails: the terms and constraints form a cycle "
            f"through {names}. Merge the terms on it, or pass fill=True to add measures across it."
        )
    return max(holders, key=lambda i: len(scopes[i]))


def _small_branches_first(parents: dict[int, int | None]) -> Tree:
    """Depth first, leaves before the long branch, which keeps a chain's couplings banded."""
    sizes = dict.fromkeys(parents, 1)
    children: dict[int | None, list[int]] = defaultdict(list)
    for i, parent in reversed(parents.items()):
        children[parent].append(i)
        if parent is not None:
            sizes[parent] += sizes[i]
    tree, stack = [], children[None]
    while stack:
        i = stack.pop()
        tree.append((i, parents[i]))
        stack += sorted(children[i], key=sizes.__getitem__, reverse=True)
    return tree

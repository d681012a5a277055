"""The semidefinite program: minimise cᵀy subject to E y = b and A(y) ⪰ 0.

Its dual maximises bᵀλ subject to c − Eᵀλ − A*(X) = 0 and X ⪰ 0. Each measure owns a run of y and
a few blocks of A; only E links measures. Measures of one shape are stored as one batch.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import kernel
from spikeproof.polyopt.pieces import Scaled
from spikeproof.polyopt.template import Template

# One array for each size of block in each batch, as [measure, matrix, row, column].
Blocks = list[Floats]


@dataclass(frozen=True, eq=False)
class Measure:
    """A piece's measure. It has the entries `links` in the rows `rows` of E."""

    node: int
    scaled: Scaled
    template: Template
    rows: Integers
    links: Floats

    def mass(self, y: Floats) -> float:
        """The share of its term that this piece holds."""
        return float(self.template.integral(self.scaled.denominator) @ y)

    def mean(self, y: Floats) -> Floats:
        """The mean of the piece's own variables, kept within [−1, 1]."""
        first = self.template.lift[: 1 + self.template.support.variables] @ y
        return first[1:] / (np.abs(first).max() or 1.0)


class Iterate(NamedTuple):
    """A back end's approximate y, λ and X, and the duality gap that it sees. None is trusted."""

    moments: Floats
    multipliers: Floats
    duals: Blocks
    gap: float
    iterations: int


class Sizes(NamedTuple):
    """The unknowns m, the rows n of all the matrices, their number m_s, and the equalities ℓ."""

    moments: int
    side: int
    blocks: int
    equalities: int


class MeasureGroup:
    """Measures of one shape, in runs that share a template.

    span, blocks: its entries of y, and its arrays among the blocks of A.
    rows, links: [measure, link] and [measure, link, unknown], its part of E. Measures with fewer
        links than others are padded with zeros.
    """

    def __init__(self, runs: Sequence[Sequence[Measure]], start: int, first_block: int) -> None:
        self.measures: list[Measure] = []
        self.runs: list[tuple[Template, slice]] = []
        for run in runs:
            first = len(self.measures)
            self.runs.append((run[0].template, slice(first, first + len(run))))
            self.measures += run
        template, count = self.measures[0].template, len(self.measures)
        self.size = template.size
        self.span = slice(start, start + count * self.size)
        self.shapes = [(count, *places.shape) for places in template.places]
        self.blocks = slice(first_block, first_block + len(self.shapes))
        self.nodes = np.array([measure.node for measure in self.measures])
        depth = max(measure.rows.size for measure in self.measures)
        self.rows = np.empty((count, depth), int)
        self.links = np.zeros((count, depth, self.size))
        for i, measure in enumerate(self.measures):
            self.rows[i] = np.pad(measure.rows, (0, depth - measure.rows.size), "edge")
            self.links[i, : measure.rows.size] = measure.links

    def part(self, y: Floats) -> Floats:
        """This batch's entries of y, a row for each measure, as a view."""
        return y[self.span].reshape(-1, self.size)


class Program:
    """The costs are divided by `unit`. Node i's own rows of E begin at `starts[i]`."""

    def __init__(self, measures: Sequence[Measure], right: Floats, starts: Sequence[int]) -> None:
        self.right, self.starts = right, starts
        shapes: dict[object, dict[Template, list[Measure]]] = defaultdict(lambda: defaultdict(list))
        for measure in measures:
            shapes[measure.template.shape][measure.template].append(measure)
        self.batches: list[MeasureGroup] = []
        self.size = blocks = 0
        for runs in shapes.values():
            batch = MeasureGroup(list(runs.values()), self.size, blocks)
            self.batches.append(batch)
            self.size, blocks = batch.span.stop, batch.blocks.stop
        self.shapes = [shape for batch in self.batches for shape in batch.shapes]
        costs = [
            measure.template.integral(measure.scaled.numerator)
            for batch in self.batches
            for measure in batch.measures
        ]
        self.unit = float(np.mean([np.abs(cost).max() for cost in costs])) or 1.0
        self.cost = np.concatenate(costs) / self.unit

    @property
    def sizes(self) -> Sizes:
        """The sizes as built."""
        side = sum(count * each * n for count, each, n, _ in self.shapes)
        blocks = sum(count * each for count, each, _, _ in self.shapes)
        return Sizes(self.size, side, blocks, self.right.size)

    def split(self, y: Floats) -> Iterator[tuple[Measure, Floats]]:
        """Each measure with its entries of y."""
        for batch in self.batches:
            yield from zip(batch.measures, batch.part(y), strict=True)

    def matrices(self, y: Floats) -> Blocks:
        """A(y)."""
        found = [np.empty(shape) for shape in self.shapes]
        for batch in self.batches:
            part = batch.part(y)
            for template, run in batch.runs:
                entries = part[run] @ template.entries.T
                for places, out in zip(template.places, found[batch.blocks], strict=True):
                    # In its default mode, `take` would copy through a buffer.
                    entries.take(places, axis=1, out=out[run], mode="clip")
        return found

    def adjoint(self, duals: Blocks) -> Floats:
        """A*(X)."""
        found = np.zeros(self.size)
        for batch in self.batches:
            part = batch.part(found)
            for template, run in batch.runs:
                sums = np.zeros((run.stop - run.start, len(template.entries)))
                for places, dual in zip(template.places, duals[batch.blocks], strict=True):
                    _add_at(sums, places.ravel(), dual[run].reshape(len(sums), -1))
                part[run] = sums @ template.entries
        return found

    def couple(self, y: Floats) -> Floats:
        """E y."""
        found = np.zeros(self.right.size)
        for batch in self.batches:
            entries = batch.links @ batch.part(y)[:, :, None]
            found += np.bincount(batch.rows.ravel(), entries.ravel(), found.size)
        return found

    def spread(self, multipliers: Floats) -> Floats:
        """Eᵀ λ."""
        parts = [multipliers[batch.rows][:, None, :] @ batch.links for batch in self.batches]
        return np.concatenate([part.ravel() for part in parts])

    def residual(self, multipliers: Floats, duals: Blocks) -> Floats:
        """c − Eᵀλ − A*(X)."""
        return self.cost - self.spread(multipliers) - self.adjoint(duals)


@kernel
def _add_at(sums: Floats, places: Integers, values: Floats) -> None:
    """`np.add.at` for each measure, which is many times faster compiled."""
    for measure in range(len(sums)):
        for i in range(places.size):
            sums[measure, places[i]] += values[measure, i]

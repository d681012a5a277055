"""From stretches to components: fit each group, count what it holds, restore it and divide it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.peaks.fit import global_fit
from spikeproof.peaks.fit.blunt import allow_for_bend
from spikeproof.peaks.fit.components import Component, components_of
from spikeproof.peaks.fit.groups import Group, fit_group, groups_of
from spikeproof.peaks.fit.hidden import is_doubtful, shape_of_front, with_hidden_peaks
from spikeproof.peaks.fit.misfits import habits_of, note_misfits
from spikeproof.peaks.fit.own_shape import Expected, Hints, OwnShape
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.prepare.stretches import Stretch
from spikeproof.peaks.shapes import FAMILIES, TWO_TAILED

# These bound the work. The tallest groups come first; the rest are divided at their valleys.
MOST_FITS, MOST_BLOCKS = 300, 12


@dataclass(frozen=True)
class Resolved:
    """problem, result: the global fit. One that the table did not need is solved on demand.
    counted: the first and last time of each group whose peaks the global fit proposed.
    """

    components: list[Component]
    problem: Problem | None
    result: Result | Callable[[], Result] | None
    counted: list[tuple[float, float]]
    notes: list[str]


def resolve(prepared: Prepared, stretches: list[Stretch], hints: Hints, proof: bool) -> Resolved:
    """Find the components of these stretches. `proof` keeps the global fit's proof."""
    run = prepared.run
    groups = [group for stretch in stretches for group in groups_of(prepared, stretch)]
    if not groups:
        return Resolved([], None, None, [], [])
    groups.sort(key=lambda group: (not group.censored.any(), -group.height))
    family = hints.families[0] if len(hints.families) == 1 else TWO_TAILED
    groups = [fit_group(group, family if k < MOST_FITS else None) for k, group in enumerate(groups)]
    own_shape = OwnShape.of(groups)

    blocks = _doubtful_blocks(groups, own_shape)
    problem = global_fit.problem_of(blocks or [_plain_block(groups[0])], run.times[0], run.step)
    result: Result | Callable[[], Result] = partial(global_fit.solve_problem, problem, proof)
    proposals: dict[int, tuple[global_fit.Block, Floats]] = {}
    if blocks:
        result = global_fit.solve_problem(problem, proof)
        for block, peaks in zip(blocks, global_fit.proposed_peaks(blocks, result.x), strict=True):
            proposals[id(block.group)] = block, peaks

    parts, counted, habits = [], [], habits_of(groups)
    for group in groups:
        doubtful, proposed = proposals.get(id(group), (None, None))
        shown = len(group.shoulders)
        if doubtful and proposed is not None and not group.censored.any():
            group = with_hidden_peaks(group, doubtful.expected, proposed) or group
        own = components_of(group, own_shape, hints, prepared.linearised.is_sharp, proposed)
        if doubtful and proposed is not None and len(proposed) >= len(own) > shown:
            _add_support(doubtful, own)
            counted.append((run.time_at(group.axis[0]), run.time_at(group.axis[-1])))
        note_misfits(group, own, habits, proposed is not None and len(proposed) > len(own))
        parts += own
    if not prepared.linearised.description:
        allow_for_bend(parts)
    notes = [f"Only the {MOST_FITS} tallest groups of peaks had their shapes fitted."]
    return Resolved(parts, problem, result, sorted(counted), notes * (len(groups) > MOST_FITS))


def _doubtful_blocks(groups: list[Group], own_shape: OwnShape) -> list[global_fit.Block]:
    """The groups for the global fit, in order of time. Of a rider and its host, only one can be."""
    blocks: list[global_fit.Block] = []
    for group in groups[:MOST_FITS]:
        if len(blocks) == MOST_BLOCKS:
            break
        spans = (block.group.part for block in blocks)
        if any(span.start < group.part.stop - 1 and group.first < span.stop - 1 for span in spans):
            continue
        expected = own_shape.near(group)
        if expected is None and not group.censored.any():
            expected = shape_of_front(group)
        if expected is not None and is_doubtful(group, expected):
            blocks.append(global_fit.block_of(group, expected))
    return sorted(blocks, key=lambda block: block.group.first)


def _plain_block(group: Group) -> global_fit.Block:
    """A group under Gaussians of its own width, for a run in which nothing is in doubt."""
    widths = group.fit.guesses[:, 2]
    width = max(float(widths[group.fit.guesses[:, 0].argmax()]), group.axis.size / 50)
    return global_fit.block_of(group, Expected(FAMILIES["gaussian"], width, False))


def _add_support(block: global_fit.Block, parts: list[Component]) -> None:
    axis = block.group.axis
    apexes = np.array([axis[part.model(axis).argmax()] for part in parts])
    order = np.argsort(apexes)
    inside = np.clip(apexes[order], block.places[0], block.places[-1])
    for k, support in zip(order, global_fit.support_of(block, inside), strict=True):
        parts[k].support = support

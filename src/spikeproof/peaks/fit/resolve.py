"""From clusters to components: fit each group, restore it, count what it holds and divide it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit import global_fit
from spikeproof.peaks.fit.blunt import allow_for_bend
from spikeproof.peaks.fit.components import Component, components_of
from spikeproof.peaks.fit.global_fit import Subproblem
from spikeproof.peaks.fit.groups import Group
from spikeproof.peaks.fit.hidden import is_doubtful, shape_of_front, with_hidden_peaks
from spikeproof.peaks.fit.overlaps import fitted_groups
from spikeproof.peaks.fit.own_shape import Expected, Hints, OwnShape
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.prepare.separation import Cluster
from spikeproof.peaks.shapes import FAMILIES, half_height_span

# This bounds the work. The tallest groups come first.
MOST_BLOCKS = 12


@dataclass(frozen=True)
class Resolved:
    """problem, result: the global fit. One that the table did not need is solved on demand.
    counted: the first and last time of each group whose peaks the global fit proposed.
    """

    components: list[Component]
    problem: Problem | None
    result: Result | Callable[[], Result] | None
    counted: list[tuple[float, float]]


def resolve(prepared: Prepared, clusters: list[Cluster], hints: Hints, proof: bool) -> Resolved:
    """Find the components of these clusters. `proof` keeps the global fit's proof."""
    run = prepared.run
    groups = fitted_groups(prepared, clusters, hints.family)
    if not groups:
        return Resolved([], None, None, [])
    own_shape = OwnShape.of(groups)
    divide = partial(
        components_of, own_shape=own_shape, hints=hints, is_sharp=prepared.linearised.is_sharp
    )
    parts = {id(group): divide(group) for group in groups}

    blocks = _blocks_in_doubt(groups, own_shape, parts)
    problem = global_fit.problem_of(blocks or [_plain_block(groups[0])], run.times[0], run.step)
    solve = partial(global_fit.solve_problem, problem, proof)
    result, counted = solve() if blocks or proof else None, []
    proposals = global_fit.proposed_peaks(blocks, result.x) if result and blocks else []
    for block, proposed in zip(blocks, proposals, strict=True):
        group = block.group
        if not group.censored.any():
            group = with_hidden_peaks(group, block.expected, proposed) or group
        own = parts[id(block.group)] = divide(group, proposed=proposed)
        if len(proposed) >= len(own) > block.group.shoulders.size:
            _add_support(block, own)
            counted.append((run.time_at(group.axis[0]), run.time_at(group.axis[-1])))

    _note_misfits(list(parts.values()))
    components = [part for own in parts.values() for part in own]
    if not prepared.linearised.description:
        allow_for_bend(components)
    return Resolved(components, problem, result or solve, counted)


def _blocks_in_doubt(
    groups: list[Group], own_shape: OwnShape, parts: dict[int, list[Component]]
) -> list[Subproblem]:
    """The groups whose table the global fit could change, in order of time: those in which a local
    method finds more peaks than show. Of a rider and its host, only one can be a block."""
    blocks: list[Subproblem] = []
    tried = 0
    for group in groups:
        spans = (block.group.part for block in blocks)
        if any(span.start < group.part.stop - 1 and group.first < span.stop - 1 for span in spans):
            continue
        is_saturated = group.censored.any()
        is_exact = not is_saturated and group.misses.max() < c.CLOSE_FIT
        if tried == MOST_BLOCKS or not group.is_fitted or is_exact:
            continue
        expected = own_shape.near(group) or (None if is_saturated else shape_of_front(group))
        if expected is None or not is_doubtful(group, expected):
            continue
        block, tried = global_fit.block_of(group, expected), tried + 1
        if is_saturated:
            may_change = any(_may_be_several(part, expected) for part in parts[id(group)])
        else:
            may_change = with_hidden_peaks(group, expected, _relaxed_proposal(block)) is not None
        if may_change:
            blocks.append(block)
    return sorted(blocks, key=lambda block: block.group.first)


def _may_be_several(part: Component, expected: Expected) -> bool:
    axis, model = part.group.axis, part.model(part.group.axis)
    is_broad = np.ptp(half_height_span(axis, model)) > 1.5 * expected.width
    is_tall = model.max() > c.USUAL_EXCESS * part.group.signal.max()
    is_restored = part.saturated and not part.at_least
    return bool(part.may_be_several or (is_restored and (is_broad or is_tall)))


def _relaxed_proposal(block: Subproblem) -> Floats:
    return global_fit.proposed_peaks([block], global_fit.relaxed_amplitudes(block))[0]


def _plain_block(group: Group) -> Subproblem:
    """A group under Gaussians of its own width, for a run in which nothing is in doubt."""
    widths = group.fit.guesses[:, 2]
    width = max(float(widths[group.fit.guesses[:, 0].argmax()]), group.axis.size / 50)
    return global_fit.block_of(group, Expected(FAMILIES["gaussian"], width, False))


def _add_support(block: Subproblem, parts: list[Component]) -> None:
    axis = block.group.axis
    apexes = np.array([axis[part.model(axis).argmax()] for part in parts])
    order = np.argsort(apexes)
    inside = np.clip(apexes[order], block.places[0], block.places[-1])
    for k, support in zip(order, global_fit.support_of(block, inside), strict=True):
        parts[k].support = support


def _note_misfits(by_group: list[list[Component]]) -> None:
    """Note the peaks that hold a shoulder, and those that fit far worse than the run's others."""
    judged: list[tuple[Component, float]] = []
    for parts in by_group:
        group = parts[0].group
        if len(parts) != group.shoulders.size or group.trusts_shapes:
            continue
        merged = np.minimum(group.axis.searchsorted(group.merged), group.axis.size - 1)
        with_shoulder = np.argmax([part.curve[merged] for part in parts], axis=0)
        for k, (part, miss) in enumerate(zip(parts, group.misses, strict=True)):
            if k in with_shoulder:
                part.notes.append("has a shoulder: may hide another peak")
            # A low peak's misses are those of the noise, or of a taller neighbour.
            elif part.curve.max() > max(group.clean_height, c.FOOT * group.height):
                judged += [(part, miss)] * (group.is_fitted and not part.saturated)
    usual = np.quantile([miss for _, miss in judged], 1 / 3) if len(judged) > 2 else 0.0
    for part, miss in judged:
        if miss > c.SIGNIFICANT * max(usual, c.GOOD_FIT):
            part.notes.append("the fit misses: may hide another peak")

"""From a spike problem to its outline, refusing early what plainly cannot fit in memory."""

from collections.abc import Sequence

import numpy as np

from spikeproof.model.problem import Problem
from spikeproof.numerics.settings import Settings
from spikeproof.polyopt.demand import demand, least_megabytes
from spikeproof.polyopt.limits import Limits
from spikeproof.polyopt.outline import Outline
from spikeproof.polyopt.polynomial import Constraint
from spikeproof.solvers.moment.formulation import Formulation
from spikeproof.solvers.moment.paper import Paper, PaperLinear
from spikeproof.solvers.moment.tight import Tight

FORMULATIONS: dict[str, type[Formulation]] = {
    "tight": Tight,
    "paper": Paper,
    "paper-linear": PaperLinear,
}
# Outlining takes seconds past this many unknowns, so the need is first judged from a sample.
LONG, SAMPLE = 300, 24


def lay_out(
    problem: Problem,
    constraints: Sequence[Constraint],
    settings: Settings,
    order: int,
    limits: Limits,
) -> tuple[Formulation, Outline]:
    """The formulation that the settings name, and its outline."""
    if problem.length > LONG:
        limits.check_memory(_sampled_megabytes(problem, settings, order, limits), order)
    limits.check_memory(least_megabytes(problem.length + problem.y.size, 0, order), order)
    formulation, needed = FORMULATIONS[settings.formulation](problem, constraints), 0.0
    free = set(np.flatnonzero(problem.low < problem.high).tolist())
    for scope in formulation.scopes + formulation.bridges:
        needed += least_megabytes(formulation.count_pieces(scope), len(scope & free), order)
    limits.check_memory(needed, order)
    return formulation, formulation.outline(limits.pause)


def _sampled_megabytes(problem: Problem, settings: Settings, order: int, limits: Limits) -> float:
    """What a few more unknowns in the middle add to the need, times the length."""
    needs, middle = [], problem.length // 2
    for count in (SAMPLE, 2 * SAMPLE):
        window = problem.window(middle, middle + count)
        if window is None:
            return 0.0
        outline = lay_out(window, (), settings, order, limits)[1]
        needs.append(demand(outline, max(order, outline.least_order), settings.backend).megabytes)
    return (needs[1] - needs[0]) * problem.length / SAMPLE

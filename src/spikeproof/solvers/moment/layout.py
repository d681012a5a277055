"""From a spike problem to its tree of terms, refusing early what plainly cannot fit in memory."""

from collections.abc import Sequence

import numpy as np

from spikeproof.model.problem import Problem
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.settings import Settings
from spikeproof.polyopt.limits import check_memory
from spikeproof.polyopt.polynomial import Constraint
from spikeproof.polyopt.resources import estimate_resources, least_megabytes
from spikeproof.polyopt.term_tree import TermTree
from spikeproof.solvers.moment.formulation import Formulation
from spikeproof.solvers.moment.paper import Paper, PaperLinear
from spikeproof.solvers.moment.tight import Tight

FORMULATIONS: dict[str, type[Formulation]] = {
    "tight": Tight,
    "paper": Paper,
    "paper-linear": PaperLinear,
}
# Building the tree takes seconds past LONG unknowns, so the memory that a longer problem needs is
# first judged from a sample of SAMPLE unknowns.
LONG, SAMPLE = 300, 24


def lay_out(
    problem: Problem,
    constraints: Sequence[Constraint],
    settings: Settings,
    order: int,
    clock: Clock,
) -> tuple[Formulation, TermTree]:
    """The formulation that the settings name, and its terms."""
    allowed = settings.memory_limit
    if problem.length > LONG:
        check_memory(_sampled_megabytes(problem, settings, order, clock), allowed, order)
    check_memory(least_megabytes(problem.length + problem.y.size, 0, order), allowed, order)
    formulation = FORMULATIONS[settings.formulation](problem, constraints)
    free = set(np.flatnonzero(problem.low < problem.high).tolist())
    needed = sum(
        least_megabytes(formulation.count_pieces(scope), len(scope & free), order)
        for scope in formulation.scopes + formulation.added_scopes
    )
    check_memory(needed, allowed, order)
    return formulation, formulation.term_tree(clock)


def _sampled_megabytes(problem: Problem, settings: Settings, order: int, clock: Clock) -> float:
    """What a few more unknowns in the middle add to the need, times the length."""
    needs, middle = [], problem.length // 2
    for count in (SAMPLE, 2 * SAMPLE):
        window = problem.window(middle, middle + count)
        if window is None:
            return 0.0
        _, tree = lay_out(window, (), settings, order, clock)
        resources = estimate_resources(tree, max(order, tree.least_order), settings.backend)
        needs.append(resources.megabytes)
    return (needs[1] - needs[0]) * problem.length / SAMPLE

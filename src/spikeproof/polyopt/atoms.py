"""The rank test, and the extraction of every minimiser when it passes."""

from collections import defaultdict
from itertools import islice

import numpy as np
from scipy import linalg

from spikeproof.model.arrays import Floats
from spikeproof.polyopt.program import Measure, Program
from spikeproof.polyopt.term_tree import TermTree

# An eigenvalue of a moment matrix below this share of the largest counts as 0.
RANK_SHARE = 1e-6
# Two measures agree on a variable to this share of its range's half width.
AGREEMENT = 1e-2
MAX_MINIMISERS = 256
GUESSES = 6

Atom = dict[int, float]


def extract(tree: TermTree, program: Program, moments: Floats) -> list[Atom] | None:
    """The points whose parts are atoms of every measure; None if a measure fails the rank test.

    Ranks are numerical, so the caller must check each point against the bound.
    """
    atoms: dict[int, list[Atom]] = defaultdict(list)
    radii: dict[int, float] = {}
    for measure, y in program.split(moments):
        found = flat_atoms(measure, y)
        if found is None:
            return None
        radii |= {t: axis.radius for t, axis in measure.scaled.axes.items()}
        atoms[measure.node] += [measure.scaled.point(u) for u in found]
    points: list[Atom] = [{}]
    for place, node in enumerate(tree.nodes):
        joined = (
            atom | point
            for point in points
            for atom in atoms[place]
            if all(abs(atom[t] - point[t]) <= AGREEMENT * radii[t] for t in node.shared)
        )
        points = list(islice(joined, MAX_MINIMISERS))
    return points


def guesses(program: Program, moments: Floats) -> list[Atom]:
    """Where to look when the rank test fails: the mean, and points scattered around it."""
    random = np.random.default_rng(0)
    points: list[Atom] = [{} for _ in range(GUESSES)]
    for measure, y in program.split(moments):
        mean = measure.mean(y)
        full = measure.template.lift @ y
        squares = np.diag(full[measure.template.monomials.products(1)])[1:] / (full[0] or 1.0)
        deviation = np.sqrt(np.abs(squares - mean**2))
        points[0] |= measure.scaled.point(mean)
        for point in points[1:]:
            point |= measure.scaled.point(random.normal(mean, deviation))
    return points


def flat_atoms(measure: Measure, y: Floats) -> Floats | None:
    """A measure's atoms, a row each, if rank M_t = rank M_{t−d} for some t.

    By Curto and Fialkow's theorem the moments up to degree 2t are then those of that many points.
    """
    template, table = measure.template, measure.template.monomials
    moments = template.lift @ y
    matrix = moments[table.products(template.order)]
    sides = [table.up_to(degree) for degree in range(template.order + 1)]
    spectra = [np.linalg.eigvalsh(matrix[:side, :side]) for side in sides]
    ranks = [int((values > RANK_SHARE * values[-1]).sum()) for values in spectra]
    step = template.support.half_degree
    for t in range(step, template.order + 1):
        if ranks[t] == ranks[t - step] > 0:
            side = sides[t - 1]
            shifted = [matrix[:side, raised[:side]] for raised in table.raised]
            return _joint_eigenvalues(matrix[:side, :side], shifted, ranks[t])
    return None


def _joint_eigenvalues(matrix: Floats, shifted: list[Floats], rank: int) -> Floats:
    """Multiplying by each variable is a symmetric map on M's range, and these maps commute."""
    if not shifted:
        return np.zeros((1, 0))
    values, vectors = linalg.eigh(matrix)
    whitening = vectors[:, -rank:] / np.sqrt(values[-rank:])
    maps = np.array([whitening.T @ part @ whitening for part in shifted])
    # A generic mixture of the maps separates any two atoms.
    mixture = np.tensordot(np.random.default_rng(0).normal(size=len(maps)), maps, 1)
    basis = linalg.eigh(mixture)[1]
    return np.einsum("ia,vij,ja->av", basis, maps, basis)

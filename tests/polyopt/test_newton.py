"""The structured Newton system against dense linear algebra."""

import re
from pathlib import Path

import numpy as np
import pytest

import spikeproof as sp
from spikeproof import polyopt
from spikeproof.numerics.clock import Clock
from spikeproof.polyopt.newton import Newton
from spikeproof.polyopt.pieces import RationalPiece
from spikeproof.polyopt.relaxation import relax
from spikeproof.polyopt.term_tree import TermTree

x, y, z = sp.variables(3)
# Each constraint, and whether its real solutions span the moments.
CONSTRAINTS = {
    "an inequality": (x * y >= -0.2, True),
    "two branches": (x**2 == (y - 0.3) ** 2, True),
    "a circle": (x**2 + y**2 == 0.8, True),
    "one real point": (x**2 + y**2 == 0, False),
}


def chain_of_two(constraint):
    unit = (-1.0, 1.0)
    first = RationalPiece({0: unit, 1: unit}, numerator=x * y)
    second = RationalPiece({1: unit, 2: unit}, numerator=y * z + y, binaries=frozenset({2}))
    return relax(TermTree([[first], [second]], [constraint], Clock()), 2, Clock())


@pytest.mark.parametrize("accurate", [False, True])
@pytest.mark.parametrize("name", CONSTRAINTS)
def test_the_step_solves_the_dense_equations(name, accurate):
    constraint, has_points = CONSTRAINTS[name]
    program, random = chain_of_two(constraint), np.random.default_rng(0)
    templates = [template for batch in program.batches for template, _ in batch.runs]
    assert all(template.point_masses for template in templates) == has_points
    scalings = [np.eye(shape[-1]) + 0.2 * random.normal(size=shape) for shape in program.shapes]

    def scaled(moments):
        pairs = zip(scalings, program.matrices(moments), strict=True)
        return np.concatenate([(g.swapaxes(2, 3) @ matrix @ g).ravel() for g, matrix in pairs])

    columns = np.array([scaled(unit) for unit in np.eye(program.size)])
    f, g = random.normal(size=program.size), random.normal(size=program.right.size)
    newton = Newton(program)
    newton.accurate = accurate
    newton.factor(scalings, Clock())
    moments, multipliers = newton.solve(f, g)
    assert columns @ columns.T @ moments - program.spread(multipliers) == pytest.approx(f, abs=1e-6)
    assert program.couple(moments) == pytest.approx(g, abs=1e-6)


def test_the_layer_knows_nothing_of_spikes():
    modules = Path(polyopt.__file__).parent.glob("[a-z]*.py")
    source = "".join(path.read_text("utf-8") for path in modules)
    assert set(re.findall(r"spikeproof\.model\.(\w+)", source)) <= {"arrays", "bounds", "stop"}
    assert not re.search(r"spike(?!proof)|penalt|oracle", source, re.IGNORECASE)

"""The paper's problem as the best SCIP model tried: a binary for each piece of SCAD and for the
sign of each s, the saturation as v·(χ + s) = s on each side, and the residual split by sign."""

import time

import numpy as np
from pyscipopt import Model, quicksum

import spikeproof as sp


def solve_scip(
    problem: sp.Problem, tolerance: float, time_limit: float
) -> tuple[np.ndarray, float, float, float]:
    """SCIP's point, its own value and lower bound, and the CPU seconds that it took."""
    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": tolerance, "limits/time": time_limit})
    chi, operator = problem.response.parameters["chi"], problem.operator
    x, costs = zip(
        *(_spike(model, **problem.penalty.parameters) for _ in range(problem.length)), strict=True
    )
    costs = list(costs)
    for y, start, width, row in zip(
        problem.y, operator.starts, operator.widths, operator.coefficients, strict=True
    ):
        is_positive, sides = model.addVar(vtype="B"), []
        for sign, active in ((1, is_positive), (-1, 1 - is_positive)):
            s, v, square = model.addVar(ub=1), model.addVar(ub=1 / (1 + chi)), model.addVar()
            model.addCons(s <= active)
            model.addCons(v * (chi + s) == s)
            model.addCons(square >= v * v)
            costs.append(square - 2 * sign * y * v + y * y * active)
            sides.append(s)
        model.addCons(sides[0] - sides[1] == quicksum(row[k] * x[start + k] for k in range(width)))
    model.setObjective(quicksum(costs))
    began = time.process_time()
    model.optimize()
    seconds = time.process_time() - began
    point = np.clip([model.getVal(unknown) for unknown in x], problem.low, problem.high)
    return point, model.getObjVal(), model.getDualbound(), seconds


def _spike(model: Model, lam: float, gamma: float) -> tuple:
    """One unknown and its penalty."""
    x, ends = model.addVar(lb=-1, ub=1), (0, lam, gamma * lam, 1)
    chosen, sizes = (
        [model.addVar(vtype="B") for _ in range(3)],
        [model.addVar(ub=end) for end in ends[1:]],
    )
    model.addCons(quicksum(chosen) == 1)
    for k in range(3):
        model.addCons(sizes[k] >= ends[k] * chosen[k])
        model.addCons(sizes[k] <= ends[k + 1] * chosen[k])
    model.addCons(x <= quicksum(sizes))
    model.addCons(-x <= quicksum(sizes))
    bend = model.addVar()
    model.addCons(
        2 * (gamma - 1) * bend >= 2 * gamma * lam * sizes[1] - sizes[1] ** 2 - lam**2 * chosen[1]
    )
    return x, lam * sizes[0] + bend + (gamma + 1) * lam**2 / 2 * chosen[2]

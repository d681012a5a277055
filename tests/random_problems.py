"""Small seeded problems over every kind of response, penalty, loss and sampling, and independent
upper bounds on their minima."""

import itertools

import numpy as np
from scipy.optimize import minimize

import spikeproof as sp

RESPONSES = {
    "linear": sp.linear(),
    "saturation": sp.saturation(0.3),
    "gain": sp.saturation(0.8, gain=2.0),
    "clip": sp.clip(0.4),
    "floor": sp.clip(0.3, floor=-0.2),
    "knee": sp.Response.piecewise([0.2], [[0, 1], [0.15, 0.25]]),
    "dipping": sp.Response.piecewise([], [[0, 1]], [[1, 0, 4]]),
    "dead zone": sp.Response.piecewise([-0.1, 0.1], [[0, 1], [0], [0, 1]]),
}
PENALTIES = {
    "scad": sp.scad(0.15),
    "mcp": sp.mcp(0.2, 1.5),
    "capped": sp.capped(0.05),
    "capped square": sp.capped(0.2, 2),
    "cel0": sp.cel0(0.02),
    "cel0 gamma": sp.cel0(0.02, 1.5),
    "l0": sp.l0(0.02),
    "l1": sp.l1(0.05),
    "geman-mcclure": sp.geman_mcclure(0.05, 0.1),
    "smooth": sp.Penalty.piecewise([], [[0, 0, 0.5]], [[1, 0, 10]]),
    "steps": sp.Penalty.piecewise([0, 0.5], [[0.03], [0.01, 0.01], [0.06]], values=[-0.01, None]),
}
LOSSES = {
    "square": sp.square(),
    "huber": sp.huber(0.1),
    "redescending": sp.Loss.piecewise([], [[0, 0, 1]], [[1, 0, 5]]),
    "kinked": sp.Loss.piecewise([0], [[0, -0.05, 1], [0, 0.1, 1]]),
}


def random_problem(seed, length=None, response=None, penalty=None, loss=None):
    """Seeds 0 to 87 pair every response with every penalty."""
    random = np.random.default_rng(seed)
    length = length or int(random.integers(1, 5))
    kernel = random.uniform(-0.6 if seed % 3 == 0 else 0.1, 1, random.integers(1, 4))
    low = random.choice([-1.0, -1.0, 0.0]) if seed % 5 else random.uniform(-1, 0.3, length)
    high = 1.0 if seed % 5 else low + random.uniform(0, 1.5, length) * (random.random(length) > 0.1)
    problem = sp.Problem(
        np.zeros(length),
        kernel,
        response or list(RESPONSES.values())[seed % len(RESPONSES)],
        penalty or list(PENALTIES.values())[seed % len(PENALTIES)],
        (low, high),
        loss=loss or list(LOSSES.values())[random.choice(4, p=[0.55, 0.15, 0.15, 0.15])],
        weights=random.uniform(0.2, 3, length) if random.random() < 0.3 else None,
        offset=random.normal(0, 0.1, length) if random.random() < 0.3 else None,
    )
    truth = random.uniform(problem.low, problem.high) * (random.random(length) < 0.6)
    y = problem.predict(truth) + random.choice([0.01, 0.1, 0.3]) * random.standard_normal(length)
    y[1:][random.random(length - 1) < 0.2] = np.nan
    return problem.replace(y=y)


def values_at(problem, points):
    """J at many points, from a dense matrix."""
    matrix = np.array([problem.operator.apply(unit) for unit in np.eye(problem.length)])
    fit = problem.loss(problem.y - problem.response(problem.offset + points @ matrix))
    return fit @ problem.weights + problem.penalty(points * problem.stretch).sum(axis=1)


def brute_force(problem, starts=4):
    """The least J over a fine lattice, and over local searches from its best and random points."""
    count = min(round(30_000 ** (1 / problem.length)), 2000)
    axes = [
        np.unique(np.clip([0, 0.5, *np.linspace(low, high, count)], low, high))
        for low, high in zip(problem.low, problem.high, strict=True)
    ]
    points = np.array(list(itertools.product(*axes)))
    values = values_at(problem, points)
    best, drawn = values.min(), np.random.default_rng(0).choice(values.size, starts)
    for start in points[[*values.argsort()[:2], *drawn]]:
        bounds = list(zip(problem.low * (start != 0), problem.high * (start != 0), strict=True))
        best = min(best, minimize(problem.value, start, bounds=bounds, options={"maxfun": 60}).fun)
    return best

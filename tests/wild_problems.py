"""Seeded problems for fuzzing. Named curves come from the registries, so a new one is drawn too."""

import inspect

import numpy as np

import spikeproof as sp

ROLES = (sp.Response, sp.Penalty, sp.Loss)


def named_kinds(role):
    return [kind for kind in role.kinds if kind not in ("auto", "piecewise")]


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def named_curve(role, random, kind=None):
    """A curve from a registry. Parameters are drawn until its builder accepts them."""
    builder = role.kinds[kind or random.choice(named_kinds(role))]
    for _ in range(1000):
        given = {}
        for name, parameter in inspect.signature(builder).parameters.items():
            if parameter.default is parameter.empty:
                given[name] = log_uniform(random, 0.01, 0.6 if random.random() < 0.9 else 10)
            elif random.random() < 0.4:
                choices = [log_uniform(random, 0.05, 5), -random.random(), random.integers(1, 4)]
                given[name] = float(random.choice(choices))
        try:
            return builder(**given)
        except sp.InputError:
            continue
    raise AssertionError(f"No parameters found for {builder.__name__}. Give it defaults.")


def random_pieces(role, random, poles=False):
    """Up to three rational pieces. A response or penalty may jump, and a penalty be negative."""
    points = np.unique(random.choice([0.0, *random.uniform(-0.8, 0.8, 3)], random.integers(0, 3)))
    tops, bottoms = [], []
    for _ in range(points.size + 1):
        top = random.normal(0, 0.3, random.integers(1, 5))
        lead = {"response": [0, 1], "penalty": [0], "loss": [0, 0, 1]}[role.role]
        top = np.polynomial.polynomial.polyadd(top * (1 if role is sp.Response else 0.2), lead)
        bottom = [1.0] if random.random() < 0.6 else [1.0, 0.0, random.uniform(0.2, 8)]
        tops.append(top)
        bottoms.append([random.uniform(-3, 3), 1.0] if poles and random.random() < 0.3 else bottom)
    for left in range(points.size):
        if role is sp.Loss or random.random() < 0.7:
            draft = role.piecewise(points, tops, bottoms).function
            step = np.subtract(*draft.limits(left)) * np.array(bottoms[left + 1])
            tops[left + 1] = np.polynomial.polynomial.polyadd(tops[left + 1], step)
    if role is sp.Penalty and points.size and random.random() < 0.3:
        lowest = role.piecewise(points, tops, bottoms).function.values
        return role.piecewise(points, tops, bottoms, lowest - random.uniform(0, 0.05, points.size))
    return role.piecewise(points, tops, bottoms)


def random_bounds(random, length):
    """Plain, default (None), wide, or one pair for each unknown with some of no width."""
    wide = 10.0 ** random.integers(1, 5)
    low = random.uniform(-1, 0.3, length)
    high = low + random.uniform(0, 1.5, length) * (random.random(length) > 0.15)
    choices = [(-1, 1), (0, 1), None, (-wide, wide), (0, wide), (-10, wide), (low, high)]
    return choices[random.choice(7, p=[0.2, 0.15, 0.25, 0.1, 0.1, 0.05, 0.15])]


def wild_problem(seed, pieces=False, poles=False, longest=8, **curves):
    """A small problem. With `pieces`, one or more of its curves are random piecewise ones."""
    random = np.random.default_rng([seed, pieces, poles])
    while True:
        try:
            return _draw(random, pieces, poles, longest, curves)
        except sp.InputError:
            continue  # A pole within the bounds, or no reading left.


def _draw(random, pieces, poles, longest, curves):
    length, taps = int(random.integers(1, longest + 1)), int(random.integers(1, 4))
    kernel = random.uniform(random.choice([-0.8, 0.1]), 1, taps)
    kernel = sp.pascal(taps) if random.random() < 0.3 else kernel
    is_piecewise = pieces & ((random.random(3) < 0.25) | (np.arange(3) == random.integers(3)))
    drawn = {
        role.role: random_pieces(role, random, poles) if piecewise else named_curve(role, random)
        for role, piecewise in zip(ROLES, is_piecewise, strict=True)
    }
    if not is_piecewise[2] and random.random() < 0.5:
        drawn["loss"] = sp.square()
    drawn |= curves
    offset = random.normal(0, 0.1, length) * (random.random() < 0.3)
    truth = random.uniform(random.choice([-1, 0]), 1, length) * (random.random(length) < 0.5)
    y = drawn["response"](offset + np.convolve(truth, kernel)[:length])
    y = y + random.choice([0.01, 0.05, 0.2]) * random.standard_normal(length)
    missing = [False, np.arange(length) % 2 == 1, random.random(length) < 0.25]
    y = np.where(missing[random.choice(3, p=[0.6, 0.2, 0.2])], np.nan, y)
    weights = random.uniform(0.2, 3, length) if random.random() < 0.3 else None
    bounds = random_bounds(random, length)
    return sp.Problem(y, kernel, bounds=bounds, weights=weights, offset=offset, **drawn)


def wide_wild_problem(seed):
    """One that `count` takes, and the spikes that made it. The kernel may have an echo, holes or
    negative taps, readings may be decimated, and amplitudes may span six decades."""
    random = np.random.default_rng([seed, 7])
    length, taps = int(random.integers(6, 40)), int(random.integers(2, 10))
    bell, echo = np.exp2(-4 * np.linspace(-1.1, 1.1, taps) ** 2), np.zeros(taps)
    echo[[0, -1]] = 1, random.uniform(-1, 1)
    holes = random.uniform(-0.5, 1, taps) * (random.random(taps) < 0.5) + (np.arange(taps) == 1)
    kernel = [bell, bell, echo, holes, 0.6 ** np.arange(taps)][random.integers(5)]
    is_signed, tallest = int(random.random() < 0.3), 10.0 ** random.choice([0, 0, 2, 4, 6])
    truth = random.uniform(-is_signed, 1, length) * (random.random(length) < 0.12)
    truth[random.integers(length)] = tallest
    responses = [sp.linear(), sp.linear(), sp.clip(0.7 * tallest), sp.saturation(tallest, tallest)]
    penalties = ["l0:lam=0.01", "l0:lam=0.01", "l1:lam=0.05", "scad:lam=0.08", "cel0:lam=0.01"]
    response = responses[random.integers(4)]
    y = response(np.convolve(truth, kernel)[:length]) + 0.02 * random.standard_normal(length)
    if decimation := random.choice([0, 0, 2, 3]):
        y[decimation - 1 :: decimation] = np.nan
    high = 2 * (tallest if random.random() < 0.5 else np.maximum(np.abs(truth), 1))
    weights = random.uniform(0.2, 3, length) if random.random() < 0.3 else None
    bounds, penalty = (-high * is_signed, high), str(random.choice(penalties))
    return sp.Problem(y, kernel, response, penalty, bounds, weights=weights), truth


def in_other_units(problem, random):
    """The same problem with x, the signal, the readings and J each scaled by up to 1e±12."""
    x, signal, reading, cost = 10.0 ** random.integers(-12, 13, 4)

    def scaled(curve, across, up):
        function = curve.function
        tops = [[up * c / across**k for k, c in enumerate(row)] for row in function.numerators]
        bottoms = [[c / across**k for k, c in enumerate(row)] for row in function.denominators]
        points = [across * point for point in function.breakpoints]
        rebuilt = curve.piecewise(points, tops, bottoms)
        if curve.role != "penalty":
            return rebuilt
        values = np.minimum(rebuilt.function.values, np.multiply(up, function.values))
        return curve.piecewise(points, tops, bottoms, values)

    operator = problem.operator
    return sp.Problem(
        problem.y * reading,
        sp.BandedOperator.from_rows(
            problem.length, operator.starts, operator.coefficients * signal / x
        ),
        scaled(problem.response, signal, reading),
        scaled(problem.penalty, x, cost),
        (problem.low * x, problem.high * x),
        loss=scaled(problem.loss, reading, 1.0),
        weights=problem.weights * cost,
        offset=problem.offset * signal,
    )

"""One fuzzed problem, held to every promise. Each check returns the faults that it finds."""

import itertools
import re
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from random_problems import values_at
from wild_problems import in_other_units, wide_wild_problem, wild_problem

import spikeproof as sp
from spikeproof.model.proof import Stage, Tilt
from spikeproof.model.result import gap_floor, sum_scale
from spikeproof.numerics.polish import polish
from spikeproof.solvers.chain import solver, windows
from spikeproof.solvers.count import cuts


def fuzzed_problem(seed):
    """Named curves, random pieces, or pieces with poles; a fifth of them in extreme units."""
    problem = wild_problem(seed, pieces=seed % 3 > 0, poles=seed % 3 == 2, longest=4)
    try:
        return in_other_units(problem, np.random.default_rng(seed)) if seed % 5 == 0 else problem
    except sp.InputError:
        return problem  # Rounding in the new units opened a join of the loss.


def witnesses(problem, random, near):
    """Many points and their J: a lattice, random ones at every scale, and polished ones."""
    low, high, size = problem.low, problem.high, (600, problem.length)
    count = round(600 ** (1 / problem.length))
    axes = [np.append(np.linspace(a, b, count), 0.0) for a, b in zip(low, high, strict=True)]
    steps = (high - low) * random.standard_normal(size) * 10 ** random.uniform(-7, 0, (600, 1))
    steps *= random.random(size) < 0.7
    points = np.clip(np.vstack([list(itertools.product(*axes)), steps, near + steps]), low, high)
    starts = points[
        [*values_at(problem, points).argsort()[:2], *random.integers(len(points), size=4)]
    ]
    points = np.vstack([points, near, *(polish(problem, start) for start in starts)])
    return points, values_at(problem, points)


def faults_of(seed):
    """What is false in the solve, the proof, forgeries of it and the evidence of one problem."""
    random, problem, bounds = np.random.default_rng(seed), fuzzed_problem(seed), []
    limits = [
        {},
        {},
        {"work_limit": 10 ** random.uniform(2, 5)},
        {"memory_limit": 10 ** random.uniform(-2, 0)},
    ]
    options = {"work_limit": 3e5 if seed % 3 else 1e7, "tolerance": random.choice([1e-3, 1e-6, 0])}
    options |= limits[random.integers(4)] | {"threads": 1, "proof": seed % 4 == 0}
    result = sp.solve(
        problem, "chain", progress=lambda now: bounds.append(now.lower_bound), **options
    )
    points, values = witnesses(problem, random, result.x)
    # J itself is computed with rounding, which a large signal or cancelling terms magnify.
    least = values.min() + 1e-11 * max(abs(result.value), problem.empty_fit)
    faults = result_faults(problem, result, options["tolerance"], least)
    if not max([result.lower_bound, *bounds]) <= least:
        faults.append("a false bound on the way")
    if seed % 50 == 3 and not sp.solve(problem, "search", work_limit=1e6).lower_bound <= least:
        faults.append("a false bound from the search")
    if result.proof is not None:
        faults += proof_faults(problem, result.proof, points, values, least, random)
    if seed % 4 == 1:
        poor = sp.Result.of(problem, points[random.integers(len(points))], method="fb")
        result = poor if seed % 8 == 1 else result
        found = sp.evidence(problem, result, work_limit=2e5)
        faults += evidence_faults(problem, result, found, points, values, least)
    return faults


def result_faults(problem, result, tolerance, least):
    """What is false in the fields and the message, given a J that some point has."""
    faults, is_floored = [], "J is 0 to within rounding" in result.message
    divisor = gap_floor(problem) if is_floored else abs(result.value)
    if not result.lower_bound <= least:
        faults.append("a false bound")
    if not result.value - result.lower_bound <= result.gap * divisor * (1 + 1e-12):
        faults.append("a false gap")
    if (result.status == "optimal") != (result.gap <= tolerance):
        faults.append("a false status")
    if (result.status == "optimal") != (result.stop is sp.Stop.CLOSED):
        faults.append("a wrong stop")
    said = re.match(
        r"Proved: no point within the bounds is better by more than (\S+) of J", result.message
    )
    if bool(said) != (result.status == "optimal") or (said and float(said[1]) < result.gap):
        faults.append("a false sentence")
    return faults


def wide_faults_of(seed):
    """The same for `count`, with its pieces made as small as they can be."""
    random, (problem, truth) = np.random.default_rng(seed), wide_wild_problem(seed)
    tolerance, work = random.choice([1e-3, 1e-6, 1e-6, 0]), 10 ** random.uniform(4, 7)
    with patch.multiple(cuts, SMALLEST=0, QUIET_HEIGHTS=1, SIGNED_QUIET_HEIGHTS=1):
        result = sp.solve(
            problem, "count", tolerance, work_limit=work, threads=1, proof=seed % 4 == 0
        )
        found = sp.evidence(problem, result, work_limit=3e6) if seed % 4 == 1 else None
    size = (200, problem.length)
    steps = random.standard_normal(size) * 10 ** random.uniform(-4, -1, (200, 1)) * (result.x != 0)
    dropped = np.where(np.eye(problem.length), 0.0, result.x)[result.x != 0][:6]
    starts = np.clip([truth, result.x, np.roll(result.x, 1), *dropped], problem.low, problem.high)
    others = [other.applied_to(result.x) for other in found.alternatives] if found else []
    points = np.vstack([result.x + steps, starts, *(polish(problem, x) for x in starts), *others])
    points = np.clip(points, problem.low, problem.high)
    values = values_at(problem, points)
    least = values.min() + 1e-12 * sum_scale(problem, result.value)
    faults = result_faults(problem, result, tolerance, least)
    if result.proof is not None and not sp.verify(problem, result.proof):
        faults.append("a true proof rejected")
    return faults + (
        evidence_faults(problem, result, found, points, values, least) if found else []
    )


def window_faults_of(seed):
    """The same for a problem that is solved as a long signal is, in windows made tiny. The bound is
    held against a solve without windows, and against the checker, which knows of none."""
    problem = wild_problem(seed, pieces=seed % 4 == 0, longest=50)
    options = {"tolerance": 1e-4, "work_limit": 3e5 if seed % 4 == 0 else 3e7, "threads": 1}
    whole = sp.solve(problem, "chain", **options)
    with patch.object(solver, "LONG", 2), patch.multiple(windows, WINDOW=16, SECTION_WINDOWS=2):
        result = sp.solve(problem, "chain", proof=True, **options)
    rounding = 1e-11 * max(abs(whole.value), problem.empty_fit)
    faults = [] if result.lower_bound <= whole.value + rounding else ["a false bound"]
    if result.proof is not None and not sp.verify(problem, result.proof):
        faults.append("a true proof rejected")
    return faults


def proof_faults(problem, proof, points, values, least, random):
    faults = [] if sp.verify(problem, proof) else ["a true proof rejected"]
    worse = points[values.argmax()]
    value = problem.value(worse)
    if value > least:
        false_bound = least + (value - least) * 10 ** random.uniform(-12, 0)
        lie = replace(proof, x=worse, value=value, lower_bound=false_bound, tolerance=None)
        if sp.verify(problem, altered(lie, random)):
            faults.append("a forged claim accepted")
    return faults


def altered(proof, random):
    """A proof with its grids, nodes or tilts changed at random."""
    stages, change = list(proof.stages), random.integers(7)
    if not stages or change == 0:
        return proof
    k = random.integers(len(stages))
    lows, highs, cells, starts = (part.copy() for part in stages[k])
    p = random.integers(lows.size)
    if change == 1:
        lows[p] = highs[p] = random.choice([np.nan, np.inf, 1e300, 0.0, lows[p], highs[p]])
    elif change == 2:
        cells = random.random(cells.size) < random.choice([0, 0.5])
    elif change == 3:
        lows, highs, cells = (np.delete(part, p) for part in (lows, highs, cells))
        starts -= starts > p
    elif change == 4:
        return replace(
            proof, stages=tuple(stages[k:] if random.random() < 0.5 else stages[: k + 1])
        )
    elif change == 5:
        nodes = (part[: random.integers(3)] * random.choice([1, -1, 1e200]) for part in proof.nodes)
        return replace(proof, nodes=type(proof.nodes)(*nodes))
    else:
        size = proof.tilts[0].multipliers.size if proof.tilts else proof.x.size
        multipliers = random.standard_normal(size) * 10.0 ** random.choice([-2, 0, 300])
        tilts = (Tilt(stage, multipliers, random.choice([-1, 1e-9, 9])) for stage in range(k + 1))
        return replace(proof, stages=tuple(stages[: k + 1]), tilts=tuple(tilts))
    stages[k] = Stage(lows, highs, cells, starts)
    return replace(proof, stages=tuple(stages))


def evidence_faults(problem, result, found, points, values, least):
    """What is false in the statements after "Proved" and "Another explanation"."""
    faults, rounding, positions = [], least - values.min(), problem.operator.positions
    close = points[values <= result.value + found.rise - rounding]
    for spike in found.spikes:
        amplitudes = close[:, spike.index]
        if not np.all((spike.low <= amplitudes) & (amplitudes <= spike.high)):
            faults.append("a false range")
        if spike.position_low is not None:
            between = close[
                :, (spike.position_low <= positions) & (positions <= spike.position_high)
            ]
            sums, slack = between.sum(axis=1), 1e-14 * np.abs(between).sum(axis=1)
            is_there = np.any(between * spike.amplitude > 0, axis=1)
            if not np.all(
                is_there & (spike.sum_low - slack <= sums) & (sums <= spike.sum_high + slack)
            ):
                faults.append("a false position")
        without = values[points[:, spike.index] == 0].min(initial=np.inf)
        if spike.evidence > 0 and not result.value + spike.evidence <= without + rounding:
            faults.append("a false evidence")
        if spike.evidence > spike.evidence_at_most + 1e-9 * spike.evidence + rounding:
            faults.append("an evidence over its own upper bound")
    for other in found.alternatives:
        x, error = other.applied_to(result.x), 1e-4 * max(abs(other.rise), found.rise) + rounding
        if x[other.without.index] != 0 or abs(problem.value(x) - result.value - other.rise) > error:
            faults.append("a false alternative")
    return faults

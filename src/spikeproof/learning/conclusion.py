"""The last step: the proof for a learned model, and the answer as a user gets it."""

from typing import Any

import numpy as np

from spikeproof.inference.solve import solve
from spikeproof.learning import uncertainty
from spikeproof.learning.deconvolution import Deconvolution, SpikeEstimate
from spikeproof.learning.fit import Fit
from spikeproof.learning.inputs import Given, Readings
from spikeproof.learning.refit import descend, refit
from spikeproof.learning.support import FINE, problem_of, spike_penalty
from spikeproof.model.arrays import Flags, Floats
from spikeproof.model.penalty import Penalty
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.model.stop import Stop
from spikeproof.numerics.clock import Clock
from spikeproof.solvers.choose import CHAIN_FIRST
from spikeproof.solvers.count.curves import refusal

# With no time limit the proof may take this much work, about 1e9 a second: in all, and more for
# each reading.
WORK, WORK_PER_READING = 8e8, 5e4
# A first search with this share of that work looks for spikes that learning has missed, in a trace
# of up to this many readings.
TRIAL_SHARE, TRIAL_READINGS = 0.1, 50_000
# A sign that under this share of the spikes have is allowed only where there is a spike. Signed
# spikes can follow any noise, which makes a proof far slower.
RARE = 0.15


def conclude(
    fit: Fit, model: Fit, readings: Readings, given: Given, clock: Clock, settings: dict[str, Any]
) -> Deconvolution:
    """Solve the problem that a fit makes. If the solver prefers other spikes, refit to them once.

    model: the fit that learned the pulse and the detector.
    settings: those of `solve`.
    """
    fit = descend(fit, settled=0.01)
    share = TRIAL_SHARE if fit.record.y.size <= TRIAL_READINGS else 1.0
    problem, result, found = _solved(fit, readings, given, clock, settings, share)
    is_same = np.array_equal(found.positions, fit.positions)
    is_halted = clock.halted() or result.stop is Stop.INTERRUPTED
    if share < 1 and not (is_same and result.status == "optimal") and not is_halted:
        if not is_same:
            if given.penalty is None:
                found = min(fit, refit(found), key=lambda each: each.criterion)
            fit = descend(found, settled=0.01)
        problem, result, found = _solved(fit, readings, given, clock, settings, 1.0)
    model = model if fit.is_held else found
    present, samples = ~np.isnan(readings.y), readings.samples
    fitted = np.full(present.size, np.nan)
    fitted[present] = found.record.y - problem.y + problem.predict(result.x)
    return Deconvolution(
        spikes=_spikes(found, model, readings, result),
        kernel=_kernel(found, given),
        response=problem.response,
        baseline=np.interp(samples, samples[present], found.baseline),
        noise=found.noise.level * found.noise.power_through(np.ones(1)) ** 0.5,
        problem=problem,
        result=result,
        model=_description(found, readings.step),
        notes=tuple(uncertainty.notes(found, model, readings)),
        times=readings.axis,
        readings=readings.y,
        fitted=fitted,
    )


def _solved(
    fit: Fit, readings: Readings, given: Given, clock: Clock, settings: dict[str, Any], share: float
) -> tuple[Problem, Result, Fit]:
    """The fit's problem on the input's axis, its result, and the fit with that result's spikes."""
    gain = given.gain / fit.pulse.outline.height
    problem, start = problem_of(fit, *FINE, gain=gain)
    positions = problem.operator.positions
    apexes = positions + fit.pulse.outline.apex * fit.widths(positions)
    operator = problem.operator.on_axis(*map(readings.on_axis, (fit.record.times, apexes)))
    bounds = [problem.low, problem.high]
    if not fit.sign and fit.rarer_share < RARE:
        side = int(np.median(start[start != 0]) < 0)
        bounds[side] = np.where(start != 0, bounds[side], 0.0)
    penalty = given.penalty or problem.penalty
    is_narrow = problem.operator.width <= CHAIN_FIRST
    if is_narrow and not (given.penalty or fit.detector.sees_baseline):
        penalty = _with_ridge(fit, gain)
    problem = problem.replace(kernel=operator, penalty=penalty, bounds=given.bounds or bounds)
    limits: dict[str, Any] = {"time_limit": clock.left()} if clock.left() < np.inf else {}
    if share < 1 or not limits:
        limits["work_limit"] = share * (WORK + WORK_PER_READING * problem.y.size)
    # Only `count` says which stretches it has closed.
    method = None if refusal(problem) or is_narrow else "count"
    result = solve(problem, start=start, **{"method": method, **limits, **settings})
    return problem, result, fit.with_spikes(positions, gain * result.x)


def _with_ridge(fit: Fit, gain: float) -> Penalty:
    """ℓ0 plus the amplitudes' prior, which holds back a spike whose size a saturation hides. Only
    the chain can prove it."""
    lam, ridge = spike_penalty(fit), (gain * fit.noise.level / fit.typical_amplitude) ** 2
    pieces = {"breakpoints": [0], "numerators": [[lam, 0, ridge]] * 2, "values": [0]}
    return Penalty.of({"kind": "piecewise", **pieces})


def _spikes(fit: Fit, model: Fit, readings: Readings, result: Result) -> tuple[SpikeEstimate, ...]:
    if not result.spikes:
        return ()
    outline, indices = fit.pulse.outline, np.flatnonzero(result.x)
    apexes = fit.positions + outline.apex * fit.widths(fit.positions)
    heights = fit.amplitudes * outline.height
    shifts, rises = (uncertainty.REACH * each for each in uncertainty.errors(fit, model))
    positions = readings.on_axis(apexes + np.outer([0, -1, 1], shifts))
    ends = heights + np.outer([-1, 1], rises)
    if fit.sign:
        ends[np.sign(ends) != np.sign(heights)] = 0.0
    columns = [positions[0], heights, *positions[1:], *ends]
    columns += [_is_closed(result)[indices], indices]
    return tuple(map(SpikeEstimate, *(column.tolist() for column in columns)))


def _is_closed(result: Result) -> Flags:
    """Which unknowns lie in a stretch whose gap is closed."""
    is_closed = np.ones(result.x.size, bool)
    if result.status != "optimal":
        for first, stop in result.details.get("open_stretches") or [(0, result.x.size)]:
            is_closed[first:stop] = False
    return is_closed


def _kernel(fit: Fit, given: Given) -> Floats:
    outline = fit.pulse.outline
    first, last = fit.pulse.extent(fit.pulse.cut if given.pulse is None else 1e-12)
    offsets = np.arange(np.ceil(first - outline.apex), last - outline.apex) + outline.apex
    taps = fit.pulse(offsets) / outline.height
    return given.gain * np.trim_zeros(np.where(np.abs(taps) > 1e-12, taps, 0.0))


def _description(fit: Fit, step: float) -> dict[str, Any]:
    pulse = fit.pulse
    return {
        "family": pulse.family.name,
        "free_shape": bool(pulse.free.size),
        "fwhm": (step * pulse.width * pulse.widths(np.array([-0.5, 0.0, 0.5]))).tolist(),
        "on_grid": fit.on_grid,
        "sign": fit.sign,
        "colour": fit.noise.colour.tolist(),
        "misfit": fit.noise.misfit,
        "criterion": fit.criterion,
    }

"""The loop that lowers the criterion of `fit.py`.

It alternates the solver, which gives the spikes, with a refit of all that is continuous, and in
between it tries the model's neighbours. At first the pulse's shape is doubted, so that an error in
it is not taken for more spikes. The doubt falls in two stages, and then the data decide it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spikeproof.learning import moves, starts
from spikeproof.learning.detector import Detector
from spikeproof.learning.fit import Fit
from spikeproof.learning.inputs import Given
from spikeproof.learning.pulse import Pulse
from spikeproof.learning.record import Record
from spikeproof.learning.refit import STIFFNESS, descend, refit, with_noise
from spikeproof.learning.support import searched
from spikeproof.numerics.clock import Clock

Report = Callable[[str], None]

# The share of its height by which a whole pulse may differ from the model's, in the two stages.
DOUBTS = (0.06, 0.02)
# Spikes are sought again while C falls by this much, and by this much a spike, at most this often.
LEAST_GAIN, GAIN_PER_SPIKE, MOST_ROUNDS = 2.0, 0.2, 6
# After a move that gains this much, the others are tried again, up to this many tries in all.
LARGE_GAIN, MOST_TRIES = 10.0, 60
# The handicaps of a simpler shape, since a richer one may be standing in for spikes, and of a
# saturation.
SIMPLER, BENT = 40.0, 15.0
# A narrow start that needs this many times the spikes of the wide one may have split each pulse, so
# both go on.
SPLIT = 1.3


def _silent(stage: str) -> None:
    pass


def learn(record: Record, given: Given, clock: Clock, report: Report = _silent) -> Fit:
    """The model and the spikes of least C that the search finds before the clock halts it."""
    report("first guesses")
    first, second, last = _moves(given)
    rivals = []
    for fit in _first_fits(record, given):
        fit = _explore(_settle(fit, clock, 1), first, clock, report)
        noise = replace(fit.noise, misfit=fit.noise.misfit * DOUBTS[1] / DOUBTS[0])
        fit = _explore(descend(with_noise(replace(fit, noise=noise))), second, clock, report)
        rivals.append(_converged(replace(_settle(fit, clock, 1), is_tentative=False)))
    best = _explore(_converged(_settle(_best(*rivals), clock)), last, clock, report)
    return _best(_noise_alone(best), best)


def apply(model: Fit, record: Record, clock: Clock, report: Report = _silent) -> Fit:
    """The fit of another trace under a model's pulse and detector, which are held."""
    misfit = max(_misfit(model.pulse, DOUBTS[1]), model.noise.misfit)
    fit = starts.first_fit(record, model.pulse, model.detector, model.sign, misfit)
    fit = replace(fit, on_grid=model.on_grid, is_held=True)
    if not model.positions.size:
        return _noise_alone(fit)
    report("fitting the whole trace")
    fit = refit(replace(_first_spikes(fit), is_tentative=False))
    report(f"fitting the whole trace, {fit.positions.size} spikes")
    return _settle(fit, clock, 3)


def without_misfit(model: Fit) -> Fit:
    """The fit for a problem whose weights are held, and so allow for no misfit of the pulses. A row
    of spikes would then take any hump, so this starts from a baseline that takes it first."""
    misfit = _misfit(model.pulse, DOUBTS[0])
    fit = starts.first_fit(model.record, model.pulse, model.detector, model.sign, misfit)
    fit = descend(searched(replace(fit, stiffness=np.exp(STIFFNESS[0])), 1.0), 3)
    noise = replace(fit.noise, misfit=0.0, is_shaped=False)
    return _settle(refit(with_noise(replace(fit, noise=noise, is_tentative=False))), Clock(), 1)


def _converged(fit: Fit) -> Fit:
    """Refit until C stops falling, so that no move is credited with what a refit would gain."""
    fit = descend(with_noise(fit))
    for _ in range(MOST_ROUNDS):
        before, fit = fit, _best(fit, descend(with_noise(fit)))
        if before.criterion - fit.criterion < LEAST_GAIN:
            break
    return fit


def _settle(fit: Fit, clock: Clock, rounds: int = MOST_ROUNDS) -> Fit:
    """Seek spikes and refit, in turn, while that lowers C."""
    for _ in range(rounds):
        if clock.halted():
            break
        before, fit = fit, _best(fit, refit(searched(fit)))
        if before.criterion - fit.criterion < max(LEAST_GAIN, GAIN_PER_SPIKE * fit.positions.size):
            break
    return fit


def _explore(best: Fit, allowed: list[moves.Move], clock: Clock, report: Report) -> Fit:
    """Try each move, and keep it if it lowers C."""
    waiting = list(allowed)
    for _ in range(MOST_TRIES):
        if not (waiting and best.positions.size) or clock.halted():
            break
        report(f"learning the model, {best.positions.size} spikes")
        move = waiting.pop(0)
        if (trial := move(best)) is None:
            continue
        goal = best.criterion + _handicap(trial, best)
        trial = descend(trial, goal=goal)
        if trial.criterion < best.criterion:
            trial = refit(trial)
        elif trial.criterion < goal:
            trial = _settle(trial, clock, 2)
        if trial.criterion < best.criterion - LARGE_GAIN and not best.is_tentative:
            trial = _settle(trial, clock, 2)
            waiting += [other for other in allowed if other not in waiting]
        best = _best(best, trial)
    return best


def _handicap(trial: Fit, best: Fit) -> float:
    """By how much a trial may trail, with spikes that were chosen for its rival, and still get a
    search for its own."""
    if best.is_tentative:
        return 0.0
    if trial.pulse.precisions.size < best.pulse.precisions.size:
        return SIMPLER
    return BENT if best.detector.sees_baseline > trial.detector.sees_baseline else 0.0


def _best(*fits: Fit) -> Fit:
    return min(fits, key=lambda fit: fit.criterion)


def _moves(given: Given) -> tuple[list[moves.Move], ...]:
    """Those of the two stages of doubt, and those for after."""
    families = moves.FAMILY_MOVES if given.pulse is None else []
    signs = [moves.with_other_signs] if given.sign is None else []
    responses = moves.RESPONSE_MOVES if given.response is None else []
    shapes = moves.SHAPE_MOVES if given.pulse is None else []
    last = [*signs, moves.on_grid, *families, *shapes, *responses]
    stretches = [moves.with_other_stretch] if given.pulse is None else []
    return [*stretches, *families, *signs], [*families, moves.with_free_shape], last


def _first_fits(record: Record, given: Given) -> list[Fit]:
    """The best of the starts, and perhaps the widest with it."""
    signs = starts.signs(record) if given.sign is None else [given.sign]
    pulses = starts.pulses(record, signs[0] or 1) if given.pulse is None else [given.pulse]
    fits = []
    for sign in signs:
        limits = starts.clip_limits(record, sign) if given.response is None else {}
        detector = Detector(record.range, limits, given.response)
        first = starts.first_fit(record, pulses[0], detector, sign, _misfit(pulses[0], DOUBTS[0]))
        fits += [refit(_first_spikes(replace(first, pulse=pulse))) for pulse in pulses]
    best = _best(*fits)
    wide = next(fit for fit in fits if fit.sign == best.sign)
    return [best, wide] if 0 < SPLIT * wide.positions.size < best.positions.size else [best]


def _misfit(pulse: Pulse, doubt: float) -> float:
    """The misfit of a reading at which a whole pulse, however many it spans, is this doubtful."""
    return doubt * (1.6 * pulse.outline.correlation_length) ** 0.5


def _first_spikes(fit: Fit) -> Fit:
    return searched(with_noise(descend(searched(fit, 1.0), 2)))


def _noise_alone(fit: Fit) -> Fit:
    """The rival with no spikes, in which the baseline and the noise's colour explain all."""
    none, detector = np.zeros(0), replace(fit.detector, limits={})
    empty = replace(fit.with_spikes(none, none), detector=detector, on_grid=False)
    empty = replace(empty, sign=fit.sign or 1, is_tentative=False)
    for _ in range(3):
        empty = descend(with_noise(empty), 1)
    return empty

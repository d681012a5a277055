"""`deconvolve`: learn one model, then fit and prove each trace under it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.batch.runner import Failure, run_many
from spikeproof.errors import InputError
from spikeproof.io.formats.arrays import traces_of_frame
from spikeproof.io.trace import Trace
from spikeproof.learning.conclusion import conclude
from spikeproof.learning.deconvolution import Deconvolution
from spikeproof.learning.excerpt import excerpt
from spikeproof.learning.fit import Fit
from spikeproof.learning.inputs import Given, Readings
from spikeproof.learning.search import apply, learn
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.settings import Progress
from spikeproof.solvers.methods import checked_settings

# The share of the time that is left which learning, or fitting one trace, may take.
LEARNING_SHARE = 0.6
# Traces with fewer readings than this between them are done sooner than processes start.
WORTH_PROCESSES = 200_000


def deconvolve(
    y: Any,
    times: ArrayLike | None = None,
    time_limit: float | None = None,
    *,
    kernel: Any = None,
    response: Any = None,
    baseline: ArrayLike | None = None,
    penalty: Any = None,
    bounds: Any = None,
    tolerance: float = 1e-6,
    proof: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Any:
    """Find the spikes in readings whose model is unknown: learn the model, then prove them for it.

    y: the readings, with NaN for a missing one, or a `Trace`. Or many traces that share one kernel
        and one response: the rows of an array, a list, or the columns of a data frame.
    times: the input's own axis, which may be uneven. By default, samples from 0.
    time_limit: seconds for each trace, compiling aside. With none, a proof is left open after a
        few seconds' work, and more for a long trace.
    kernel, response, penalty, bounds: as for `Problem`. Each is held if given, and else learned.
    baseline: one number or one for each reading, to hold in place of a learned one.
    tolerance, proof: as for `solve`.
    jobs, scheduler: as for `solve_many`.
    progress: called as the work goes on.

    Returns a `Deconvolution`. For many traces, a list of them, with a Failure for one that failed.

    >>> t = np.arange(300)
    >>> pulses = sum(a * np.exp(-((t - p) ** 2) / 18) for p, a in [(60.3, 1), (150, 2), (161.6, 1)])
    >>> found = deconvolve(pulses + t / 300 + np.random.default_rng(0).normal(0, 0.01, 300))
    >>> [(round(spike.position), spike.proved) for spike in found.spikes]
    [(60, True), (150, True), (162, True)]
    """
    checked_settings(tolerance=tolerance, time_limit=time_limit)
    given, traces = Given.of(kernel, response, penalty, bounds), _as_many(y)
    learner = Learner(given, baseline, time_limit, {"tolerance": tolerance, "proof": proof})
    if traces is None:
        return learner.alone(learner.read(y, times), progress)
    each: dict[int, Any] = {}
    for index, trace in enumerate(traces):
        try:
            each[index] = learner.read(trace, times)
            learner = replace(learner, step=learner.step or each[index].step)
        except InputError as error:
            each[index] = Failure(str(error))
    usable = [index for index in each if isinstance(each[index], Readings)]
    if not usable:
        raise InputError(each[0].message if each else "There are no traces. Give at least one.")
    items = [each[index] for index in usable]
    learner = learner.having_learned(items, progress)
    if jobs is None and scheduler is None and sum(item.y.size for item in items) < WORTH_PROCESSES:
        jobs = 1
    for done, (k, found) in enumerate(run_many(learner, items, jobs, scheduler), 1):
        each[usable[k]] = found
        _reporter(progress)(f"{done} of {len(items)} traces")
    return list(each.values())


@dataclass(frozen=True)
class Learner:
    """What is given, and then what was learned, for any number of traces.

    settings: those of `solve`, for the proof.
    step: the length of a sample on the traces' axes, which sets the kernel's unit.
    """

    given: Given
    baseline: Any
    time_limit: float | None
    settings: dict[str, Any]
    step: float | None = None
    model: Fit | None = None

    def read(self, trace: Any, times: Any = None) -> Readings:
        """Check one trace."""
        if isinstance(trace, Trace):
            own = None if trace.is_timeless else trace.times
            trace, times = trace.signal, own if times is None else times
        return Readings.of(trace, times, self.baseline, self.given, self.step)

    def having_learned(self, traces: Sequence[Readings], progress: Any = None) -> "Learner":
        """A learner that holds the model of these traces."""
        seconds = self.time_limit and LEARNING_SHARE * self.time_limit * len(traces)
        record = excerpt([trace.record for trace in traces])
        return replace(self, model=learn(record, self.given, Clock(seconds), _reporter(progress)))

    def alone(self, trace: Readings, progress: Any = None, **settings: Any) -> Deconvolution:
        """Learn a model from one trace, and prove its spikes."""
        clock, record = Clock(self.time_limit), excerpt([trace.record])
        with clock.share(LEARNING_SHARE):
            fit = model = learn(record, self.given, clock, _reporter(progress))
        if record is not trace.record:
            with clock.share(LEARNING_SHARE):
                fit = apply(model, trace.record, clock, _reporter(progress))
        settings = {**self.settings, **settings, "progress": progress}
        return conclude(fit, model, trace, self.given, clock, settings)

    def __call__(self, trace: Readings) -> Deconvolution:
        """Fit one trace under the model that is held, and prove its spikes."""
        assert self.model is not None
        clock = Clock(self.time_limit)
        with clock.share(LEARNING_SHARE):
            fit = apply(self.model, trace.record, clock)
        found = conclude(fit, self.model, trace, self.given, clock, {**self.settings, "threads": 1})
        if found.result.details.get("interrupted"):
            raise KeyboardInterrupt
        return found


def _as_many(y: Any) -> list[Any] | None:
    """The traces, or None if this is one."""
    if hasattr(y, "columns"):
        return traces_of_frame(y)
    if isinstance(y, list | tuple) and y and (np.ndim(y[0]) == 1 or isinstance(y[0], Trace)):
        return list(y)
    return list(y) if getattr(y, "ndim", 1) == 2 else None


def _reporter(progress: Callable[[Progress], None] | None) -> Callable[[str], None]:
    return lambda stage: None if progress is None else progress(Progress(stage))

"""What every method returns."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from decimal import ROUND_UP, Context
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.display import views
from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, Integers, freeze
from spikeproof.model.problem import Problem
from spikeproof.model.stop import Stop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spikeproof.model.proof import Proof

Status = Literal["optimal", "bounded", "local"]

# A J below this share of the fit with no spikes is 0 to within the rounding of that fit.
ZERO_SHARE = 2.0**-52
PROVED = "Proved: no point within the bounds is better by more than {} of J."


@dataclass(frozen=True)
class Spike:
    """A nonzero of x: `position` is its peak's centre on the input's axis, `index` its t."""

    position: float
    amplitude: float
    index: int


@dataclass(frozen=True, eq=False)
class Result:
    """The best point found, and what is proved about it.

    lower_bound: no point within the bounds has a smaller J. None for a local method.
    gap: (value − lower_bound) / |value|. If J is 0 to within rounding, `gap_floor` stands for it,
        and the message says so.
    status: 'optimal' if the gap is within tolerance, 'bounded' if not, 'local' with no bound.
    conditional_bound: a bound that holds only for the signs an oracle chose. Not a proof.
    extracted: the moment method's point before polishing.
    details: what else the method reports, in JSON types.
    proof: what `verify` checks, if `solve` was asked for it.
    stop: why the method stopped. None in a result that was stored without it.
    """

    x: Floats = field(repr=False)
    value: float
    lower_bound: float | None
    gap: float | None
    status: Status
    message: str
    spikes: tuple[Spike, ...] = field(repr=False)
    method: str
    seconds: float
    conditional_bound: float | None = field(default=None, repr=False)
    extracted: Floats | None = field(default=None, repr=False)
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    proof: "Proof | None" = field(default=None, repr=False)
    stop: Stop | None = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        x: Floats,
        *,
        method: str,
        lower_bound: float | None = None,
        tolerance: float = 0.0,
        stop: Stop | None = None,
        reason: str = "",
        **extras: Any,
    ) -> "Result":
        """Derive value, gap, status and spikes.

        `stop` says why the method stopped, and `reason` words it where its own advice will not do.
        A closed gap overrides both, and a method that gives no `stop` has settled. `solve` fills
        in the seconds.
        """
        x = np.minimum(np.maximum(x, problem.low), problem.high) + 0.0
        freeze(x)
        value = problem.value(x)
        if stop is Stop.INTERRUPTED:
            extras["details"] = {**extras.get("details", {}), "interrupted": True}
        stop = Stop.SETTLED if stop in (None, Stop.CLOSED) else Stop(stop)
        reason = reason or stop.advice
        status: Status = "local"
        gap, message = None, reason or "A local method proves nothing. Use chain for a bound."
        if lower_bound is not None:
            lower_bound, divisor = float(lower_bound), gap_divisor(problem, value)
            # Two ways of summing J differ in their last digits; a larger excess must show.
            if 0 < lower_bound - value <= 1e-12 * sum_scale(problem, value):
                lower_bound = value
            gap = max(value - lower_bound, 0.0) / divisor
            status = "optimal" if gap <= tolerance else "bounded"
            message = PROVED.format(above(gap))
            if status == "bounded":
                message = f"{reason} The bound is valid, with a gap of {gap:.2g}.".strip()
            else:
                stop = Stop.CLOSED
            message += floor_note(problem, value, gap)
        (support,) = x.nonzero()
        spikes = spikes_at(problem, support, x[support])
        message += _bound_warning(problem, x, support)
        return cls(
            x, value, lower_bound, gap, status, message, spikes, method, 0.0, stop=stop, **extras
        )

    def solved(self, problem: Problem) -> Problem:
        """The problem that this is a result for, with the chosen penalty in place of 'auto'."""
        if self.x.size != problem.length:
            raise InputError("The result is for another problem. Pass the one that was solved.")
        if problem.penalty.kind == "auto" and "penalty" in self.details:
            return problem.replace(penalty=self.details["penalty"])
        return problem

    def to_dict(self) -> dict[str, Any]:
        """The fields in JSON types, as `--json` prints them."""
        names = ("status", "value", "lower_bound", "gap", "message", "method", "seconds")
        document = {name: getattr(self, name) for name in names}
        document["stop"] = None if self.stop is None else self.stop.value
        document["spikes"] = [asdict(spike) for spike in self.spikes]
        document["x"] = self.x.tolist()
        if self.conditional_bound is not None:
            document["conditional_bound"] = self.conditional_bound
        if self.extracted is not None:
            document["extracted"] = self.extracted.tolist()
        document["details"] = dict(self.details)
        return document

    def plot(self, problem: Problem | None = None, path: PathLike | None = None) -> "Figure":
        """A figure of the spikes, saved if `path` is given. With the `problem` that was solved, it
        shows the readings and the fit too."""
        return views().plot_result(self, problem, path)

    def to_frame(self) -> Any:
        """The spikes as a pandas data frame."""
        return views().result_frame(self)

    def _repr_html_(self) -> str:
        return views().result_html(self)


def spikes_at(problem: Problem, indices: Integers, amplitudes: Floats) -> tuple[Spike, ...]:
    """The spikes that these unknowns hold, leaving out any of amplitude 0."""
    positions = problem.operator.positions[indices].tolist()
    columns = zip(positions, amplitudes.tolist(), indices.tolist(), strict=True)
    return tuple(Spike(position, amplitude, t) for position, amplitude, t in columns if amplitude)


def gap_divisor(problem: Problem, value: float) -> float:
    """What the gap is a share of, where J is `value`."""
    return max(abs(value), gap_floor(problem))


def gap_floor(problem: Problem) -> float:
    """The least divisor of a gap, so that a perfect fit (J near 0) has a sensible one."""
    scale = problem.empty_fit or abs(problem.value(problem.high)) + abs(problem.value(problem.low))
    return ZERO_SHARE * scale or ZERO_SHARE


def floor_note(problem: Problem, value: float, gap: float) -> str:
    """A sentence that names the gap's divisor, if that is not J."""
    if gap == 0 or abs(value) >= (floor := gap_floor(problem)):
        return ""
    return f" J is 0 to within rounding, so {above(floor)} stands for it in the gap."


def sum_scale(problem: Problem, value: float) -> float:
    """Two ways of summing J differ by a few roundings of this: a residual is rounded in proportion
    to its reading, however small it is itself."""
    divisor = gap_divisor(problem, value)
    return max(divisor, 0.01 * math.sqrt(divisor) * math.sqrt(problem.empty_fit))


def above(number: float) -> str:
    """Two digits of a number, rounded up, so that a statement with them stays true."""
    return f"{float(Context(2, ROUND_UP).create_decimal(repr(float(number)))):.1e}"


def _bound_warning(problem: Problem, x: Floats, support: Integers) -> str:
    # An unknown that is on both of its bounds is fixed, and needs no warning.
    held = support[((x == problem.low) != (x == problem.high))[support]]
    if held.size == 0:
        return ""
    where = f"{problem.operator.positions[held[0]]:g}"
    if held.size == 1:
        return f" The spike at {where} sits on a bound: widen the bounds if it may be larger."
    return f" {held.size} spikes sit on a bound, the first at {where}: consider wider bounds."

"""What a user gives, checked and put in the form that the search takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.learning import families
from spikeproof.learning.pulse import Pulse
from spikeproof.learning.record import Record
from spikeproof.model.arrays import Floats, as_floats, as_number, spread
from spikeproof.model.operator import MAX_LENGTH, BandedOperator, as_kernel
from spikeproof.model.penalty import Penalty
from spikeproof.model.problem import MAX_MAGNITUDE
from spikeproof.model.response import Response
from spikeproof.model.sampling import as_axis, extrapolate, in_steps, is_matrix
from spikeproof.model.shapes import Gaussian, parse_kernel

FEWEST_READINGS = 12
# A baseline has knots in the gaps too, so a trace may span this many samples for each reading.
MOST_SPAN = 100


@dataclass(frozen=True)
class Given:
    """What is held fixed. None is learned.

    gain: the given kernel's tallest tap, by which it is the pulse's multiple.
    """

    pulse: Pulse | None = None
    gain: float = 1.0
    response: Response | None = None
    penalty: Penalty | None = None
    bounds: tuple[float, float] | None = None

    @classmethod
    def of(cls, kernel: Any, response: Any, penalty: Any, bounds: Any) -> "Given":
        """From the arguments of `deconvolve`."""
        pulse, gain = (None, 1.0) if kernel is None else _given_pulse(kernel)
        response = None if response is None else Response.of(response)
        penalty = Penalty.of("auto" if penalty is None else penalty)
        if bounds is not None:
            if np.ndim(bounds) != 1 or len(bounds) != 2:
                raise InputError("bounds must be two numbers here: low, high.")
            bounds = (
                as_number(bounds[0], "The lower bound"),
                as_number(bounds[1], "The upper bound"),
            )
            if not (bounds[0] <= 0 <= bounds[1] and bounds[0] < bounds[1]):
                raise InputError("The bounds must allow both a spike and none: low ≤ 0 ≤ high.")
        return cls(pulse, gain, response, None if penalty.kind == "auto" else penalty, bounds)

    @property
    def sign(self) -> int | None:
        """That of the pulses which the bounds allow; 0 for either."""
        if self.bounds is None:
            return None
        return int(np.sign(self.gain)) * ((self.bounds[1] > 0) - (self.bounds[0] < 0))


def _given_pulse(kernel: Any) -> tuple[Pulse, float]:
    if isinstance(kernel, BandedOperator) or is_matrix(kernel):
        raise InputError("deconvolve takes a kernel's taps. For a matrix, use Problem and solve.")
    parsed = parse_kernel(kernel)
    if isinstance(parsed, Gaussian):
        middle = (parsed.fwhm + parsed.end) / 2
        family = families.given(lambda offsets: parsed(offsets / middle))
        growth = (parsed.end - parsed.fwhm) / middle
        return Pulse(
            family, np.zeros(0), (middle / 2, middle / 2), 4 * middle + 2, growth=growth
        ), 1.0
    taps = as_kernel(parsed)
    gain = float(taps[np.abs(taps).argmax()])
    half = max(float(np.sum(np.abs(taps / gain) >= 0.5)), taps.size / 30) / 2
    return Pulse(
        families.given(families.through(taps / gain)), np.zeros(0), (half, half), taps.size + 2.0
    ), gain


@dataclass(frozen=True, eq=False)
class Readings:
    """One trace as it was given: `samples` is its `axis` in steps, and `record` leaves out the
    readings that are missing."""

    y: Floats
    axis: Floats
    samples: Floats
    record: Record

    @classmethod
    def of(cls, y: Any, times: Any, baseline: Any, given: Given, step: float | None) -> "Readings":
        """step: the length of a sample on the axis, where traces must share one."""
        y = as_floats(y, "y", allow_nan=True)
        present = ~np.isnan(y)
        if present.sum() < FEWEST_READINGS:
            raise InputError(
                f"{present.sum()} readings are too few to learn a model from; it takes "
                f"{FEWEST_READINGS}. Give more, or state the whole model to solve."
            )
        largest = np.abs(y[present]).max()
        if largest > MAX_MAGNITUDE / 1e5 or 0 < largest < 1e5 / MAX_MAGNITUDE:
            raise InputError("The scale of y is outside 1e-45 to 1e45. Change its units.")
        axis = np.arange(y.size, dtype=np.float64) if times is None else as_axis(times, y.size)
        samples = axis if times is None else in_steps(axis)
        if step is not None and abs((ratio := np.ptp(axis) / samples[-1] / step) - 1) > 1e-3:
            samples = ratio * samples
        if samples[-1] > min(MOST_SPAN * present.sum(), MAX_LENGTH):
            raise InputError("The trace is too long, or nearly all gaps. Split it into stretches.")
        offset = None
        if baseline is not None:
            offset = spread(baseline, y.size, "baseline", "reading")[present]
        return cls(y, axis, samples, Record.of(samples[present], y[present], offset))

    @property
    def step(self) -> float:
        """The length of a sample on the axis."""
        return float(np.ptp(self.axis) / self.samples[-1])

    def on_axis(self, positions: Floats) -> Floats:
        """Positions in samples, on the trace's own axis."""
        return extrapolate(positions, self.samples, self.axis)

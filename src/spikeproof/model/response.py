"""The detector's response φ."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_number, as_positive
from spikeproof.model.curve import Curve
from spikeproof.model.forms import clip_levels, saturation_constants
from spikeproof.model.piecewise import Piecewise


class Response(Curve):
    """φ, which turns the blurred signal s into a reading."""

    role = "response"
    kinds: ClassVar[dict[str, Callable[..., Any]]] = {}

    def invert(self, readings: ArrayLike) -> Floats:
        """For each reading, an s near 0 whose φ(s) comes closest. An estimate, for heuristics.

        A reading beyond a soft ceiling maps to where φ has flattened out, not to infinity.
        """
        y = np.asarray(readings, dtype=np.float64)
        if clip_levels(self.function) is not None:
            return self(y)
        if (constants := saturation_constants(self.function)) is not None:
            chi, gain = constants
            share = np.clip(y / gain, -0.98, 0.98)
            return chi * share / (1 - np.abs(share))
        return self._invert_by_table(y)

    def _invert_by_table(self, y: Floats) -> Floats:
        side = np.geomspace(1e-30, 1e30, 12001)
        s = np.unique(np.concatenate([-side, [0.0], side, self.function.breakpoints]))
        with np.errstate(over="ignore"):
            heights = self(s)
        span = float(np.ptp(np.append(y, self(0.0)))) or 1.0
        best, miss = np.zeros(y.shape), np.full(y.shape, np.inf)
        for direction in (1.0, -1.0):
            outward = np.flatnonzero((direction * s >= 0) & np.isfinite(heights))[:: int(direction)]
            for sign in (1.0, -1.0) if outward.size else ():
                record = np.maximum.accumulate(sign * heights[outward])
                reach = record[-1] - 0.02 * min(span, record[-1] - record[0])
                wanted = np.minimum(sign * y, reach)
                after = np.clip(np.searchsorted(record, wanted), 1, record.size - 1)
                rise = np.maximum(record[after] - record[after - 1], 1e-300)
                share = np.clip(wanted - record[after - 1], 0, rise) / rise
                found = (1 - share) * s[outward[after - 1]] + share * s[outward[after]]
                error = np.abs(self(found) - y)
                tied = (error <= miss + 1e-3 * span) & (np.abs(found) < np.abs(best))
                better = (error < miss - 1e-3 * span) | tied
                best, miss = np.where(better, found, best), np.where(better, error, miss)
        return best


@Response.register("linear")
def linear() -> Response:
    """The response of a perfect detector, φ(s) = s.

    >>> linear()([-1, 5]).tolist()
    [-1.0, 5.0]
    """
    return Response("linear", {}, Piecewise.of([], [[0, 1]]))


@Response.register("saturation")
def saturation(chi: float, gain: float = 1.0) -> Response:
    """The paper's soft response, φ(s) = gain · s / (chi + |s|).

    chi: the signal that reads as half of gain. Raising it delays the bend.
    gain: the reading that is approached but never reached.

    >>> saturation(1.0)([1, 3]).tolist()
    [0.5, 0.75]
    """
    chi, gain = as_positive(chi, "chi"), as_positive(gain, "gain")
    parameters = {"chi": chi} if gain == 1 else {"chi": chi, "gain": gain}
    function = Piecewise.of([0], [[0, gain]] * 2, [[chi, -1], [chi, 1]])
    return Response("saturation", parameters, function)


@Response.register("clip")
def clip(level: float, floor: float | None = None) -> Response:
    """The response that is linear up to a hard ceiling, φ(s) = min(s, level).

    level: the highest reading.
    floor: the lowest, if there is one.

    >>> clip(8000)([5000, 9000]).tolist()
    [5000.0, 8000.0]
    """
    level = as_number(level, "level")
    if floor is None:
        return Response("clip", {"level": level}, Piecewise.of([level], [[0, 1], [level]]))
    floor = as_number(floor, "floor")
    if floor >= level:
        raise InputError(f"clip needs floor ({floor:g}) below level ({level:g}).")
    function = Piecewise.of([floor, level], [[floor], [0, 1], [level]])
    return Response("clip", {"level": level, "floor": floor}, function)


Response.register("piecewise")(Response.piecewise)

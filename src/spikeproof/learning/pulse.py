"""The kernel as a function of continuous time: a family's shape, with what may be added to it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from spikeproof.learning.families import PulseFamily
from spikeproof.model.arrays import Floats

# The step of the finite differences, in a parameter or in samples.
STEP = 1e-6
# Prior standard deviations: of a family's parameter, the phase in samples, a term of the stretch,
# and a coefficient of the free shape.
PRIORS = {"parameters": 1.0, "phase": 0.3, "stretch": 0.4, "free": 0.1}
# The free shape is a sum of Gaussians, evenly spaced in asinh(offset / half width).
FREE_CENTRES, FREE_SPREAD = np.linspace(-2.75, 2.75, 12), 0.4
# Their sum is read from a table at these points.
WARP = np.linspace(-5.0, 5.0, 2001)
# A pulse is cut off this many widths from its centre at the latest.
FARTHEST = 30
# The offsets at which a pulse is surveyed, in units of that distance: dense near its centre.
SURVEY = np.sinh(np.linspace(-7, 7, 561)) / np.sinh(7)
FINER = np.linspace(0, 1, 101)
# A table of the pulse has this many points to a correlation length.
TABLE_POINTS = 200

_nothing = partial(np.zeros, 0)


class Outline(NamedTuple):
    """apex, height: the offset and the value where the pulse is largest.
    rise, fall: the times between the apex and the outermost points at half the height.
    energy: its integrated square.
    correlation_length: ‖h‖ / ‖h′‖, the shift that makes it another pulse."""

    apex: float
    height: float
    rise: float
    fall: float
    energy: float
    correlation_length: float


@dataclass(frozen=True, eq=False)
class Pulse:
    """h(t) = shape(t − phase; parameters) + Σ_j free_j · g_j(t − phase), for t in widths of
    exp(stretch · (u, u²)) at a place u along the run. A part that is not in use is empty.

    scale: its rough half widths before and after the apex, which lay out the free shape.
    cut: the share of its height below which its ends are dropped.
    longest: the furthest that it may reach, in samples.
    growth: a given, linear change of its width over the run, as a share of the middle one.
    """

    family: PulseFamily
    parameters: Floats
    scale: tuple[float, float]
    longest: float
    cut: float = 0.01
    growth: float = 0.0
    phase: Floats = field(default_factory=_nothing)
    free: Floats = field(default_factory=_nothing)
    stretch: Floats = field(default_factory=_nothing)

    def of_family(self, family: PulseFamily, rise: float, fall: float) -> "Pulse":
        """A pulse of a family with about these half widths, stretched along the run as this is."""
        parameters = np.maximum(family.start(rise, fall), family.least)
        return replace(
            self, family=family, parameters=parameters, scale=(rise, fall), free=_nothing()
        )

    def __call__(self, offsets: Floats) -> Floats:
        offsets = offsets - self.phase.sum()
        heights = self.family.shape(offsets, self.parameters)
        if not self.free.size:
            return heights
        places = np.clip((self._warped(offsets) - WARP[0]) / (WARP[1] - WARP[0]), 0, WARP.size - 2)
        return heights + _interpolated(self._free_table, places)

    def widths(self, along: Floats) -> Floats:
        """By what factor the pulse is stretched at each place along the run."""
        return (1 + self.growth * along) * np.exp(self._powers(along) @ self.stretch)

    @property
    def width(self) -> float:
        """Its full width at half height, in the middle of the run."""
        return self.outline.rise + self.outline.fall

    @property
    def taps(self) -> Floats:
        """Its heights at whole offsets."""
        return self(np.arange(np.floor(self.reach[0]), self.reach[1] + 1))

    @property
    def precisions(self) -> Floats:
        """The prior precision of each number that is learned, in the order of `moved`."""
        return np.repeat([prior**-2 for prior in PRIORS.values()], self._sizes)

    @property
    def deviations(self) -> Floats:
        """How far each is from the centre of its prior. The family's have no centre."""
        return np.concatenate([0 * self.parameters, 0 * self.phase, self.stretch, self.free])

    def moved(self, step: Floats) -> "Pulse":
        """The pulse after a step in all that is learned."""
        parts = np.split(step, np.cumsum(self._sizes[:-1]))
        new = {name: getattr(self, name) + part for name, part in zip(PRIORS, parts, strict=True)}
        new["parameters"] = np.clip(new["parameters"], self.family.least, np.log(self.longest) + 1)
        return replace(self, **new)

    def slope(self, offsets: Floats, heights: Floats) -> Floats:
        """h′, given h."""
        return (self(offsets + STEP) - heights) / STEP

    def derivatives(self, offsets: Floats, slopes: Floats, along: Floats) -> Floats:
        """The derivative of h at each offset in each number that is learned, a column each."""
        shifted = offsets - self.phase.sum()
        shape = partial(self.family.shape, shifted)
        here, steps = shape(self.parameters), STEP * np.eye(self.parameters.size)
        columns = [(shape(self.parameters + step) - here) / STEP for step in steps]
        columns += [-slopes] * self.phase.size
        columns.append(-(offsets * slopes)[:, None] * self._powers(along))
        return np.column_stack(
            [*columns, _free_terms(self._warped(shifted))] if self.free.size else columns
        )

    @cached_property
    def outline(self) -> Outline:
        """Its measures."""
        offsets, heights = self._survey
        top = min(max(int(np.abs(heights).argmax()), 1), offsets.size - 2)
        near = offsets[top - 1] + (offsets[top + 1] - offsets[top - 1]) * FINER
        closer = self(near)
        apex, height = near[np.abs(closer).argmax()].item(), closer[np.abs(closer).argmax()].item()
        before, after = self.extent(0.5)
        steps = np.diff(offsets, append=offsets[-1])
        energy = float(steps @ heights**2)
        length = (energy / float(steps @ (self(offsets + 1) - heights) ** 2 + 1e-300)) ** 0.5
        rise, fall = max(apex - before, 0.25), max(after - apex, 0.25)
        return Outline(apex, height, rise, fall, energy, min(length, self.longest))

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The offsets outside which it is taken as 0. They hold all that a free shape may add."""
        first, last = self.extent(self.cut)
        room = np.sinh(FREE_CENTRES[-1] + 2 * FREE_SPREAD) if self.free.size else 0.0
        before, after = np.minimum(room * np.array(self.scale), self.longest).tolist()
        return min(first, -before), max(last, after)

    def extent(self, share: float) -> tuple[float, float]:
        """The offsets outside which it is under this share of its height."""
        offsets, heights = self._survey
        above = np.flatnonzero(np.abs(heights) >= share * np.abs(heights).max())
        return offsets.item(max(above[0] - 1, 0)), offsets.item(
            min(above[-1] + 1, offsets.size - 1)
        )

    @cached_property
    def _survey(self) -> tuple[Floats, Floats]:
        offsets = min(FARTHEST * sum(self.scale), self.longest) * SURVEY
        return offsets, self(offsets)

    def tabulated(self, first: float, last: float, gain: float) -> Callable[[Floats], Floats]:
        """A quicker gain · h for offsets between these two, which is exact at whole ones."""
        density = np.ceil(TABLE_POINTS / self.outline.correlation_length)
        origin = np.floor(first * density) - 1
        heights = gain * self(np.arange(origin, last * density + 3) / density)
        return lambda offsets: _interpolated(heights, offsets * density - origin)

    @property
    def _sizes(self) -> list[int]:
        return [getattr(self, name).size for name in PRIORS]

    def _powers(self, along: Floats) -> Floats:
        return along[:, None] ** np.arange(1, self.stretch.size + 1)

    def _warped(self, offsets: Floats) -> Floats:
        return np.arcsinh(offsets / np.where(offsets < 0, *self.scale))

    @cached_property
    def _free_table(self) -> Floats:
        return TERMS @ self.free


def _free_terms(warped: Floats) -> Floats:
    """The free shape's terms, a column each. The outer ones are lower, as a pulse's tails are."""
    terms = np.exp(-0.5 * ((warped[:, None] - FREE_CENTRES) / FREE_SPREAD) ** 2)
    return terms / np.cosh(FREE_CENTRES / 1.5)


TERMS = _free_terms(WARP)


def _interpolated(table: Floats, places: Floats) -> Floats:
    """A table's values at fractional indices."""
    cells = places.astype(np.intp)
    below = table[cells]
    return below + (places - cells) * (table[cells + 1] - below)

"""The criterion J(x) = Σ_u w_u ρ(y_u − φ(offset_u + (A x)_u)) + Σ_t Ψ(x_t), within bounds."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.atomic import PathLike
from spikeproof.display import views
from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_floats, freeze, spread
from spikeproof.model.bounds import as_bounds, default_bounds
from spikeproof.model.loss import Loss
from spikeproof.model.operator import BandedOperator
from spikeproof.model.penalty import Penalty
from spikeproof.model.piecewise import Piecewise
from spikeproof.model.response import Response
from spikeproof.model.sampling import build_operator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Squares and curvatures of numbers beyond this overflow or underflow a double.
MAX_MAGNITUDE = 1e50
# The pieces of a loss must meet to within this share of the size of their terms.
LOSS_MISMATCH = 1e-9


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """A measurement and the model to explain it with. Immutable; see `replace`.

    y: the readings. NaN marks a missing one, which is dropped with its row.
    kernel: taps, 'gaussian:fwhm=5', a matrix with a row for each reading, or a `BandedOperator`.
    response, penalty, loss: objects, mappings, or text such as 'clip:level=8000'.
    bounds: (low, high), each a number or one per unknown. By default, from the data.
    weights, offset: one number or one per reading. The offset is a baseline that the response sees.
    kept, length: the 0-based time of each reading, and the number of times.
    decimation: the paper's δ, in place of `kept`.
    times: the input's own axis, which may be uneven.
    spacing: samples between candidate spikes.
    convolution: for taps, 'causal', or 'full' or 'centred' as NumPy's modes 'full' and 'same'.

    Unknown t pays penalty(stretch[t] · x_t); the stretch is 1 except for CEL0's default gamma.

    >>> problem = Problem([0, 1, 2, 1], kernel=[1, 2, 1], penalty="l0:lam=0.1", bounds=(0, 5))
    >>> problem.predict([0, 1, 0, 0]).tolist(), problem.value([0, 1, 0, 0])
    ([0.0, 1.0, 2.0, 1.0], 0.1)
    """

    y: Floats
    operator: BandedOperator
    response: Response
    penalty: Penalty
    loss: Loss
    weights: Floats
    offset: Floats
    low: Floats
    high: Floats
    stretch: Floats

    def __init__(
        self,
        y: ArrayLike,
        kernel: Any,
        response: Any = "linear",
        penalty: Any = "auto",
        bounds: Any = None,
        *,
        loss: Any = "square",
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        kept: ArrayLike | None = None,
        length: int | None = None,
        decimation: int | None = None,
        times: ArrayLike | None = None,
        spacing: float = 1,
        convolution: str = "causal",
    ) -> None:
        y = as_floats(y, "y", allow_nan=True)
        layout = {"kept": kept, "length": length, "decimation": decimation, "times": times}
        operator = build_operator(y, kernel, spacing=spacing, convolution=convolution, **layout)
        weights = spread(1.0 if weights is None else weights, y.size, "weights", "reading")
        offset = spread(0.0 if offset is None else offset, y.size, "offset", "reading")
        present = ~np.isnan(y)
        if not present.any():
            raise InputError("Every reading is missing (NaN). Give at least one number.")
        if not present.all():
            y, weights, offset = y[present], weights[present], offset[present]
            operator = operator.select(present)
        if weights.min() < 0:
            raise InputError("weights must be 0 or more.")
        response = Response.of("linear" if response is None else response)
        penalty = Penalty.of("auto" if penalty is None else penalty)
        if bounds is None:
            if not operator.coefficients.any():
                raise InputError("No reading depends on any spike. Check the kernel.")
            bounds = default_bounds(y, operator, response, offset)
        low, high = as_bounds(bounds, operator.length)
        stretch = np.ones(operator.length)
        if penalty.follows_columns:
            stretch = np.sqrt(2.0) * operator.column_norms(weights)
        freeze(y, weights, offset, low, high, stretch)
        fields = {
            "y": y,
            "operator": operator,
            "response": response,
            "penalty": penalty,
            "loss": Loss.of(loss),
            "weights": weights,
            "offset": offset,
            "low": low,
            "high": high,
            "stretch": stretch,
        }
        for name, field in fields.items():
            object.__setattr__(self, name, field)
        self._check_magnitudes()
        self._check_functions()

    @property
    def length(self) -> int:
        """The number of unknowns, T."""
        return self.operator.length

    @cached_property
    def is_signed(self) -> bool:
        """Whether the bounds allow spikes of both signs."""
        return bool(self.low.min() < 0 < self.high.max())

    @cached_property
    def empty_fit(self) -> float:
        """The size of the fit terms with no spikes, or as near to none as the bounds allow: the
        natural scale of J."""
        nearest = np.maximum(np.minimum(self.high, 0.0), self.low)
        readings = self.predict(nearest) if nearest.any() else self.response(self.offset)
        return float(np.abs(self.weights * self.loss(self.y - readings)).sum())

    def replace(self, **changes: Any) -> "Problem":
        """A copy with another y, kernel, response, penalty, bounds, loss, weights or offset."""
        names = ("y", "response", "penalty", "loss", "weights", "offset")
        current = {name: getattr(self, name) for name in names}
        current.update(kernel=self.operator, bounds=(self.low, self.high))
        return Problem(**{**current, **changes})

    def window(self, first: int, stop: int) -> "Problem | None":
        """Unknowns first ≤ t < stop with the rows wholly inside them; None if there is no row."""
        whole = self.operator
        rows = np.flatnonzero((whole.starts >= first) & (whole.starts + whole.widths <= stop))
        if rows.size == 0:
            return None
        operator = BandedOperator.from_rows(
            stop - first, whole.starts[rows] - first, whole.coefficients[rows]
        ).on_axis(whole.times[rows], whole.positions[first:stop])
        return self._part(
            self.stretch[first:stop],
            y=self.y[rows],
            kernel=operator,
            weights=self.weights[rows],
            offset=self.offset[rows],
            bounds=(self.low[first:stop], self.high[first:stop]),
        )

    def within(self, low: Floats, high: Floats) -> "Problem":
        """The same J, within other bounds."""
        return self._part(self.stretch, bounds=(low, high))

    def _part(self, stretch: Floats, **changes: Any) -> "Problem":
        """`replace`, with the whole problem's stretch, which a window's cut columns do not give."""
        part = self.replace(**changes)
        object.__setattr__(part, "stretch", stretch)
        return part

    def signal(self, x: ArrayLike) -> Floats:
        """offset + A x: what the detector is shown."""
        return self.offset + self.operator.apply(spread(x, self.length, "x", "unknown"))

    def predict(self, x: ArrayLike) -> Floats:
        """The readings that x would give without noise."""
        return self.response(self.signal(x))

    def value(self, x: ArrayLike) -> float:
        """J(x). The bounds are not checked."""
        x = spread(x, self.length, "x", "unknown")
        with np.errstate(all="ignore"):
            readings = self.response.function.at(self.offset + self.operator.apply(x))
            fit = (self.weights * self.loss.function.at(self.y - readings)).sum()
            return float(fit + self.penalty.function.at(self.stretch * x).sum())

    def signal_range(self) -> tuple[float, float]:
        """The least and greatest signal within the bounds."""
        low, high = self.operator.image(self.low, self.high)
        return float((self.offset + low).min()), float((self.offset + high).max())

    def plot(self, path: PathLike | None = None) -> "Figure":
        """A figure of the readings, saved if `path` is given."""
        return views().plot_problem(self, path)

    def to_frame(self) -> Any:
        """The readings as a pandas data frame, with their times, weights and offsets."""
        return views().problem_frame(self)

    def _repr_html_(self) -> str:
        return views().problem_html(self)

    def _check_magnitudes(self) -> None:
        named = {
            "y": self.y,
            "kernel": self.operator.coefficients,
            "weights": np.sqrt(self.weights),
            "bounds": np.maximum(np.abs(self.low), np.abs(self.high)),
        }
        for name, array in named.items():
            largest = float(np.abs(array).max())
            if largest > MAX_MAGNITUDE or 0 < largest < 1 / MAX_MAGNITUDE:
                raise InputError(f"The scale of {name} is outside 1e-50 to 1e50. Change its units.")

    def _check_functions(self) -> None:
        low, high = self.signal_range()
        _refuse_pole(self.response.function, low, high, "response")
        ends = (self.stretch * self.low).min(), (self.stretch * self.high).max()
        _refuse_pole(self.penalty.function, *ends, "penalty")
        loss = self.loss.function
        if loss.is_rational and loss.pole_within(-np.inf, np.inf) is not None:
            least, most = self.response.function.extremes(low, high)
            _refuse_pole(loss, float(self.y.min()) - most, float(self.y.max()) - least, "loss")
        if jumps := loss.jumps(LOSS_MISMATCH):
            point = jumps[0]
            left, right = loss.limits(loss.breakpoints.index(point))
            raise InputError(
                f"The loss jumps at {point:g}, from {left:.12g} to {right:.12g}. "
                "Make its pieces meet."
            )

    def __repr__(self) -> str:
        return f"Problem({self.operator!r}, response={self.response}, penalty={self.penalty})"


def _refuse_pole(function: Piecewise, low: float, high: float, role: str) -> None:
    pole = function.pole_within(low, high)
    if pole is not None:
        raise InputError(
            f"A denominator of the {role} vanishes at {pole:g}, which the bounds allow "
            f"({low:g} to {high:g}). Narrow the bounds or change that piece."
        )

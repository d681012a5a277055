"""The loss ρ, which prices a residual."""

from collections.abc import Callable
from typing import Any, ClassVar

from spikeproof.model.arrays import as_positive
from spikeproof.model.curve import Curve
from spikeproof.model.piecewise import Piecewise


class Loss(Curve):
    """ρ(r), with r = y − φ(s). It must be continuous."""

    role = "loss"
    kinds: ClassVar[dict[str, Callable[..., Any]]] = {}


@Loss.register("square")
def square() -> Loss:
    """ρ(r) = r²."""
    return Loss("square", {}, Piecewise.of([], [[0, 0, 1]]))


@Loss.register("huber")
def huber(delta: float) -> Loss:
    """r² up to |r| = delta, then 2·delta·|r| − delta². Lowering delta discounts more outliers."""
    delta = as_positive(delta, "delta")
    pieces = [[-(delta**2), -2 * delta], [0, 0, 1], [-(delta**2), 2 * delta]]
    return Loss("huber", {"delta": delta}, Piecewise.of([-delta, delta], pieces))


Loss.register("piecewise")(Loss.piecewise)

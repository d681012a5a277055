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
    """The default loss, ρ(r) = r².

    >>> square()([-3, 1]).tolist()
    [9.0, 1.0]
    """
    return Loss("square", {}, Piecewise.of([], [[0, 0, 1]]))


@Loss.register("huber")
def huber(delta: float) -> Loss:
    """Huber's loss: r² up to |r| = delta, then 2·delta·|r| − delta².

    delta: the largest residual that counts as noise. Lowering it discounts more outliers.

    >>> huber(1.0)([0.5, 10]).tolist()
    [0.25, 19.0]
    """
    delta = as_positive(delta, "delta")
    pieces = [[-(delta**2), -2 * delta], [0, 0, 1], [-(delta**2), 2 * delta]]
    return Loss("huber", {"delta": delta}, Piecewise.of([-delta, delta], pieces))


Loss.register("piecewise")(Loss.piecewise)

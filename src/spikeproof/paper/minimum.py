"""Values of J beside the proved minimum. Both lists start from the same first case."""

from collections.abc import Sequence
from statistics import median

from spikeproof.paper.lab import Outcome

# A value within this share of the proved minimum, or of a bound, counts as reaching it.
REACHED = 1e-4


def ratios(values: Sequence[float], minima: Sequence[Outcome]) -> list[float]:
    """Each value over its case's minimum."""
    pairs = zip(values, minima[: len(values)], strict=True)
    return [value / minimum.value for value, minimum in pairs]


def median_excess(values: Sequence[float], minima: Sequence[Outcome]) -> float:
    """The median percentage by which the values exceed the minima."""
    # Adding 0 turns a rounded −0.0 into 0.0.
    return round(100 * (median(ratios(values, minima)) - 1), 4) + 0.0


def count_reached(values: Sequence[float], minima: Sequence[Outcome]) -> int:
    """How many of the values are the minimum."""
    return sum(ratio <= 1 + REACHED for ratio in ratios(values, minima))

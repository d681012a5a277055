"""Values of J beside their bounds and the proved minima. All lists start from the first case."""

from collections.abc import Sequence
from statistics import median

from spikeproof.paper.lab import Trial

# A value within this share of the proved minimum, or of a bound, counts as reaching it.
REACHED = 1e-4


def values_of(outcomes: Sequence[Trial]) -> list[float]:
    """J at each method's own point."""
    return [outcome.value for outcome in outcomes]


def median_gap(outcomes: Sequence[Trial]) -> float:
    """The median gap, as a percentage."""
    return 100 * median(outcome.gap for outcome in outcomes)


def count_converged(outcomes: Sequence[Trial]) -> int:
    """How many of the points reach their bound."""
    return sum(outcome.gap <= REACHED for outcome in outcomes)


def ratios(values: Sequence[float], minima: Sequence[Trial]) -> list[float]:
    """Each value over its case's minimum."""
    pairs = zip(values, minima[: len(values)], strict=True)
    return [value / minimum.value for value, minimum in pairs]


def median_excess(values: Sequence[float], minima: Sequence[Trial]) -> float:
    """The median percentage by which the values exceed the minima."""
    # Adding 0 turns a rounded −0.0 into 0.0.
    return round(100 * (median(ratios(values, minima)) - 1), 4) + 0.0


def count_reached(values: Sequence[float], minima: Sequence[Trial]) -> int:
    """How many of the values are the minimum."""
    return sum(ratio <= 1 + REACHED for ratio in ratios(values, minima))

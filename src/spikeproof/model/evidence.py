"""How firmly the data hold each spike of a result."""

from dataclasses import asdict, dataclass, field
from math import isfinite
from typing import Any

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.result import Spike
from spikeproof.model.stop import Stop


@dataclass(frozen=True)
class SpikeEvidence:
    """Proved statements about one spike.

    evidence, evidence_at_most: with this spike held at 0, the least J rises by an amount between
        these two. Both are infinite if the bounds exclude 0.
    low, high: every point whose J is within the rise of the result's has its amplitude in here.
    position_low, position_high: every such point has a spike of this sign between these positions.
    sum_low, sum_high: and the sum of its amplitudes between those positions is in here.

    The last four come with the method `count`. They are None otherwise, and if the spike may be
    absent.
    """

    position: float
    amplitude: float
    index: int
    evidence: float
    evidence_at_most: float
    low: float
    high: float
    position_low: float | None = None
    position_high: float | None = None
    sum_low: float | None = None
    sum_high: float | None = None


@dataclass(frozen=True)
class Alternative:
    """The best explanation that does without one spike. It has the spikes `new` in place of
    `old`, is the result's everywhere else, and its J is higher by `rise`."""

    without: Spike
    value: float
    rise: float
    old: tuple[Spike, ...]
    new: tuple[Spike, ...]

    def applied_to(self, x: Floats) -> Floats:
        """This explanation in full, given the result's x."""
        changed = np.array(x, dtype=np.float64)
        changed[[spike.index for spike in self.old]] = 0.0
        changed[[spike.index for spike in self.new]] = [spike.amplitude for spike in self.new]
        return changed


@dataclass(frozen=True)
class Evidence:
    """One entry for each spike, and the closest different explanations, best first.

    stop: the limit or Ctrl-C that cut the work short, if one did. Every statement still holds,
        but some are loose: at worst a range is the bounds, and an evidence is 0.
    """

    rise: float
    spikes: tuple[SpikeEvidence, ...] = field(repr=False)
    alternatives: tuple[Alternative, ...] = field(repr=False)
    stop: Stop | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields in JSON types; an infinite evidence is None."""
        spikes = [
            {
                name: value if value is None or isfinite(value) else None
                for name, value in asdict(spike).items()
            }
            for spike in self.spikes
        ]
        alternatives = [asdict(alternative) for alternative in self.alternatives]
        stop = None if self.stop is None else self.stop.value
        return {"rise": self.rise, "spikes": spikes, "alternatives": alternatives, "stop": stop}

"""The detector's response, with the numbers of it that are learned."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.response import Response, clip, linear, saturation

# A clip is flat to within this share of the readings' range, and noise may lift a reading this many
# deviations above it.
FLATNESS, NOISE_ABOVE = 0.005, 4.0


@dataclass(frozen=True, eq=False)
class Detector:
    """A given response, or else one with slope 1 at 0 that is linear but for its `limits`.

    limits: a clip's 'level' or 'floor' or both, or a saturation's 'chi'. A clip acts on baseline
        and pulses together. A learned saturation bends the pulses alone, since the readings do not
        tell where its zero lies.
    scale: the readings' range, which is the prior standard deviation of each limit.
    """

    scale: float
    limits: Mapping[str, float] = field(default_factory=dict)
    given: Response | None = None

    @property
    def sees_baseline(self) -> bool:
        """Whether the baseline is added before the response."""
        return "chi" not in self.limits

    @property
    def response(self) -> Response:
        """φ, for a problem."""
        if self.given is not None or not self.limits:
            return self.given or linear()
        if "chi" in self.limits:
            return saturation(self.limits["chi"], self.limits["chi"])
        if "level" in self.limits:
            return clip(**self.limits)
        return clip(self.limits["floor"] + 1e3 * self.scale, self.limits["floor"])

    def read(self, baseline: Floats, pulses: Floats) -> Floats:
        """The readings without noise."""
        if self.given is not None:
            return self.given(baseline + pulses)
        if "chi" in self.limits:
            return baseline + pulses / (1 + np.abs(pulses) / self.limits["chi"])
        floor, level = self.limits.get("floor", -np.inf), self.limits.get("level", np.inf)
        return np.minimum(np.maximum(baseline + pulses, floor), level)

    def derivatives(self, baseline: Floats, pulses: Floats) -> tuple[Floats, Floats, Floats]:
        """Those of the readings: in the baseline, in the pulses, and in each limit over `scale`."""
        signal, by_limit = baseline + pulses, np.zeros((pulses.size, len(self.limits)))
        if self.given is not None:
            step = 1e-7 * self.scale
            slopes = (self.given(signal + step) - self.given(signal - step)) / (2 * step)
            return slopes, slopes, by_limit
        if "chi" in self.limits:
            share = pulses / (self.limits["chi"] + np.abs(pulses))
            by_limit[:, 0] = self.scale * share * np.abs(share)
            return np.ones(pulses.size), (1 - np.abs(share)) ** 2, by_limit
        for column, (name, limit) in zip(by_limit.T, self.limits.items(), strict=True):
            column[signal > limit if name == "level" else signal < limit] = self.scale
        slopes = np.where(by_limit.any(axis=1), 0.0, 1.0)
        return slopes, slopes, by_limit

    def sensitivity(self, readings: Floats, baseline: Floats, pulses: Floats) -> Floats:
        """The slope through which an error in the pulses shows. The readings themselves tell which
        of them a clip holds."""
        if self.given is not None or "chi" in self.limits:
            return np.abs(self.derivatives(baseline, pulses)[1])
        floor, level = self.limits.get("floor", -np.inf), self.limits.get("level", np.inf)
        slack = FLATNESS * self.scale
        return np.asarray((readings > floor + slack) & (readings < level - slack), float)

    def moved(self, step: Floats, readings: Floats, noise: float) -> "Detector":
        """The detector after a step in each limit over `scale`. A clip stays near the furthest
        reading, since a lower one would explain away any crowd of pulses."""
        slack = clip_slack(self.scale, noise)
        limits = {}
        for (name, limit), change in zip(self.limits.items(), self.scale * step, strict=True):
            least = {"chi": limit / 2, "level": readings.max() - slack}.get(name, -np.inf)
            most = readings.min() + slack if name == "floor" else np.inf
            limits[name] = float(np.clip(limit + change, least, most))
        return replace(self, limits=limits)


def clip_slack(scale: float, noise: float) -> float:
    """How far the furthest reading may lie beyond a clip."""
    return FLATNESS * scale + NOISE_ABOVE * noise

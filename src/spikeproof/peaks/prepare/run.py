"""A trace with the user's overrides, from which scenes are set."""

from dataclasses import replace
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.trace import Trace, minutes_per
from spikeproof.model.arrays import as_number, as_positive, spread
from spikeproof.peaks.prepare.ceiling import Ceiling, find_ceiling
from spikeproof.peaks.prepare.detector import Detector
from spikeproof.peaks.prepare.scene import Scene, set_scene

LEAST_SAMPLES, MOST_SAMPLES = 5, 1_000_000


def with_time_unit(trace: Trace, unit: str | None) -> Trace:
    """The trace with its axis in minutes, if only the user knows its unit."""
    if unit is None or trace.time_unit is not None:
        return trace
    minutes = minutes_per(unit)
    if minutes is None:
        raise InputError(f"Unknown time unit {unit!r}. Give min, s, ms or h.")
    return replace(trace, times=trace.times * minutes, time_unit="min")


class Run:
    """A trace's present samples, and the user's overrides."""

    def __init__(
        self, trace: Trace, baseline: Any, noise: float | None, width: float | None
    ) -> None:
        present = ~np.isnan(trace.signal)
        self.trace, self.times, self.readings = trace, trace.times[present], trace.signal[present]
        if not LEAST_SAMPLES <= self.times.size <= MOST_SAMPLES:
            raise InputError(
                f"The trace has {self.times.size:,} readings, but peaks needs from "
                f"{LEAST_SAMPLES} to {MOST_SAMPLES:,}. Check the channel, or split the run."
            )
        self.overrides: dict[str, Any] = {
            name: as_positive(value, name)
            for name, value in (("noise", noise), ("width", width))
            if value is not None
        }
        step, span = np.median(np.diff(self.times)), np.ptp(self.times)
        if width is not None and not step / 2 <= width <= span:
            raise InputError(
                "width is in the unit of the time axis, from one sample to the whole run."
            )
        if not (isinstance(baseline, str) and baseline == "auto"):
            given = 0.0 if isinstance(baseline, str) and baseline == "none" else baseline
            self.overrides["baseline"] = spread(given, present.size, "baseline", "sample")[present]
        self.plain = self.scene(Detector())

    def scene(self, detector: Detector) -> Scene:
        """The scene that this detector implies."""
        return set_scene(self.times, self.readings, detector, **self.overrides)

    def under_ceiling(self, given: float | str, model: dict[str, Any]) -> Detector:
        """The detector with the ceiling that was given or is found, which `model` records."""
        plain, scale = self.plain, self.plain.scale
        floor, scatter = plain.baseline.level, plain.seen.scatter * scale
        if given == "none" or np.ptp(self.readings) == 0:
            return Detector()
        if given == "auto":
            found = find_ceiling(plain.axis, self.readings / scale, floor, plain.seen)
            found = found and Ceiling(found.level * scale, found.kind, found.band * scale)
        else:
            level = as_number(given, "ceiling")
            if level <= np.median(self.readings):
                raise InputError(f"The ceiling {level:g} is below most readings. Check its unit.")
            found = Ceiling(level, "flat", scatter if self.readings.max() > level else 0.0)
        if found is None:
            return Detector()
        model.update(ceiling=found.level, ceiling_kind=found.kind if given == "auto" else "given")
        return Detector.of_ceiling(found, float(floor[self.readings.argmax()]) * scale, scatter)

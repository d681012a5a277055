"""What is known of the detector: how to undo its bend, and which readings say too little."""

from dataclasses import dataclass, field

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Flags, Floats
from spikeproof.model.response import Response
from spikeproof.peaks.prepare.baseline import runs
from spikeproof.peaks.prepare.ceiling import TOP, Ceiling

# Under a ceiling that is not flat, readings are trusted up to this share of its height, and a
# peak is saturated once it reaches the second share.
TRUSTED_SHARE = {"flat": 1.0, "ragged": 0.85, "rounded": 0.75, "dipping": 0.6}
REACHED_SHARE = 0.9
# A curve is undone while its slope is above this share of the slope at 0, and while noise moves
# the result by less than 1 in this many.
LEAST_SLOPE, LEAST_PRECISION = 2e-3, 50


@dataclass(frozen=True, eq=False)
class Detector:
    """kind: linear, a ceiling's kind, or curve.
    limit: readings from here on only bound the signal from below, in a stretch that gets to
        `reached`.
    plateau: between two such readings, those that stay above this are no better.
    signals, readings: a curve, as a rising table. Without one, a reading is the signal.
    """

    kind: str = "linear"
    limit: float = np.inf
    reached: float = np.inf
    plateau: float = np.inf
    signals: Floats | None = field(default=None, repr=False)
    readings: Floats | None = field(default=None, repr=False)

    @classmethod
    def of_ceiling(cls, ceiling: Ceiling, baseline: float, scatter: float) -> "Detector":
        """Linear up to a ceiling, and less to be trusted near one that is not sharp."""
        height = ceiling.level - baseline
        if ceiling.kind == "flat":
            limit = ceiling.level - max(3 * ceiling.band, 1e-9 * height)
            return cls("flat", limit, limit, limit - TOP * height)
        limit = min(baseline + TRUSTED_SHARE[ceiling.kind] * height, ceiling.level - 3 * scatter)
        return cls(ceiling.kind, limit, max(baseline + REACHED_SHARE * height, limit))

    @classmethod
    def of_response(cls, response: Response, readings: Floats, scatter: float) -> "Detector":
        """A known curve, undone as far as the noise allows."""
        if response.kind == "linear":
            return cls()
        if response.kind == "clip":
            band = scatter if readings.max() > response.parameters["level"] else 0.0
            return cls.of_ceiling(
                Ceiling(response.parameters["level"], "flat", band), float(readings.min()), scatter
            )
        scale = (
            float(np.abs(response.invert(readings[[readings.argmin(), readings.argmax()]])).max())
            or 1.0
        )
        side = scale * np.geomspace(1e-6, 1e3, 20_000)
        signals = np.concatenate([-side[::-1], [0.0], side])
        return cls.of_table(signals, response(signals), scatter)

    @classmethod
    def of_table(
        cls, signals: Floats, readings: Floats, scatter: float, least_slope: float = LEAST_SLOPE
    ) -> "Detector":
        """A curve through these points, which include the signal 0."""
        zero = int(signals.searchsorted(0.0))
        with np.errstate(invalid="ignore"):
            slopes = np.diff(readings) / np.diff(signals)
        if not slopes[zero] > 0:
            raise InputError("The response must rise from a signal of 0. Check its pieces.")
        precise = (slopes * np.abs(signals[1:]) > LEAST_PRECISION * scatter) | (
            slopes > slopes[zero] / 2
        )
        first, stop = next(
            run
            for run in runs((slopes > least_slope * slopes[zero]) & precise)
            if run[0] <= zero < run[1]
        )
        part = slice(first, stop + 1)
        return cls(
            "curve",
            float(readings[stop]),
            float(readings[stop]),
            np.inf,
            signals[part],
            readings[part],
        )

    @property
    def is_sharp(self) -> bool:
        """Whether readings are exact right up to the limit."""
        return self.kind in ("flat", "curve")

    def linearise(self, readings: Floats) -> Floats:
        """The signal behind each reading; at or past the limit, the least that it can be."""
        if self.signals is None or self.readings is None:
            return readings
        return np.interp(readings, self.readings, self.signals)

    def respond(self, signals: Floats) -> Floats:
        """The reading that each signal would give, up to the limit."""
        if self.signals is None or self.readings is None:
            return np.minimum(signals, self.limit)
        return np.interp(signals, self.signals, self.readings)

    def slope(self, signals: Floats) -> Floats:
        """How much a reading moves with the signal."""
        if self.signals is None or self.readings is None:
            return np.ones_like(signals)
        return np.interp(signals, self.signals, np.gradient(self.readings, self.signals))

    def censored(self, readings: Floats) -> Flags:
        """The readings that only bound the signal from below."""
        censored = np.zeros(readings.size, np.bool_)
        for first, stop in runs(readings >= self.limit):
            censored[first:stop] = readings[first:stop].max() >= self.reached
        for first, stop in runs(readings >= self.plateau):
            touches = first + np.flatnonzero(censored[first:stop])
            if touches.size:
                censored[touches[0] : touches[-1]] = True
        return censored

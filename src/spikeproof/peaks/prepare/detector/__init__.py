"""The detector's stage: the signal behind the readings, and where they only bound it.

    curve, learner            the one model of a detector, and the one way to learn it
    ceiling, tops, plateau    what one channel shows: a ceiling, and evidence of the bend under it
    windows                   a tall peak, and what the other channels show there
    channel_regression        those channels as evidence of the curve
    channel_curves            whether the run needs a curve, and whether one channel needs its own
    signals, prediction       a peak's true top, from the other channels, by `regression`
    restore, linearise        the whole trace, and its uncertainty

Everything here is estimated; nothing is proved. docs/channels.md has the method and its limits.
"""

from spikeproof.peaks.prepare.detector.curve import DetectorCurve
from spikeproof.peaks.prepare.detector.linearise import Linearised, as_linear, linearise
from spikeproof.peaks.prepare.detector.restore import Restoration, restore_from_channels

__all__ = [
    "DetectorCurve",
    "Linearised",
    "Restoration",
    "as_linear",
    "linearise",
    "restore_from_channels",
]

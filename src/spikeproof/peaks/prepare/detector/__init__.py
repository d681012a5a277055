"""The detector's stage: the signal behind the readings, and where they only bound it."""

from spikeproof.peaks.prepare.channels import Restoration
from spikeproof.peaks.prepare.detector.curve import DetectorCurve
from spikeproof.peaks.prepare.detector.linearise import Linearised, as_linear, linearise

__all__ = ["DetectorCurve", "Linearised", "Restoration", "as_linear", "linearise"]

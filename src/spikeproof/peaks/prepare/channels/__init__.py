"""Restoring a saturated channel from the other wavelengths or ions of the same run.

    windows     a peak of one channel, and the weaker channels that may explain it
    regression  that peak as a sum of those channels, fitted where it can be trusted
    curve       the detector's possible curves
    learning    the curve that best explains the run's tall peaks, if any is needed
    restore     the corrected trace and its uncertainty

Everything here is estimated; nothing is proved. The weak spot is two compounds under one saturated
top whose spectra differ little in the channels that stay linear: the area and its interval can
then both be wrong, or the saturation be missed.
"""

from spikeproof.peaks.prepare.channels.curve import DetectorCurve
from spikeproof.peaks.prepare.channels.restore import Restoration, Stretch, restore_from_channels

__all__ = ["DetectorCurve", "Restoration", "Stretch", "restore_from_channels"]

"""Every constant of the detector's stage. Each is a *choice*, follows from *geometry*, or was
*tuned* on the cases that the benchmarks do not hold out. Shares are of a peak's height."""

import numpy as np

# The learner

# The starts of a fit: a ceiling, in highest readings, and a sharpness. Choice.
STARTS = ((0.93, 20), (1.003, 1.5), (1.003, 4), (1.003, 12), (1.05, 60), (1.3, 1.2), (2.5, 3))
# The usual ceiling, sharpness and approach, and the deviations of their logarithms. Choice.
USUAL_CURVE, CURVE_SPREAD = (1.2, 6.0, 1.0), (2.0, 2.0, 0.7)
# The other kind of curve is a rival if its log posterior is within this. Choice.
RIVAL_COST = 2.0
# The deviation of what a curve gives back, as a share of it, if it was learned from other
# channels, from standards and from one top. Tuned.
CHANNELS_ERROR, STANDARDS_ERROR, PLATEAU_ERROR = 0.02, 0.04, 0.25

# A ceiling in one channel

# The top of a peak. Choice.
TOP = 0.05
# No ceiling is sought under this many deviations of the noise. Choice.
LEAST_CEILING = 15.0
# A top is unnatural once it is this many times as wide as a Gaussian's. Tuned.
TOO_WIDE = 1.2
# Half its own length past a level stretch, a parabola has fallen 4 times as far as within it, and
# the flattest doublet 16 times. A corner falls this many. Geometry.
CORNER = 25.0
# No doublet's top is wider than this share of its width at half height. Geometry.
WIDEST_DOUBLET = 0.72
# Two peaks explain a wide top if they miss it by under this share, and by under this share of
# what a curve does. Tuned.
DOUBLET_MISS, DOUBLET_ODDS = 0.006, 0.6
# A top that sinks by this share is two peaks, unless it is ragged. Tuned.
DEEP_DIP = 0.15
# A top is judged by its flanks down to this share, so the record must hold them. Choice.
FOOT = 0.25
# Real peaks miss any formula by this share. Their flanks count as so many readings. Tuned.
SHAPE_ERROR, FLANK_READINGS = 0.01, 24
# A curve from one top is undone while its slope is above this. Tuned.
TRUSTED_SLOPE = 0.7
# A ceiling that is ragged, or drifts, reaches down to this share of the highest reading. Choice.
LOWEST_CEILING = 0.8

# The curve from other channels

# A peak is examined above this share of the highest reading. Choice.
TALL = 0.45
# A window reaches this many widths to either side, or the second if that leaves doubt. Choice.
MARGINS = (1.0, 0.2)
# A fit takes from so few to so many samples of a window, and a curve so many windows. Choice.
LEAST_FITTED, MOST_FITTED, MOST_WINDOWS = 5, 64, 8
# A reference counts half at this share of the peak, or if its noise is this share of it. Choice.
FAINT = 0.02
# A channel is weak under the first share of the peak's reading, or else under the second. Tuned.
WEAK = (0.6, 0.85)
# Channels of a linear detector disagree by this share anyway. Choice.
LEAST_MISFIT = 2e-5
# The share by which a regressor may be off: under a shared curve, and if its own is unknown.
# Choice.
SHARED_RIDGE, OWN_RIDGE = 1e-4, 2e-3
# A channel's residuals are smooth, and count as this many readings. Tuned.
INDEPENDENT = 9.0
# Detectors are built to be linear: at two thirds of the highest reading they lose about this
# share. A firm prior on that has this many degrees of freedom, and a weak one has 1. Tuned.
EARLY_LOSS, FIRM_PRIOR = 0.005, 12.0
# A peak is saturated once it has lost this share. Readings this near a clip are censored. Choice.
LEAST_LOSS = 0.02
# What a curve must take off the log of the misfit. One for a single channel must take more, if
# the others show none. Tuned: on real linear runs they reached 0.4 and 1.0.
LEAST_GAIN, LEAST_GAIN_ALONE = 0.5, 1.6

# A top from other channels

# A reference, or a sample, counts half at this deviation. Choice.
HALF_WORTH = 0.01
# The sizes that are weighed, of the departures, the remainder, the bend and the noise. Choice.
DEPARTURES, REMAINDERS = np.geomspace(0.1, 300, 7), np.geomspace(1e-4, 0.4, 6)
BENDS, NOISES = np.geomspace(1e-3, 0.5, 4), np.geomspace(1e-4, 0.3, 12)
# In multiples of the channels' unevenness: the largest bend, and one that all may share. Tuned.
MOST_BEND, UNSEEN = 20.0, 10.0
# This many neighbouring samples count as one when the sizes are weighed. Tuned.
CORRELATED = 3.0
# Up to this many saturated channels are restored first, as references. Choice.
INTERMEDIATES = 4
# A top is left to its flanks if its deviation or its remainder passes the first share, or if the
# fit lies under the readings by the second. Choice.
MOST_DOUBT, MOST_SHORTFALL = 0.25, 0.1

# By the kind of channel

# Channels this far apart, in nm or m/z, are half as likely to show the same compounds. Choice.
REACH = {"wavelength": 40.0, "ion": 2.0}
# So many regressors. Few ions are close enough to be scanned at the same instant. Choice.
REGRESSORS = {"wavelength": 7, "ion": 3}
# How far a channel's mixture departs from the mean. Isotopes keep nearly one ratio. Tuned.
DEPARTURE = {"wavelength": 1.0, "ion": 0.02}
# Ions' ratios scatter by this share from scan to scan, and this many times more across a step of
# the whole height. An ion's isotopes are heavier, so a lighter one counts so much further. Tuned.
ION_SCATTER, SPECTRAL_SKEW, LIGHTER = 5e-3, 15.0, 10.0

"""Every constant that `peaks` decides by, with its unit and its origin.

An origin is a *convention* of the field, a *choice* of policy, *geometry* (it follows from the
shape of a Gaussian), or *tuned* on the tuning runs and generated traces of the benchmark.
`python benchmarks/peaks.py sensitivity` moves each by 30%. A half-width runs from the apex to
half the height, on one side.
"""

# Noise

# False peaks expected in a run of pure noise. Choice.
FALSE_ALARMS = 0.05
# A stretch is noise if its scatter is within this many times that of the quiet ones. Tuned.
QUIET_RATIO = 1.9
# Samples over which the scatter is measured beside a peak. Tuned.
LOCAL_SAMPLES = 25
# Noise has truly grown along a run once it is this many times larger. Chance gives 1.4. Tuned.
REAL_INFLATION = 2.1
# Valleys this many times steadier than the readings are a floor under a crowd. White noise
# gives 1.3, and exponential noise 3. Geometry.
FLOOR_RATIO = 4.5
# Noise that grows with the signal is at most this share of it. Measured on real runs.
MOST_PROPORTIONAL = 0.07
# No reading is more exact than this share of the run's range. Choice: single precision.
FINEST_NOISE = 1e-7
# A bad sample is this many times any roughness beside it. Tuned.
ABRUPT = 12.0
# A difference is believed once it is this many deviations. Convention.
SIGNIFICANT = 3.0
# Readings are taken to fit a curve while they miss by this many times their noise. Choice.
NOISE_MARGIN = 1.5
# Jitter is smoothed over this share of a peak's width, which lowers it by 3%. Geometry.
BLUR = 0.1

# Finding peaks

# A peak with no maximum curves upward on both sides by this share of its own curvature. A
# Gaussian gives 0.45, and a corner or a step 0. Geometry.
SIDE_CURVATURE = 0.12
# A peak stands this share above the signal of others under it; less is a ripple. Tuned.
LEAST_RELIEF = 0.015
# A peak under this share of another's height is small beside it. Convention, as for skimming.
SMALL = 0.1
# What is under this share of the height of another thing is not worth a note. Choice.
NOTABLE = 0.05
# A peak's foot is what lies under this share of its height. Choice.
FOOT = 0.25
# A peak rides on another that is this many times wider, or this many times taller. Tuned.
RIDER_RATIO, DWARF_RATIO = 4.0, 30.0
# A hump is this many times wider than the run's peaks (real runs span 12), or this share of the
# run. Choice.
HUMP_RATIO, LONG_SHARE = 22.0, 0.4
# A peak, or a dip, stands off the pilot baseline by this share of its own height. Tuned.
STANDING = 0.4
# A run points down if its dips are this many times deeper than its peaks are tall. Choice.
DOWNWARD = 25.0
# A peak's core reaches this many widths from its apex. Geometry.
CORE = 2.5

# The baseline's criterion

# A peak's envelope falls as the distance to twice these powers, on its front and on its tail. A
# Lorentzian's is 1. Tuned.
FRONT_POWER, TAIL_POWER = 4.0, 2.0
# A peak may be this many times as tall as it looks. Tuned.
HEADROOM = 2.0
# The costs of a baseline under its band and under the signal, if one over the band costs 1. They
# have halved where the band is this share of its greatest depth. Tuned.
UNDER_COST, LIFT, TRUST = 0.15, 0.035, 0.05
# The cost of the first derivative, and those of the second and the third. Tuned.
SLOPE_COST, CURVATURE_COSTS = 0.5, (0.8, 2.5)
# Tall peaks make a crowd if they fill this many widths to either side. Choice.
CROWD = 5.0
# The pilot follows this quantile of the signal, with this cost of the second derivative. Tuned.
PILOT_QUANTILE, PILOT_CURVATURE_COST = 0.08, 4.0
# A rider's floor has this share of the baseline's stiffness, and beside the rider this cost of
# lying under the signal. Tuned.
SKIM_STIFFNESS, SKIM_LIFT = 0.15, 0.15
# A peak is integrated until its envelope is this share of its height. Tuned.
TAIL_END = 2e-3
# The other floors that an interval reaches: factors on the envelopes' widths and on the stiffness.
# Choice: as far as the criterion can be moved before it fails on made runs.
OTHER_FLOORS = (0.8, 0.5), (2.0, 6.0)
# An interval reaches this many times as far as those floors move the area. Tuned.
OVERREACH = 1.15

# Shapes and overlaps

# Real peaks depart from any formula by this share of their height. Measured on real runs.
SHAPE_ERROR = 0.01
# A shape that is all but exact misses by this share of the height. Tuned.
CLOSE_FIT = 0.002
# Fitted shapes divide an overlap if they miss each peak by less than this share of it. Tuned.
GOOD_FIT = 0.015
# A drop between peaks that no shapes fit may be this many widths from where it belongs. Choice.
DROP_DOUBT = 0.4
# The deviation between the log widths of peaks that overlap. Tuned.
NEIGHBOURS_SPREAD = 0.02
# The run's own shape parts peaks unless it misfits this many times more than a formula. Tuned.
OWN_PREFERENCE = 4.0
# A peak shows its shape once it is this many noise deviations tall. Choice.
CLEAN_HEIGHT = 30.0
# A shoulder is a shelf if it levels off to this share of the slope of its outer flank. Choice.
SHELF_SLOPE = 0.15
# What a peak costs in the global fit, in variances of the misfit. Tuned.
PEAK_PRICE = 25.0
# Peaks closer than this many widths are one. Convention: a resolution of 0.3.
LEAST_SEPARATION = 0.5
# A peak may hide another once it is this many times wider than the clean ones near it. Tuned.
TOO_BROAD = 1.15
# A peak that only the global fit sees must cut the squared misfit this many times. Tuned.
HIDDEN_GAIN = 10.0

# Restoring

# A shape misses the flanks by this share of the ceiling just under it. Tuned.
FLANK_ERROR = 0.003
# Oversampled flanks count as this many independent readings. Tuned.
FLANK_READINGS = 12.0
# The deviation of a peak's log width from its neighbours'. Measured on real runs.
WIDTH_SPREAD = 0.2
# The deviation of a hidden peak's log height from that of the ceiling. Choice.
HEIGHT_SPREAD = 1.5
# A hidden peak up to this many times its ceiling is no sign of a second one. Tuned.
USUAL_EXCESS = 3.5
# Readings under this share of the ceiling say nothing of the top. Choice.
LOWEST_SHARE = 0.02
# Costs are divided by this before they weigh the hypotheses, since every shape is wrong. Tuned.
TEMPERING = 2.0
# The prior odds of each further peak under a plateau. Tuned.
FURTHER_PEAK = 0.15
# The least probability of a count that its interval must span. Choice: intervals are for 95%.
CREDIBLE = 0.05
# The odds in favour of the count that the global fit proposed, or else of one peak. Tuned.
PROPOSED_ODDS = 2.0
# What no fit reveals: the deviation of the log area, per unit of log(height / ceiling). Tuned.
UNSEEN = 0.06
# The deviation of what a detector may lose before a flat ceiling, as a share of the area.
# Measured on mass spectra, against ions that stayed linear.
EARLY_BEND = 0.05
# The same before a ceiling that is not flat, whose bend one top barely tells. Tuned.
EARLY_SOFT_BEND = 0.25
# Past this ratio of an interval's ends, the flanks give only a least area. Choice.
WIDEST_INTERVAL = 6.0
# The same once another count would take this much off the expected log area. Choice.
AMBIGUOUS = 0.08

# The share of a modelled area (beyond the run's end, or given back by a curve estimated from one
# top) that counts as one deviation. Tuned.
MODEL_DEVIATION = 0.25

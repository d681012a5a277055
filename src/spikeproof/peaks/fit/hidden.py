"""Peaks that show no shoulder: where to suspect them, and when to believe in them."""

from dataclasses import replace

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.fitting import LATITUDE, ShapeFit, fit_peaks
from spikeproof.peaks.fit.groups import MOST_IN_GROUP, Group
from spikeproof.peaks.fit.own_shape import Expected
from spikeproof.peaks.shapes import (
    BENT,
    FAMILIES,
    FWHM_PER_DEVIATION,
    TWO_TAILED,
    half_height_span,
    span_at,
)

# The global fit is given no group that is longer than this many widths.
LONGEST_GROUP = 25


def is_doubtful(group: Group, expected: Expected) -> bool:
    """Whether a group may hold more peaks than it shows."""
    high = group.axis[group.signal > c.SHAPE_ERROR * group.height]
    if not group.is_fitted or expected.width < 3 or np.ptp(high) > LONGEST_GROUP * expected.width:
        return False
    if group.censored.any():
        return bool(np.ptp(group.axis[group.censored]) > expected.width)
    if group.height < group.clean_height:
        return False
    if len(group.shoulders) == 1:
        widest = np.ptp(half_height_span(group.axis, group.signal))
    else:
        widest = group.fit.summary(group.axis)[:, 2].max()
    usual = max(expected.width, expected.widest)
    # Less of a misfit is asked of a peak that is too wide as well, or that has too long a front.
    z = np.linspace(-10, 10, 401)
    known = z / FWHM_PER_DEVIATION * usual, expected.family.curve(z, *expected.family.usual)
    has_front = _front(group.axis, group.signal) > c.TOO_BROAD * _front(*known)
    is_broad = widest > c.TOO_BROAD * usual or (has_front and group.shoulders.size == 1)
    least = c.CLOSE_FIT if is_broad else c.SIGNIFICANT * c.GOOD_FIT
    return bool(widest < 3 * usual and group.misses.max() > least)


def _front(axis: Floats, curve: Floats) -> float:
    """From the foot of a peak to its apex."""
    return float(axis[curve.argmax()] - span_at(axis, curve, c.NOTABLE * curve.max())[0])


def shape_of_front(group: Group) -> Expected | None:
    """For a run with no clean peak: the Gaussian that rises as this group's front does."""
    top = int(np.argmax(group.signal > group.height / 2))
    front = np.flatnonzero(group.signal[:top] > max(group.height / 30, 10 * group.noise[0]))
    if front.size < 4:
        return None
    curvature = np.polyfit(group.axis[front] - group.axis[top], np.log(group.signal[front]), 2)[0]
    if curvature >= 0:
        return None
    return Expected(
        FAMILIES["gaussian"], float(FWHM_PER_DEVIATION / np.sqrt(-2 * curvature)), False
    )


def with_hidden_peaks(group: Group, expected: Expected, proposed: Floats) -> Group | None:
    """The group with more of the proposed peaks, if off the grid they explain what it missed."""
    shown = len(group.shoulders)
    tallest = proposed[np.argsort(-proposed[:, 0])]
    for count in range(max(shown, 2), min(len(proposed), shown + 2, MOST_IN_GROUP) + 1):
        richer = _closely_fitted(group, expected, tallest[:count][np.argsort(tallest[:count, 1])])
        if richer and _are_plausible(richer, expected) and _beats_rivals(richer, group, expected):
            # The run's own shape carries the noise of its source, which a formula may beat.
            guesses, readings = richer.fit.summary(group.axis), group.readings(c.CLOSE_FIT)
            formula = fit_peaks(TWO_TAILED, guesses, readings, likeness=1 / c.NEIGHBOURS_SPREAD)
            return richer.under(formula, richer.fit)
    return None


def _closely_fitted(group: Group, expected: Expected, guesses: Floats) -> Group | None:
    """The group as these peaks, if they fit it all but exactly."""
    readings, family, latitude = group.readings(c.CLOSE_FIT), TWO_TAILED, LATITUDE
    # With no other peak to give the shape, only a fit down to the noise is convincing.
    share = c.CLOSE_FIT / 2
    if expected.is_measured:
        share = c.SHAPE_ERROR / 2
        family, latitude = expected.family, (*LATITUDE[:2], c.WIDTH_SPREAD / 4)
    allowed = share * group.height + float(np.median(group.noise))
    fit = fit_peaks(family, guesses, readings, latitude, 1 / c.NEIGHBOURS_SPREAD)
    if _unexplained(group, fit) > allowed:
        return None
    apexes = fit.summary(group.axis)[:, 1]
    shown = np.abs(apexes[:, None] - group.fit.guesses[:, 1]).argmin(axis=0)
    shoulders = ~np.isin(np.arange(len(guesses)), shown)
    return replace(group, fit=fit, shoulders=shoulders, is_fitted=True, trusts_shapes=True)


def _are_plausible(group: Group, expected: Expected) -> bool:
    """Whether the peaks are of the run's width, apart, and more than ripples."""
    heights, apexes, widths = group.fit.summary(group.axis).T
    like = expected.width if expected.is_measured else np.median(widths)
    least = max(2 * c.LEAST_RELIEF * heights.max(), group.clean_height / 3)
    return bool(
        np.abs(np.log(widths / like)).max() < 1.5 * c.WIDTH_SPREAD
        and np.diff(apexes).min() > c.LEAST_SEPARATION * widths.mean()
        and heights.min() > least
    )


def _beats_rivals(richer: Group, group: Group, expected: Expected) -> bool:
    """Whether the peaks that showed fit far worse. One that is merely wider, that tails more, or
    that a detector bent, looks like two."""
    readings, miss = group.readings(c.CLOSE_FIT), _unexplained(group, richer.fit)
    # A train of peaks can mimic any tail, so there the formulas must miss by more than is usual.
    is_on_tail = (
        richer.fit.guesses[-1, 0] < richer.fit.guesses[:, 0].max() or not expected.is_measured
    )
    clear = max(np.sqrt(c.HIDDEN_GAIN) * miss, is_on_tail * c.GOOD_FIT * group.height)
    rivals = [(family, clear) for family in (TWO_TAILED, FAMILIES["hyperbolic"], expected.family)]
    return all(
        _unexplained(group, fit_peaks(family, group.fit.guesses, readings)) > needed
        for family, needed in (*rivals, (BENT, c.NOISE_MARGIN * miss))
    )


def _unexplained(group: Group, fit: ShapeFit) -> float:
    """The misfit that the noise does not account for, as a deviation, where the signal is high."""
    high = group.signal > group.height / 20
    misses = (fit.curves(group.axis).sum(axis=0) - group.signal)[high]
    noise = np.mean(group.noise[high] ** 2)
    # Noise is often filtered, so that a fit can absorb much of it, and half is always left.
    return float(np.sqrt(max(np.mean(misses**2) - noise, noise / 2)))

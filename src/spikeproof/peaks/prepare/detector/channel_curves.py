"""Whether a run's tall peaks need a curve: one for all channels, and one channel's own."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.channel_regression import ChannelRegression
from spikeproof.peaks.prepare.detector.curve import DetectorCurve
from spikeproof.peaks.prepare.detector.learner import learn_curve
from spikeproof.peaks.prepare.detector.windows import Channels, Window, peaks_above, thinned


@dataclass(frozen=True)
class ChannelResponse:
    """A curve as other channels show it.

    rivals: as in `Learned`. limit: readings from here up are censored.
    scatter: of the highest readings about the curve. signals, readings: its points.
    unevenness: how far the channels' mid-range strays from it, as a share of the ceiling.
    is_shared: whether the other channels follow it too. If not, `others` is theirs, if they bend.
    """

    curve: DetectorCurve
    rivals: tuple[DetectorCurve, ...]
    limit: float
    scatter: float
    unevenness: float
    signals: Floats = field(repr=False)
    readings: Floats = field(repr=False)
    is_shared: bool = True
    others: "ChannelResponse | None" = None


def learn_detector(channels: Channels, column: int | None) -> ChannelResponse | None:
    """The detector as it bears on one channel, or on all; None if it is linear."""
    tall = np.flatnonzero(channels.tops > c.TALL * channels.tops.max())
    tall = tall[np.argsort(-channels.tops[tall], kind="stable")]
    shared = _learn(channels, tall, True, None)
    if column is None or channels.spectra.kind == "ion":
        return shared
    # A lamp's output varies with wavelength, and so may the ceiling. But only many channels can
    # tell a low ceiling from a co-eluting compound.
    is_low = column not in tall and _clip(channels.values[:, column]) == np.inf
    if is_low and (shared or channels.tops.size <= c.REGRESSORS["wavelength"]):
        return shared
    own = _learn(channels, np.array([column]), False, shared.curve if shared else None)
    if own is None or shared is None:
        return shared or (own and replace(own, is_shared=False))
    # A compound that the weak channels hardly show looks like a bend. The others may show it.
    windows = [
        window._replace(priors=window.priors * (window.readings.max(axis=0) < shared.limit))
        for window in _tall_peaks(channels, [column])
    ]
    evidence = ChannelRegression.of(windows, False, shared.curve, True).evidence(np.inf, 0.0)
    if evidence.costs(own.curve).sum() > evidence.costs(shared.curve).sum() + c.RIVAL_COST:
        return shared
    # A top that is ragged in the other channels is no better in this one.
    return replace(own, limit=min(own.limit, shared.limit), is_shared=False, others=shared)


def _learn(
    channels: Channels, columns: np.ndarray, is_shared: bool, known: DetectorCurve | None
) -> ChannelResponse | None:
    """The best curve, if the peaks that it bends fit clearly better than under the `known` one."""
    windows = _tall_peaks(channels, columns[thinned(columns.size, 2 * c.MOST_WINDOWS)])
    whole = ChannelRegression.of(windows, is_shared, known) if windows else None
    if whole is None or not whole.is_scored.any():
        return None
    clip = _clip(channels.values[:, columns])
    regressions = whole.hypotheses(clip)
    # A second compound can pass for an early bend, and so can the drift of a weak isotope's ratio.
    # But a detector whose converter clips is built to be linear until near that.
    weight = c.FIRM_PRIOR if clip < np.inf else 1.0
    hypotheses = [regression.evidence(clip, weight) for regression in regressions]
    curve, _, rivals, evidence, _ = learn_curve(*hypotheses)
    regression = regressions[[each is evidence for each in hypotheses].index(True)]
    signals, is_scored = regression.fitted(curve)[0], regression.is_scored
    losses = (signals - curve(signals)) * is_scored / regression.spans[..., None]
    losses = np.maximum(losses.max(axis=(1, 2)), 0)
    before = min((each.costs(known) for each in hypotheses), key=np.sum)
    gains = (before - evidence.costs(curve))[:-1].reshape(len(windows), -1).sum(axis=1)
    gains *= np.sqrt(len(windows)) / c.INDEPENDENT
    least = c.LEAST_GAIN if is_shared or known else c.LEAST_GAIN_ALONE
    if losses.max() < c.LEAST_LOSS or np.average(gains, weights=losses) < least:
        return None
    is_top, misses = is_scored & regression.is_top, np.abs(curve(signals) - regression.readings)
    scatter = np.quantile(misses[is_top if is_top.any() else is_scored], 0.9)
    is_middle = is_scored & ~is_top & (regression.readings > c.TALL * curve.highest / 2)
    unevenness = np.quantile(misses[is_middle if is_middle.any() else is_scored], 0.75)
    limit = min(regression.limit, 0.997 * curve.ceiling)
    points = signals[is_scored], regression.readings[is_scored]
    return ChannelResponse(
        curve, rivals, limit, float(scatter), float(unevenness / curve.highest), *points
    )


def _clip(readings: Floats) -> float:
    """The highest reading if it recurs as a converter's limit does, and otherwise infinity."""
    top = float(readings.max())
    ties = np.count_nonzero(readings == top)
    # A soft ceiling has readings just under its ties too.
    return top if ties > max(3, np.count_nonzero(readings > 0.999 * top) * 0.9) else np.inf


def _tall_peaks(channels: Channels, columns: Iterable[int]) -> list[Window]:
    """The windows of some of these channels' tall peaks, each with a flank below the top."""
    columns = list(columns)
    level = c.TALL * max(channels.tops[columns], default=0.0)
    windows = [
        window
        for column in (columns if level > 0 else [])
        for core in islice(peaks_above(channels.values[:, column], level), c.MOST_WINDOWS // 2)
        if core.stop - core.start > 1
        and (window := channels.window(column, core))
        and window.readings[:, column].min() < c.LOWEST_CEILING * channels.tops[column]
    ]
    windows.sort(key=lambda window: -window.readings[:, window.column].max())
    # The tallest say the most, so they are taken more densely.
    order = np.arange(min(len(windows), c.MOST_WINDOWS))
    places = (order / c.MOST_WINDOWS) ** 1.5 * len(windows)
    return [windows[k] for k in np.maximum(places.astype(int), order)]

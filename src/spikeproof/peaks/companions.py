"""The other data that a user may add: a reference channel, and a standard's shapes."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.readers import Channel, trace_from
from spikeproof.io.trace import Trace
from spikeproof.peaks.prepare.run import Run
from spikeproof.peaks.shapes import Family, learned_family
from spikeproof.peaks.table import PeakTable


def reference_trace(reference: Any, data: Any, trace: Trace) -> Trace:
    """The reference: another channel of `data`, or data of its own."""
    is_name = isinstance(reference, str) and not os.path.exists(reference)
    if (is_name or isinstance(reference, int)) and (trace.source or hasattr(data, "columns")):
        return _on_axis_of(trace, trace_from(trace.source or data, reference))
    return _on_axis_of(trace, trace_from(reference))


def standard_trace(standard: Any, channel: Channel, trace: Trace) -> Trace:
    """A standard or a blank, on the trace's axis if it has none."""
    return _on_axis_of(trace, only_or_chosen(partial(trace_from, standard), channel))


def only_or_chosen(read: Callable[[Channel], Trace], channel: Channel) -> Trace:
    """A second source's only channel, or else the one that was chosen in the first."""
    try:
        only = read(None)
    except InputError:
        if channel is None:
            raise
        return read(channel)
    # A run with spectra has a default, such as its TIC, which is not its only channel.
    return only if channel is None or only.spectra is None else read(channel)


def _on_axis_of(trace: Trace, other: Trace) -> Trace:
    """A bare array of the same length shares the trace's times."""
    if np.array_equal(other.times, np.arange(trace.times.size)):
        return replace(other, times=trace.times, time_unit=trace.time_unit)
    return other


def shapes_of(standard: PeakTable, run: Run) -> Callable[[float], Family]:
    """A function from a place to the shape of the standard's peak there, or else its tallest."""
    least = 0.02 * max((peak.curve.max() for peak in standard), default=0.0)
    peaks = [p for p in standard if not p.saturated and p.curve.max() > least and p.curve.size >= 5]
    if not peaks:
        raise InputError("The standard has no unsaturated peak. Give a weaker run.")
    heights, times, widths = np.array([(p.height, p.time, p.width) for p in peaks]).T

    def shape_at(place: float) -> Family:
        distances = np.abs(times - run.time_at(place)) / widths
        near = heights * (distances < 3) / (1 + distances**2)
        peak = peaks[int((near if near.any() else heights).argmax())]
        return learned_family("the standard's shape", standard.times[peak.samples], peak.curve)

    return shape_at

"""Relating the table of an adjusted run to what the detector read."""

import re
from dataclasses import replace

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.adjusted import Adjusted
from spikeproof.peaks.quantify.assemble import NOTABLE_LOSS
from spikeproof.peaks.table import Peak, PeakTable

# A note names this many channels at most.
MOST_NAMED = 4
# A blank's own peak repeats from run to run within about this share of its area, and is worth a
# note from this share of the peak's.
BLANK_REPEATS, NOTABLE_BLANK = 0.1, 0.05
# Stray light bends most UV detectors above this absorbance, in AU.
LINEAR_ABSORBANCE = 2.0
_ABSORBANCE_UNIT = re.compile(r"(?<![^\W\d_])([mµμu]?)(?:AU|Abs)(?![^\W\d_])", re.I)


def as_read(table: PeakTable, adjusted: Adjusted) -> PeakTable:
    """The table over the original readings. A blank becomes part of the baseline."""
    original = adjusted.original
    if adjusted.run is original:
        return table
    blank = 0.0 if adjusted.blank is None else adjusted.blank
    table = table.changed(
        trace=original.trace,
        readings=original.readings,
        baseline=table.baseline + blank,
        restored=table.restored + blank,
        fitted=table.fitted + blank - adjusted.loss,
        restoration=adjusted.restoration,
    )
    kept = _share_kept(table, adjusted)
    peaks = [_with_loss(table, peak, kept[peak.samples]) for peak in table]
    if adjusted.blank is not None:
        peaks = [_on_blank(table, peak, adjusted.blank[peak.samples]) for peak in peaks]
    model = dict(table.model)
    if adjusted.restoration is not None:
        model["channels"] = list(dict.fromkeys(name for peak in peaks for name in peak.channels))
        if table.trace.column is not None:
            model |= {"ceiling": adjusted.restoration.curve.highest, "ceiling_kind": "learned"}
    return table.changed(peaks=tuple(peaks), model=model)


def with_absorbance_warning(table: PeakTable) -> PeakTable:
    """Warn of UV peaks so tall that the detector may have bent them, with no plateau to show it."""
    unit = _ABSORBANCE_UNIT.search(table.trace.signal_unit or table.trace.name)
    if unit is None:
        return table
    limit = LINEAR_ABSORBANCE * {"": 1.0, "m": 1e3}.get(unit[1].lower(), 1e6)
    is_high = [table.readings[peak.samples][peak.curve.argmax()] > limit for peak in table]
    # A bare AU also stands for arbitrary units, and no detector reads ten times the limit.
    if not any(is_high) or table.readings.max() > 10 * limit:
        return table
    remark = f"above {LINEAR_ABSORBANCE:g} AU: may read low"
    warning = (
        f"Warning: readings pass {LINEAR_ABSORBANCE:g} AU, where UV detectors bend with no plateau "
        "to show it. Those areas may be too low, by more than their intervals. Give the whole "
        "diode-array run, a --reference or a --calibration, or dilute the sample."
    )
    peaks = (p.noted(remark) if high else p for p, high in zip(table, is_high, strict=True))
    return table.changed(peaks=tuple(peaks), notes=(*table.notes, warning))


def _share_kept(table: PeakTable, adjusted: Adjusted) -> Floats:
    """At each sample, the share of the signal above the baseline that the detector read."""
    loss = adjusted.loss
    outside = np.ones(loss.size, np.bool_)
    for peak in table:
        outside[peak.samples] = False
    if outside.any():
        # A high baseline is itself bent, and that is no loss of any peak's.
        loss = loss - np.interp(table.times, table.times[outside], loss[outside])
    net = table.restored - table.baseline
    lost = np.divide(loss, net, out=np.zeros(net.size), where=np.abs(net) > table.model["noise"])
    return 1 - np.clip(lost, 0, 1)


def _with_loss(table: PeakTable, peak: Peak, kept: Floats) -> Peak:
    """The peak with its area as read, flagged if the detector took a notable part of it."""
    curve, times = np.abs(peak.curve), table.times[peak.samples]
    if curve.size < 2:
        return peak
    share = float(np.trapezoid(curve * kept, times) / np.trapezoid(curve, times))
    peak = replace(peak, measured_area=peak.measured_area * share)
    if (curve * kept).max() > (1 - NOTABLE_LOSS) * curve.max():
        return peak
    peak = replace(peak, saturated=True)
    if table.restoration is None:
        return peak.noted("restored through the curve")
    first, last = times[curve >= curve.max() / 2][[0, -1]]
    stretches = [
        stretch
        for stretch in table.restoration.stretches
        if (span := table.trace.times[stretch.samples])[0] <= last and first <= span[-1]
    ]
    stretches.sort(key=lambda stretch: -stretch.loss)
    channels = list(dict.fromkeys(name for stretch in stretches for name in stretch.references))
    source = _listed(channels) or "the detector's curve"
    unrestored = list(dict.fromkeys(s.channel for s in stretches if not s.is_restored))
    peak = replace(peak, channels=tuple(channels))
    if table.trace.column is not None or table.trace.spectra is None:
        is_left = peak.area is None or (unrestored and not channels)
        return peak if is_left else peak.noted(f"restored from {source}")
    ions = _listed(list(dict.fromkeys(stretch.channel for stretch in stretches))) or "its ions"
    peak = peak.noted(f"{ions} restored from {source}")
    if not unrestored:
        return peak
    # That ion's top is hidden, so the total has a least area only.
    peak = replace(peak, height=None, area=None, area_high=None)
    return peak.noted(f"no channel could restore {_listed(unrestored)}")


def _on_blank(table: PeakTable, peak: Peak, blank: Floats) -> Peak:
    """The peak standing on the blank. A peak of the blank under it widens its interval."""
    peak = replace(peak, floor=peak.floor + blank)
    if peak.area is None or peak.area_low is None or peak.area_high is None or blank.size < 3:
        return peak
    times, curve = table.times[peak.samples], np.abs(peak.curve)
    # The blank as a line plus a multiple of the peak's own shape, so that drift does not count.
    terms = np.column_stack([curve, np.ones(times.size), times - times[0]])
    share = abs(float(np.linalg.lstsq(terms, blank)[0][0]))
    peak = peak.widened(BLANK_REPEATS * share * peak.area)
    if share < NOTABLE_BLANK:
        return peak
    return peak.noted(f"the blank held {share / (1 + share):.0%} of it")


def _listed(names: list[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")

"""Applying a chemist's corrections to a finished table."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.peaks.constants import RIDER_RATIO
from spikeproof.peaks.quantify.corrections_file import Corrections, place_of
from spikeproof.peaks.quantify.redrawn import redrawn, sign_of
from spikeproof.peaks.table import Peak, PeakTable

# A time names the nearest peak, if that is within this many of its widths.
REACH = 1.0
# A peak whose floor lies this share of its height above the baseline rides on another.
RIDING = 0.02
BY_HAND = "Corrected by hand"


def corrected(table: PeakTable, corrections: Corrections) -> PeakTable:
    """The table after the lines that are meant for its run, in order."""
    lines = [line for line in corrections.lines if line.is_for(table.trace.source)]
    editor = _Editor(table)
    for line in lines:
        try:
            getattr(editor, line.verb)(*line.numbers)
        except InputError as error:
            raise InputError(f"{place_of(corrections.source, line.line)}: {error}") from None
    note = f"{BY_HAND}: {'; '.join(map(str, lines))}."
    if not lines:
        note = "No line of the corrections is for this run."
    return table.changed(
        peaks=tuple(editor.peaks), baseline=editor.base, notes=(*table.notes, note)
    )


class _Editor:
    """One method for each verb. Floors and signals here span the whole run."""

    def __init__(self, table: PeakTable) -> None:
        self.table, self.times = table, table.times
        self.peaks, self.base = list(table.peaks), table.baseline.copy()

    def delete(self, time: float) -> None:
        self._swap([self._peak_at(time)], [])

    def split(self, time: float) -> None:
        at = self._sample(time)
        around = [peak for peak in self.peaks if peak.first < at < _last(peak)]
        if not around:
            raise InputError(f"no peak spans {time:g}. Give a time within one.")
        peak = max(around, key=lambda peak: abs(peak.curve[at - peak.first]))
        signal, floor = self._summed([peak]), self._floor([peak])
        halves = (peak.first, at), (at, _last(peak))
        self._swap([peak], [self._drawn([peak], signal, floor, *half) for half in halves])

    def merge(self, one: float, other: float) -> None:
        early, late = sorted(self._peak_at(time).time for time in (one, other))
        old = [peak for peak in self.peaks if early <= peak.time <= late]
        if len(old) < 2:
            raise InputError(f"{one:g} and {other:g} name the same peak. Give two.")
        first, last = min(peak.first for peak in old), max(map(_last, old))
        floor = self._floor(old)
        self._swap(old, [self._drawn(old, self._left_for(old, floor), floor, first, last)])

    def limits(self, time: float, start: float, end: float) -> None:
        peak, (first, last) = self._peak_at(time), self._span(start, end)
        if not start < peak.time < end:
            raise InputError(f"the limits leave out the apex at {peak.time:.5g}. Move them.")
        widest = RIDER_RATIO * (peak.end - peak.start)
        hosts = (p for p in self.peaks if p.start < start < end < p.end)
        if self._rides(peak) or any(host.end - host.start > widest for host in hosts):
            self._skim([peak], first, last)
            return
        beside = [other for other in self.peaks if other is not peak and not self._rides(other)]
        self._refuse_apexes(beside, start, end)
        before = [p for p in beside if p.time < start and _last(p) >= min(first, peak.first)][-1:]
        after = [p for p in beside if p.time > end and p.first <= max(last, _last(peak))][:1]
        old = [*before, peak, *after]
        edges = [*(p.first for p in before), first, last, *map(_last, after)]
        self._divide(old, self._floor(old), edges)

    def baseline(self, start: float, end: float, *levels: float) -> None:
        first, last = self._span(start, end)
        old = [peak for peak in self.peaks if start < peak.time < end]
        if not old:
            raise InputError(f"no peak lies from {start:g} to {end:g}. To make one, use add.")
        self.base = self._line(first, last, levels)
        apexes = [self._sample(peak.time) for peak in old]
        depth = (self.table.restored - self.base) * sign_of(old)
        valleys = [a + int(depth[a : b + 1].argmin()) for a, b in pairwise(apexes)]
        self._divide(old, self.base, [first, *valleys, last])

    def add(self, start: float, end: float) -> None:
        self._refuse_apexes(self.peaks, start, end)
        self._skim([], *self._span(start, end))

    def _divide(self, old: list[Peak], floor: Floats, edges: Sequence[int]) -> None:
        """Draw each of `old` again, between consecutive edges."""
        signal, spans = self._left_for(old, floor), zip(old, pairwise(edges), strict=True)
        self._swap(old, [self._drawn([peak], signal, floor, *span) for peak, span in spans])

    def _skim(self, old: list[Peak], first: int, last: int) -> None:
        """Draw a peak above the chord between two samples. A host under it takes the rest."""
        floor = self._line(first, last)
        new = self._drawn(old, self.table.restored - floor, floor, first, last)
        self._swap(old, [new])
        under = [p for p in self.peaks if p is not new and p.start < new.time < p.end]
        if under:
            host = max(under, key=lambda peak: abs(peak.curve[self._sample(new.time) - peak.first]))
            signal = self._summed([host, *old]) - self._summed([new])
            rest = self._drawn([host], signal, self._floor([host]), host.first, _last(host))
            self._swap([host], [rest])

    def _drawn(self, old: list[Peak], signal: Floats, floor: Floats, first: int, last: int) -> Peak:
        return redrawn(self.table, old, signal, floor, slice(first, last + 1))

    def _swap(self, old: list[Peak], new: list[Peak]) -> None:
        kept = [peak for peak in self.peaks if not _is_among(peak, old)]
        self.peaks = sorted([*kept, *new], key=lambda peak: peak.time)

    def _peak_at(self, time: float) -> Peak:
        peak = min(self.peaks, key=lambda peak: abs(peak.time - time), default=None)
        if peak is None or abs(peak.time - time) > REACH * (peak.width or 0.0):
            nearest = "" if peak is None else f"; the nearest is at {peak.time:.5g}"
            raise InputError(
                f"no peak is at {time:g}{nearest}. Correct the time, or put the line under the "
                "[name] of the run that it is for."
            )
        return peak

    def _sample(self, time: float) -> int:
        start, end = self.times[[0, -1]]
        slack = (end - start) / self.times.size
        if not start - slack <= time <= end + slack:
            raise InputError(
                f"{time:g} is outside the run, {start:.5g} to {end:.5g}. Check its unit."
            )
        return int(np.abs(self.times - time).argmin())

    def _span(self, start: float, end: float) -> tuple[int, int]:
        first, last = self._sample(start), self._sample(end)
        if last - first < 2:
            raise InputError("the end must come at least two samples after the start.")
        return first, last

    @staticmethod
    def _refuse_apexes(peaks: list[Peak], start: float, end: float) -> None:
        for peak in peaks:
            if start <= peak.time <= end:
                raise InputError(f"it takes in the peak at {peak.time:.5g}. Delete that first.")

    def _rides(self, peak: Peak) -> bool:
        return bool(
            np.abs(peak.floor - self.base[peak.samples]).max() > RIDING * np.abs(peak.curve).max()
        )

    def _line(self, first: int, last: int, levels: Sequence[float] = ()) -> Floats:
        """The baseline, made straight between two samples: at these levels, or on the signal."""
        line, part = self.base.copy(), slice(first, last + 1)
        ends = levels or self.table.restored[[first, last]]
        line[part] = np.interp(self.times[part], self.times[[first, last]], ends)
        return line

    def _floor(self, peaks: list[Peak]) -> Floats:
        """What these peaks stand on. A host's floor goes under its riders."""
        floor = self.base.copy()
        for peak in sorted(peaks, key=lambda peak: not self._rides(peak)):
            floor[peak.samples] = peak.floor
        return floor

    def _summed(self, peaks: list[Peak]) -> Floats:
        total = np.zeros(self.times.size)
        for peak in peaks:
            total[peak.samples] += peak.curve
        return total

    def _left_for(self, peaks: list[Peak], floor: Floats) -> Floats:
        """The signal above the floor that no other peak holds."""
        others = self._summed([peak for peak in self.peaks if not _is_among(peak, peaks)])
        sign = sign_of(peaks)
        # A raised floor, such as a rider's, has already taken that much of the others away.
        lift = np.maximum(sign * (floor - self.table.baseline), 0)
        return self.table.restored - floor - others + sign * np.clip(sign * others, 0, lift)


def _last(peak: Peak) -> int:
    return peak.samples.stop - 1


def _is_among(peak: Peak, peaks: list[Peak]) -> bool:
    return any(peak is other for other in peaks)

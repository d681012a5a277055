"""The part of long or many traces from which their model is learned."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from spikeproof.learning.record import Record
from spikeproof.learning.starts import clearest_width

# A model is learned from this many readings, or this many widths of the pulse if that is more.
READINGS, WIDTHS = 9000, 150
# They are taken in this many windows.
WINDOWS = 12


def excerpt(records: Sequence[Record]) -> Record:
    """All the readings if they are few. Otherwise windows that are spread over them, each around a
    pulse; the tallest is among them, since a clip shows there."""
    whole = records[0] if len(records) == 1 else Record.joined([(r, slice(None)) for r in records])
    if whole.y.size <= READINGS:
        return whole
    width = int(clearest_width(whole)) + 1
    size = int(max(READINGS, WIDTHS * width) / WINDOWS)
    if whole.y.size <= size * WINDOWS:
        return whole
    above = whole.y - whole.offset
    heights = np.abs(uniform_filter1d(above, width) - uniform_filter1d(above, 8 * width))
    shares = np.linspace(0, above.size, WINDOWS + 1).astype(int)
    centres = [first + heights[first:stop].argmax() for first, stop in pairwise(shares)]
    is_taken = np.zeros(above.size, bool)
    for centre in [*centres, np.abs(above).argmax()]:
        segment = whole.segments[whole.edges.searchsorted(centre, "right") - 1]
        first = max(min(centre - size // 2, segment.stop - size), segment.start)
        is_taken[first : min(first + size, segment.stop)] = True
    ends = np.union1d(np.flatnonzero(np.diff(is_taken)) + 1, whole.edges)
    windows = map(slice, ends[:-1], ends[1:])
    return Record.joined([(whole, rows) for rows in windows if is_taken[rows.start]])

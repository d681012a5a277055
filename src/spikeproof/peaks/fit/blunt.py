"""Tops that are too blunt for their flanks, where no ceiling shows. They are not restored, since
two close peaks look the same, but their intervals reach what a bending detector would have lost."""

import numpy as np
from scipy.interpolate import CubicSpline

from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.components import Component
from spikeproof.peaks.prepare.scales import descent, smoothed
from spikeproof.peaks.shapes import gaussian_span, span_at

# A top needs this many samples, and must fall to this share of its height on both sides.
LEAST_SAMPLES, HIGHEST_BASE = 4, 0.8
# The crest is this share of the top's depth.
CREST = 0.2
# A top is blunt once its crest is this share wider than a Gaussian's. Of 37 real peaks, all but
# three likely doublets measure 0 or less.
BLUNT = 0.03
# A bend that takes more than this factor off an area makes a top that shows the ceiling.
MOST_UNNOTICED = 1.4


def allow_for_bend(parts: list[Component]) -> None:
    """Note a run's tallest peaks, and raise their intervals, if one's top is unnaturally wide."""
    heights = [float(part.group.signal[part.curve.argmax()]) for part in parts]
    least = (1 - c.FOOT) * max(heights)
    tall = [(part, height) for part, height in zip(parts, heights, strict=True) if height > least]
    # A bend belongs to the detector, so it bears on every peak that is about as tall.
    lowest = min((height for part, height in tall if _is_blunt(part)), default=np.inf)
    for part, height in tall:
        if height > (1 - CREST / 2) * lowest:
            part.hidden = part.hidden[0], max(part.hidden[1], MOST_UNNOTICED)
            part.notes.append("blunt top: the detector may bend")


def _is_blunt(part: Component) -> bool:
    """Whether the crest is wider, for the width lower down, than a Gaussian's. Tailing and
    neighbours only make it narrower."""
    group, top = part.group, int(part.curve.argmax())
    signal, height = group.signal, float(group.signal[top])
    rise = c.NOTABLE * height
    span = slice(top - descent(signal[top::-1], rise), top + descent(signal[top:], rise) + 1)
    values = signal[span]
    base = max(max(values[0], values[-1]) / height + c.NOTABLE, 0.5)
    count = np.count_nonzero(values > base * height)
    if count < LEAST_SAMPLES or base > HIGHEST_BASE:
        return False
    fine = np.linspace(group.axis[span.start], group.axis[span.stop - 1], 10 * values.size)
    curve = CubicSpline(group.axis[span], smoothed(values, c.BLUR * count))(fine)
    crest = 1 - CREST * (1 - base)
    upper, lower = (np.ptp(span_at(fine, curve, share * curve.max())) for share in (crest, base))
    bluntness = upper / lower * gaussian_span(base) / gaussian_span(crest) - 1
    # Noise moves the crest's level, and so its width, by this share.
    chance = float(group.noise[top]) / ((1 - crest) * height)
    return bool(bluntness > BLUNT + chance)

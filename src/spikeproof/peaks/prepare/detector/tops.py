"""Whether a peak's top is too wide to be natural, when it has no sharp corners to show."""

from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.scales import runs, smoothed
from spikeproof.peaks.shapes import gaussian_span, span_at


@dataclass(frozen=True)
class Top:
    """The readings first ≤ i < stop, which are the upper half of a tall peak.

    scatter, own_scatter: the noise on the baseline, and on the top itself.
    is_whole: both flanks are in the run, down to their feet.
    """

    first: int
    stop: int
    values: Floats
    floor: float
    scatter: float
    own_scatter: float
    is_whole: bool

    @property
    def height(self) -> float:
        """The highest reading, above the floor."""
        return float(self.values.max() - self.floor)


def kind_of_wide_top(readings: Floats, top: Top) -> tuple[str, bool] | None:
    """'ragged', 'rounded' or 'dipping', and whether two peaks might make it; None if natural."""
    length, height = top.stop - top.first, top.height
    values = readings[top.first - 1 : top.stop + 1] - top.floor
    # A smooth top with sharp shoulders looks rough too, but the noise model knows better.
    noise = max(top.scatter, min(_roughness(values[values > 0.7 * height]), top.own_scatter))
    outline, roughness = values, top.scatter
    if length > 12 and noise > c.SHAPE_ERROR / 10 * height:
        # Noise can grow with the signal, and would make a natural top look ragged.
        around = slice(max(top.first - length, 0), top.stop + length)
        outline = smoothed(readings[around], length / 13)[top.first - 1 - around.start :]
        outline = outline[: values.size] - top.floor
        roughness = noise / np.sqrt(length)
    narrow, band = np.clip(7 * roughness / height, (0.4 * c.TOP, c.TOP), 0.4)
    if not (_is_too_wide(outline, band, 2) or _is_too_wide(outline, narrow, 4)):
        return None
    band = max(band, min(6 * top.scatter / height, 0.4))
    touches = np.flatnonzero(values >= (1 - band) * height)
    crest = values[touches[0] : touches[-1] + 1]
    beside = values[[max(touches[0] - 1, 0), min(touches[-1] + 1, values.size - 1)]]
    is_abrupt = beside.max() < height / 3
    is_deep = crest.min() < (1 - c.DEEP_DIP - band) * height
    summits = len(runs(crest >= (1 - band) * height))
    if is_deep and summits < 3 and not (is_abrupt and crest.size <= 4):
        return None
    could_be_two = not is_abrupt and crest.size - 1 < c.WIDEST_DOUBLET * length
    is_noisy = noise > 0.4 * c.TOP * height
    if could_be_two and is_noisy:
        return None
    if np.count_nonzero(np.diff(np.sign(np.diff(crest)))) > max(3, crest.size / 3):
        return "ragged", could_be_two
    sinks = crest[1:-1].min(initial=np.inf) < min(crest[0], crest[-1]) - c.TOP * height
    return "dipping" if sinks else "rounded", could_be_two


def _roughness(values: Floats) -> float:
    """The deviation of white noise on a smooth curve."""
    if values.size < 6:
        return 0.0
    return float(np.median(np.abs(np.diff(values, 4))) / (0.6745 * np.sqrt(70)))


def _is_too_wide(values: Floats, band: float, least_samples: int) -> bool:
    places, level = np.arange(values.size, dtype=np.float64), (1 - band) * values.max()
    width, crest = (np.ptp(span_at(places, values, at)) for at in (values.max() / 2, level))
    natural = gaussian_span(1 - band) * width
    # Two samples can straddle any apex at the same height, and so one is taken off.
    count = np.count_nonzero(values >= level)
    return bool(count >= least_samples and crest - 2 / count > c.TOO_WIDE * natural)

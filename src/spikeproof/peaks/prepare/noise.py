"""The noise of a run: how large it is at each width, and at each place."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.special import stdtrit

from spikeproof.model.arrays import Floats, Integers
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.scales import Scale, local_maxima, runs, scales_of, white_gain

# The median size of a sixth difference of white noise whose deviation is 1.
SIXTH_DIFFERENCE = 0.6745 * np.sqrt(924)


@dataclass(frozen=True)
class Noise:
    """spectrum: the deviation of the concavity in quiet stretches, at lags of 1, 2, 4 and so on.
    inflation: for each sample, how many times larger the noise is in that part of the run.
    white: for each sample, the deviation from one reading to the next, peaks' own noise included.
    quantum: the smallest step between two readings.
    """

    spectrum: Floats
    inflation: Floats
    white: Floats
    quantum: float

    @property
    def deviation(self) -> float:
        """The deviation of a quiet reading. A filter hides part of it from the shortest lags."""
        # In a short run the longer lags are measured on peaks.
        octaves = int(np.clip(np.log2(self.white.size / 30), 1, 4))
        return float(self.spectrum[:octaves].max() / white_gain(1))

    def of_reading(self, where: slice) -> Floats:
        """The deviation of one reading, at these samples."""
        return np.maximum(self.white[where], self.deviation * self.inflation[where])

    def of_concavity(self, lag: float, where: Integers | int) -> Floats:
        """The deviation of the concavity over about `lag` samples, at these samples."""
        octave = min(max(round(np.log2(max(lag, 1))), 0), self.spectrum.size - 1)
        return np.maximum(
            self.spectrum[octave] * self.inflation[where], white_gain(2**octave) * self.white[where]
        )

    def of_ground(self, counts: Integers | float, where: Integers | int) -> Floats:
        """The deviation of the mean of so many samples with no peak from its neighbours'."""
        lags = 2 ** np.arange(self.spectrum.size)
        as_white = self.spectrum / [white_gain(lag) for lag in lags.tolist()]
        return np.interp(counts, lags, as_white) * self.inflation[where] / np.sqrt(counts)

    def threshold(self, lag: int) -> float:
        """The deviations that a concavity must exceed, for the stated rate of false alarms.

        The rate is shared among the scales. Student's t allows for a deviation that was itself
        measured on few independent stretches.
        """
        stretches = self.white.size / lag
        chance = c.FALSE_ALARMS / self.spectrum.size / stretches
        return float(-stdtrit(max(stretches / 2, 8), chance))

    def within(self, part: slice | Integers) -> "Noise":
        """The noise of a part of the run."""
        return replace(self, inflation=self.inflation[part], white=self.white[part])

    def with_deviation(self, deviation: float) -> "Noise":
        """The same kind of noise, at the size that the user gave."""
        factor = deviation / self.deviation
        return replace(self, spectrum=self.spectrum * factor, white=self.white * factor)


def measure_noise(signal: Floats, quantum: float = 0.0) -> Noise:
    """Learn the noise from the stretches that hold nothing else. `quantum` is the readings', if the
    signal no longer shows it."""
    quantum = quantum or _quantum(signal)
    finest = c.FINEST_NOISE * (float(np.ptp(signal)) or 1.0)
    # Rounding makes steps in a slow signal, and no smoothing takes those out.
    least = max(finest, 0.35 * quantum)
    scales = scales_of(signal)
    scatter = _running_scatter(signal)
    floor = _valley_scatter(signal)
    crowded = scatter > c.FLOOR_RATIO * np.maximum(floor, least)
    # Valleys in a crowd differ through its peaks too, so that they overstate the noise.
    floor /= 2
    scatter = np.maximum(np.where(crowded, floor, scatter), least)
    inflation, quiet = _inflation(scatter)
    if inflation.max() > c.REAL_INFLATION:
        # The spectrum must be that of the quietest part, since the inflation multiplies it again.
        scales = [
            replace(scale, concavity=scale.concavity / inflation[scale.origin :: scale.stride])
            for scale in scales
        ]
    spectrum = _spectrum(scales, least)
    if crowded.mean() > 0.5:
        gains = np.array([white_gain(scale.lag) for scale in scales])
        spectrum = np.maximum(np.minimum(spectrum, np.median(floor) * gains), least)
    # A running median is itself noisy, so only a clear excess is believed.
    excess = maximum_filter1d(scatter, c.LOCAL_SAMPLES // 2 * 2 + 1)
    white = np.where(scatter > c.QUIET_RATIO * quiet * inflation, excess, quiet * inflation)
    white = np.maximum(white, _by_level(signal, quiet))
    return Noise(spectrum, inflation, np.maximum(white, _counting(signal, quantum)), quantum)


def _quantum(signal: Floats) -> float:
    levels = np.unique(signal)
    return float(np.diff(levels).min()) if 1 < levels.size < 0.9 * signal.size else 0.0


def _spectrum(scales: list[Scale], least: float) -> Floats:
    """Peaks fill a run at wide lags, so noise may grow no faster than it did an octave before,
    or than a slow wander does."""
    spectrum: list[float] = []
    growth = np.inf
    measured, shares = np.transpose([_quiet_deviation(scale) for scale in scales])
    # A pump's ripple is slight and steady, and shows at some widths only.
    is_ripple = (shares > 0.5) & (measured > np.append(measured, [np.inf, np.inf])[2:])
    is_ripple &= measured < c.NOTABLE * np.array([scale.concavity.max() for scale in scales])
    # White noise falls to 0.7 in an octave. A much steeper fall is a lull, and no measure of it.
    measured[2:] = np.maximum(measured[2:], 0.6 * measured[1:-1])
    for k, scale in enumerate(scales):
        deviation = max(float(measured[k]), least)
        if spectrum:
            # A short run has too few stretches of this length to tell noise from a peak.
            if scales[0].smooth.size < 30 * scale.lag:
                growth = min(growth, 1.0)
            if not is_ripple[k : k + 2].any():
                deviation = min(deviation, spectrum[-1] * growth)
            # Until it clears the floor, a filtered noise has not shown how fast it grows.
            if spectrum[-1] > least or scale.lag > 4:
                ratio = deviation / spectrum[-1]
                # Nothing grows faster than 4 times, and a filter's effect fades once it is slower.
                growth = max(ratio**2 / 4 if scale.lag > 2 else ratio, np.sqrt(2))
            if scale.lag == 2:
                growth *= 2
        spectrum.append(deviation)
    return np.array(spectrum)


def _quiet_deviation(scale: Scale) -> tuple[float, float]:
    """The deviation in the quietest stretches and all that are like them, and their share."""
    squares = scale.concavity[scale.reach : -scale.reach] ** 2
    window = max(5 * scale.reach, 12)
    power = np.maximum(uniform_filter1d(squares, window), 0)
    # Stretches with no noise, or at the very top, were padded or clipped, unless most are so.
    is_silent = maximum_filter1d(squares, window) <= 1e-12 * np.median(power)
    is_silent |= scale.smooth[scale.reach : -scale.reach] > scale.smooth.max() - 1e-3 * np.ptp(
        scale.smooth
    )
    power = np.sort(power[~is_silent] if is_silent.mean() < 0.5 else power)
    means = np.cumsum(power) / np.arange(1, power.size + 1)
    count = power.size // 40 + 1
    while (more := int(power.searchsorted(c.QUIET_RATIO**2 * power[count // 2]))) > count:
        count = more
    return float(np.sqrt(means[count - 1])), count / power.size


def _running_scatter(signal: Floats) -> Floats:
    """The white noise around each sample, from differences that a smooth peak hardly moves."""
    if signal.size < 12:
        return np.zeros(signal.size)
    sizes = median_filter(np.abs(np.diff(signal, 6)), c.LOCAL_SAMPLES, mode="mirror")
    return np.pad(sizes, 3, mode="edge") / SIXTH_DIFFERENCE


def _valley_scatter(signal: Floats) -> Floats:
    """How much neighbouring valleys differ. Under narrow, crowded peaks they alone show noise."""
    valleys = local_maxima(-signal)
    if valleys.size < 8:
        return np.full(signal.size, np.inf)
    steps = median_filter(np.abs(np.diff(signal[valleys])), 13, mode="mirror")
    return np.interp(np.arange(signal.size), valleys[1:], steps)


def _inflation(scatter: Floats) -> tuple[Floats, float]:
    """How the noise grows along the run, and its size where it is least."""
    count = int(np.clip(scatter.size // (4 * c.LOCAL_SAMPLES), 1, 16))
    parts = np.array([np.median(part) for part in np.array_split(scatter, count)])
    # A part that one peak made rough is not a trend.
    parts = median_filter(parts, 3, mode="nearest")
    quiet = float(np.median(parts[parts <= c.QUIET_RATIO * np.quantile(parts, 0.2)]))
    middles = (np.arange(count) + 0.5) * scatter.size / count
    return np.interp(np.arange(scatter.size), middles, np.maximum(parts / quiet, 1.0)), quiet


def _by_level(signal: Floats, quiet: float) -> Floats | float:
    """The noise that grows with the signal, learned from all the readings of a like height."""
    if signal.size < 30:
        return 0.0
    heights = median_filter(signal, 3, mode="nearest") - np.quantile(signal, 0.05)
    classes = np.log(np.maximum(heights[4:-4] / (10 * quiet), 1)).astype(np.int64)
    fourth = np.abs(np.diff(signal, 4))[2:-2] / (0.6745 * np.sqrt(70))
    eighth = np.abs(np.diff(signal, 8)) / (0.6745 * np.sqrt(12870))
    levels, scatters = [0.0], [0.0]
    for k in np.flatnonzero(np.bincount(classes) >= 6):
        members = classes == k
        level, scatter = float(np.median(heights[4:-4][members])), np.median(eighth[members])
        # Noise looks the same to both differences, and a narrow peak looks smaller to the higher.
        if k > 0 and 0.6 * np.median(fourth[members]) < scatter:
            levels.append(level)
            scatters.append(min(float(scatter), c.MOST_PROPORTIONAL * level))
    # Above the last class it is taken to grow as counting noise does.
    growth = np.sqrt(np.maximum(heights / (levels[-1] or np.inf), 1))
    return np.interp(heights, levels, np.maximum.accumulate(scatters)) * np.minimum(growth, 2)


def _counting(signal: Floats, quantum: float) -> Floats | float:
    """The noise of a detector that reads its least value, but for stray counts."""
    raised = signal - signal.min()
    strays = [raised[first:stop].max() for first, stop in runs(raised > 0) if stop - first <= 3]
    if len(strays) < (3 if np.mean(raised == 0) > 0.2 else 20):
        return 0.0
    count = float(np.median(strays))
    # Lone readings far above the quantum are narrow peaks, if the run holds little else.
    if len(strays) < 8 and count > 3 * quantum:
        return 0.0
    return np.sqrt(count * np.maximum(uniform_filter1d(raised, 5), count))

"""Seeded chromatograms with known peaks and one or more faults, for the tests and benchmarks."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import exponnorm, skewnorm

SIZE = 1500
AXIS = np.arange(SIZE, dtype=float)


@dataclass
class Draft:
    """A run in the making. Each peak is a centre, a FWHM and a height, in samples and in noise
    deviations. The faults below change it in place."""

    rng: np.random.Generator
    width: float
    skew: float
    peaks: list = field(default_factory=list)
    extra: list = field(default_factory=list)
    baseline: np.ndarray = field(default_factory=lambda: np.full(SIZE, 50.0))
    noise: np.ndarray = field(default_factory=lambda: np.zeros(SIZE))
    spoilers: list = field(default_factory=list)

    def height(self, low=30, high=3000):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def curve(self, axis, centre, width, height):
        """A tailing Gaussian; a negative skew picks a shape that `peaks` has no formula for."""
        z = (axis - centre) * 2.355 / width
        if self.skew < 0:
            return height * 2.2 * skewnorm.pdf(z / 1.4 + 0.5, -2 * self.skew)
        return height * 2.5 * np.hypot(1, self.skew) * exponnorm.pdf(z, self.skew)


def _lone_spot(draft):
    """A place between two peaks."""
    centres = np.sort([centre for centre, *_ in draft.peaks] or [400, 900])
    k = int(np.diff(centres).argmax())
    return centres[k : k + 2].mean()


def filtered(draft):
    noise = gaussian_filter1d(draft.noise, draft.rng.uniform(0.7, min(4, draft.width / 4)))
    draft.noise = noise / noise.std()


def time_constant(draft):
    noise = lfilter([1], [1, -draft.rng.uniform(0.5, 0.9)], draft.noise)
    draft.noise = noise / noise.std()


def quantised(draft):
    step = draft.rng.uniform(1.5, 4)
    draft.spoilers.append(lambda y: step * np.round(y / step))


def counted(draft):
    draft.noise *= 0
    draft.baseline *= 0.003
    draft.spoilers.append(lambda y: 3.0 * draft.rng.poisson(np.maximum(y, 0) / 3))
    draft.peaks = [(centre, width, height + 60) for centre, width, height in draft.peaks]


def jagged(draft):
    share = draft.rng.uniform(0.01, 0.06)
    draft.spoilers.append(lambda y: y + share * (y - 50) * draft.rng.standard_normal(SIZE))


def bleed(draft):
    rise = 1 / (1 + np.exp(-(AXIS - 1350) / 60))
    draft.baseline += 1500 * rise
    draft.noise *= 1 + draft.rng.uniform(3, 15) * rise
    draft.peaks = [peak for peak in draft.peaks if peak[0] < 1050]


def spikes(draft):
    places = draft.rng.integers(10, SIZE - 10, 2)
    draft.spoilers.append(lambda y: y + np.isin(AXIS, places) * draft.height(100, 5000))


def dropouts(draft):
    places = int(draft.peaks[0][0]) + draft.rng.integers(-draft.width / 2, draft.width / 2, 2)
    draft.spoilers.append(lambda y: np.where(np.isin(AXIS, places), 0, y))


def gradient(draft):
    drop = 1 / (1 + np.exp((AXIS - 1420) / draft.rng.uniform(3, 10)))
    draft.baseline += draft.height(100, 1500) * np.clip((AXIS - 100) / 1150, 0, 1) * drop


def hump(draft):
    centre, deviation = draft.rng.uniform(600, 900), draft.rng.uniform(170, 260)
    draft.baseline += draft.height(100, 1000) * np.exp(-(((AXIS - centre) / deviation) ** 2) / 2)


def step(draft):
    at = draft.peaks[1][0] - draft.rng.uniform(2.5, 4) * draft.width
    draft.baseline += draft.rng.choice([-1, 1]) * draft.height(30, 500) * (at < AXIS)


def valve(draft):
    """Two steps that the detector's filter has spread over several samples."""
    at, rise = _lone_spot(draft), draft.rng.uniform(0.5, 2)
    steps = expit((AXIS - at) / rise) - expit((AXIS - 1350) / rise)
    tallest = max(height for *_, height in draft.peaks)
    draft.baseline += draft.rng.choice([-1, 1]) * tallest * draft.rng.uniform(0.05, 0.2) * steps


def solvent(draft):
    tail = draft.rng.uniform(6, 20)
    height = draft.height(5000, 50_000)
    draft.extra.append(lambda axis: height * 8 * tail * exponnorm.pdf(axis, tail, 70, 8))
    # A rider under a twentieth of the tail beneath it would be a ripple.
    draft.peaks = [(at, w, max(h, draft.extra[0](at) / 20)) for at, w, h in draft.peaks]


def broad(draft):
    draft.peaks = [peak for peak in draft.peaks if peak[0] < 750]
    draft.peaks.append((1120, min(draft.width * draft.rng.uniform(4, 12), 150), draft.height()))


def crowded(draft):
    gaps = draft.width * draft.rng.uniform(1.4, 3, int(1100 / draft.width / 2.2))
    draft.peaks = [(at, draft.width, draft.height(300, 2000)) for at in 150 + np.cumsum(gaps)]


def undersampled(draft):
    draft.width = draft.rng.uniform(1.7, 3)
    draft.peaks = [(centre, draft.width, height + 100) for centre, _, height in draft.peaks]


def impurity(draft):
    centre, width, _ = draft.peaks[1]
    draft.peaks[1] = (centre, width, 20_000)
    draft.peaks.append(
        (centre + width * draft.rng.uniform(2.2, 3.5), width, draft.height(200, 900))
    )


def doublet(draft):
    centre, width, _ = draft.peaks[1]
    draft.peaks[1] = (centre, width, 1500)
    draft.peaks.append(
        (centre + width * draft.rng.uniform(0.8, 1.3), width, draft.height(400, 1500))
    )


def cut(draft):
    inside = draft.rng.uniform(0.35, 1.0) * draft.width
    centre = inside if draft.rng.random() < 0.5 else SIZE - 1 - inside - draft.width / 3
    draft.peaks.append((centre, draft.width, draft.height(300, 3000)))


def negative(draft):
    draft.spoilers.append(lambda y: 5000 - y)


def dip(draft):
    shape = np.exp(-(((AXIS - _lone_spot(draft)) / draft.width) ** 2) * 2)
    draft.baseline -= max(height for *_, height in draft.peaks) * draft.rng.uniform(0.2, 2) * shape


def clipped(draft):
    centre, width, _ = draft.peaks[1]
    draft.peaks[1] = (centre, width, draft.height(7000, 25_000))
    draft.spoilers.insert(0, lambda y: np.minimum(y, 4500))


def clipped_pair(draft):
    clipped(draft)
    centre, width, height = draft.peaks[1]
    second = max(height * draft.rng.uniform(0.5, 1), 6500)
    draft.peaks.append((centre + width * draft.rng.uniform(0.9, 1.5), width, second))


def drifting_ceiling(draft):
    clipped(draft)
    draft.peaks[3] = (*draft.peaks[3][:2], draft.height(7000, 25_000))
    draft.spoilers.append(lambda y: y - AXIS * 0.3)


def ragged_ceiling(draft):
    clipped(draft)
    ragged = 4500 * (1 - draft.rng.uniform(0.01, 0.04) * np.abs(draft.rng.standard_normal(SIZE)))
    draft.spoilers[0] = lambda y: np.minimum(y, ragged)


def rounded_ceiling(draft):
    clipped(draft)
    power = draft.rng.uniform(3, 8)
    draft.spoilers[0] = lambda y: y / (1 + np.abs(y / 4500) ** power) ** (1 / power)


def front_shoulder(draft):
    centre, width, _ = draft.peaks[1]
    draft.peaks[1] = (centre, width, 3000)
    draft.peaks.append((centre - width * draft.rng.uniform(1, 1.5), width, draft.height(200, 900)))


def lone_pair(draft):
    """Two peaks under one plateau, and no other to show their shape."""
    clipped_pair(draft)
    draft.peaks = [draft.peaks[1], draft.peaks[-1]]


def sparse(draft):
    """An ion counter that mostly reads nothing, and some tens of ions at an apex."""
    draft.noise *= 0
    draft.baseline *= draft.rng.uniform(0.001, 0.01)
    draft.peaks = [(centre, width, draft.height(15, 300)) for centre, width, _ in draft.peaks]
    draft.spoilers.append(lambda y: draft.rng.poisson(y).astype(float))


def ten_points(draft):
    """MRM: ten readings across a peak, each with noise in proportion to it."""
    draft.peaks = [(centre, draft.rng.uniform(3, 4), h + 100) for centre, _, h in draft.peaks]
    jagged(draft)


def many_dropouts(draft):
    centres = np.array([centre for centre, *_ in draft.peaks]).round()
    places = centres[:, None] + draft.rng.integers(-draft.width, draft.width, (centres.size, 2))
    share = draft.rng.choice([0, 0.3])
    draft.spoilers.append(lambda y: np.where(np.isin(AXIS, places), share * y, y))


def blank(draft):
    draft.peaks = []


NOISES = (filtered, time_constant, quantised, counted, jagged, spikes)
BASELINES = (bleed, gradient, hump, step, solvent, dip)
PEAKS = (broad, crowded, undersampled, impurity, doublet, cut, negative, dropouts)
CEILINGS = (clipped, clipped_pair, drifting_ceiling, ragged_ceiling, rounded_ceiling)
FAULTS = {fault.__name__: fault for fault in (*NOISES, *BASELINES, valve, *PEAKS, *CEILINGS, blank)}
HARD = (front_shoulder, lone_pair, sparse, ten_points, many_dropouts)
KINDS = (
    "plain",
    *FAULTS,
    *(f"{noise.__name__}+blank" for noise in NOISES),
    "mixture",
)
FAULTS |= {fault.__name__: fault for fault in HARD}


def generate(kind, seed):
    """The readings, and each true peak's apex and area. `kind` joins faults with '+'."""
    rng = np.random.default_rng([seed, *kind.encode()])
    skew = rng.uniform(0.2, 1.2) * (1 if rng.random() < 0.7 else -1)
    draft = Draft(rng, rng.uniform(7, 20), skew, noise=rng.standard_normal(SIZE))
    for centre in np.linspace(250, 1200, 5) + rng.uniform(-40, 40, 5):
        draft.peaks.append((centre, draft.width * (0.85 + centre / 5000), draft.height()))
    faults = [FAULTS[name] for name in kind.split("+") if name in FAULTS]
    if kind == "mixture":
        faults = [
            rng.choice((impurity, doublet, cut, clipped, clipped_pair)),
            rng.choice(BASELINES),
            rng.choice((filtered, time_constant, quantised, spikes)),
        ]
    for fault in faults:
        fault(draft)
    fine = np.arange(-600, SIZE + 2500, 0.25)
    curves = [lambda axis, peak=peak: draft.curve(axis, *peak) for peak in draft.peaks]
    curves += draft.extra
    readings = draft.baseline + draft.noise + sum(curve(AXIS) for curve in curves)
    for spoil in draft.spoilers:
        readings = spoil(readings)
    truth = [(fine[(values := curve(fine)).argmax()], values.sum() / 4) for curve in curves]
    return readings, *np.array(truth).reshape(-1, 2).T

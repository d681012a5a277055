"""Saturated peaks whose true areas are known from elsewhere, scored by plain integration."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import cycle, product
from typing import NamedTuple

import numpy as np
from scipy.special import erf
from scipy.stats import exponnorm
from shared_files import DATA

import spikeproof as sp
from spikeproof.io.spectra import Spectra
from spikeproof.io.trace import traces_of_spectra
from spikeproof.peaks.prepare.detector import restore_from_channels

# File, channel, the peak's limits in minutes, and the factor by which its area as read must grow,
# from two linear channels scaled on the flanks.
REAL = [
    ("gcms.D", "mz=147", 7.03, 7.18, 1.115),
    ("gcms.D", "mz=299", 10.00, 10.11, 1.18),
    ("gcms.D", "mz=204", 11.16, 11.30, 1.48),
    ("gcms.D", "mz=156", 13.25, 13.39, 1.07),
    ("dad.uv", "260", 7.55, 8.30, 1.09),
    ("waters.raw", "235", 0.135, 0.26, 2.1),
]


def _ragged(signal, ceiling, chance):
    return np.minimum(signal, ceiling * (1 + 0.03 * chance.standard_normal(signal.shape)))


def _dipped(signal, ceiling, chance):
    excess = np.maximum(signal / ceiling - 1, 0)
    return _ragged(signal, ceiling * (1 - 0.25 * excess / (1 + excess)), chance)


def _stray_light(signal, ceiling, _):
    bent = -np.log10((10 ** (-2.5 * np.abs(signal) / ceiling) + 10**-2.5) / (1 + 10**-2.5))
    return np.where(signal > 0, ceiling / 2.5 * bent, signal)


def _algebraic(power):
    def read(signal, ceiling, _):
        return signal / (1 + np.abs(signal / ceiling) ** power) ** (1 / power)

    return read


def _uneven(signal, ceiling, chance):
    """A bend whose ceiling falls by a fifth across the spectrum, and noise after it."""
    ceilings = ceiling * np.linspace(1.1, 0.9, signal.shape[1])
    noise = 3e-4 * ceiling * chance.standard_normal(signal.shape)
    return _algebraic(4)(signal, ceilings, chance) + noise


def _rippled(signal, ceiling, chance):
    phases = np.arange(len(signal))[:, None] / 1.7 + chance.uniform(0, 7, signal.shape[1])
    return _algebraic(12)(signal, ceiling * (1 + 0.02 * np.sin(phases)), chance)


DETECTORS = {
    "hard": lambda signal, ceiling, _: np.minimum(signal, ceiling),
    "ragged": _ragged,
    "soft: tanh": lambda signal, ceiling, _: ceiling * np.tanh(signal / ceiling),
    "soft: stray light": _stray_light,
    "soft: algebraic": _algebraic(3),
    "soft: arctangent": lambda signal, ceiling, _: np.where(
        signal > 0, ceiling * np.arctan(np.pi / 2 * signal / ceiling) * 2 / np.pi, signal
    ),
    "soft: uneven, noisy": _uneven,
    "ragged: dipped": _dipped,
    "soft: error function": lambda signal, ceiling, _: (
        ceiling * erf(np.sqrt(np.pi) / 2 * signal / ceiling)
    ),
    "soft: late knee": lambda signal, ceiling, _: (
        np.minimum(signal, 0.6 * ceiling)
        - 0.4 * ceiling * np.expm1(-np.maximum(signal - 0.6 * ceiling, 0) / (0.4 * ceiling))
    ),
    "ragged: rippled": _rippled,
}
# These are in none of the families of curves that are fitted.
HELD_OUT_DETECTORS = {
    "soft: sine": lambda signal, ceiling, _: np.where(
        signal > 0, ceiling * np.sin(np.clip(signal / ceiling, 0, np.pi / 2)), signal
    ),
    "ragged: rounded": lambda signal, ceiling, chance: np.where(
        signal > 0, _ragged(_algebraic(6)(signal, 1.1 * ceiling, chance), ceiling, chance), signal
    ),
}
# Ceilings, as shares of the peak's true reading.
LEVELS, HELD_OUT_LEVELS = (0.8, 0.5, 0.25), (0.7, 0.45, 0.3)


class Peak(NamedTuple):
    """A linear run, one of its channels, and a peak's limits in minutes."""

    name: str
    trace: sp.Trace
    start: float
    stop: float


class Score(NamedTuple):
    """The relative errors of the area as read and as restored, and the interval's half width."""

    as_read: float
    error: float
    half_width: float
    is_flagged: bool
    is_declined: bool = False

    @property
    def holds(self):
        return abs(self.error) <= self.half_width


def area(signal, inside):
    """Above the chord between the limits, in samples."""
    part = signal[inside]
    return np.sum(part - np.linspace(part[0], part[-1], part.size))


def score(trace, start, stop, truth):
    inside = (trace.times >= start) & (trace.times <= stop)
    as_read, restored = area(trace.signal, inside) / truth - 1, restore_from_channels(trace)
    if restored is None:
        return Score(as_read, as_read, 0.0, False)
    stretches = [stretch for stretch in restored.stretches if inside[stretch.samples].any()]
    is_declined = not all(stretch.is_restored for stretch in stretches)
    half_width = 2 * restored.deviation[inside].sum() / abs(truth)
    error = area(restored.signal, inside) / truth - 1
    return Score(as_read, error, half_width, bool(stretches), is_declined)


def score_real(name, channel, start, stop, factor):
    trace = sp.read_trace(DATA / "multichannel" / name, channel)
    inside = (trace.times >= start) & (trace.times <= stop)
    return score(trace, start, stop, factor * area(trace.signal, inside))


def with_values(trace, values):
    spectra = Spectra.of(trace.spectra.kind, trace.spectra.labels, values)
    return replace(trace, signal=spectra.values[:, trace.column], spectra=spectra)


def through(peak, detector, level):
    """The peak's run as a saturating detector would have read it."""
    trace = peak.trace
    ceiling = level * trace.signal[(trace.times >= peak.start) & (trace.times <= peak.stop)].max()
    return with_values(trace, detector(trace.spectra.values, ceiling, np.random.default_rng(0)))


def score_simulated(peak, detector, level):
    inside = (peak.trace.times >= peak.start) & (peak.trace.times <= peak.stop)
    truth = area(peak.trace.signal, inside)
    return score(through(peak, detector, level), peak.start, peak.stop, truth)


@cache
def _read(name, channel):
    return sp.read_trace(DATA / name, channel)


def _with_neighbour(trace, minutes, share, source_minute):
    """The run with a second compound beside its main peak: a real spectrum from dad.uv, on the main
    peak's own profile, shifted and scaled to `share` of its height in this channel."""
    other = _read("multichannel/dad.uv", "260")
    at = np.searchsorted(other.times, source_minute)
    spectrum = np.interp(trace.spectra.labels, other.spectra.labels, other.spectra.values[at])
    near = np.abs(trace.times - 4.83) < 0.2
    profile = _read("formats/agilent_lc.D", "254").signal[near]
    profile = profile - np.linspace(profile[0], profile[-1], profile.size)
    shifted = np.interp(trace.times - minutes, trace.times[near], profile / profile.max(), 0, 0)
    size = share * np.ptp(trace.signal[near]) / spectrum[trace.column]
    return with_values(trace, trace.spectra.values + size * np.outer(shifted, spectrum))


def _excerpt(trace, start, stop):
    kept = (trace.times >= start) & (trace.times <= stop)
    return with_values(replace(trace, times=trace.times[kept]), trace.spectra.values[kept])


def _with_copy(trace, samples, share, columns):
    """The run plus a share of itself, later by some samples and redder by some columns."""
    values = trace.spectra.values
    copy = np.pad(values, ((samples, 0), (columns, 0)), "edge")[: len(values), : values.shape[1]]
    return with_values(trace, values + share * copy)


def linear_peaks(held_out=False) -> Iterator[Peak]:
    """Peaks of diode-array runs, or of parts of them, that stay under 0.9 AU."""
    lc, dad = "formats/agilent_lc.D", "multichannel/dad.uv"
    for channel in ("208", "226", "266") if held_out else ("210", "220", "254"):
        yield Peak(f"alone, {channel}", _read(lc, channel), 4.65, 5.05)
    pairs = (
        [(-0.035, 0.7, 7.7), (0.045, 0.9, 6.9)]
        if held_out
        else [(0.03, 0.5, 8.65), (-0.05, 1.0, 8.65)]
    )
    for channel, pair in product(("212", "246") if held_out else ("220", "254"), pairs):
        yield Peak(f"pair {pair}, {channel}", _with_neighbour(_read(lc, channel), *pair), 4.6, 5.1)
    channel, copy = ("218", (4, 0.7, 10)) if held_out else ("214", (5, 0.6, 8))
    yield Peak(f"pair of copies, {channel}", _with_copy(_read(lc, channel), *copy), 4.6, 5.1)
    for channel in ("260", "320") if held_out else ("270", "240"):
        yield Peak(f"crowded, {channel}", _excerpt(_read(dad, channel), 8.3, 13), 8.4, 8.9)
    channel, copy = ("274", (12, 0.6, 7)) if held_out else ("250", (16, 0.8, 10))
    crowded = _with_copy(_excerpt(_read(dad, channel), 8.3, 13), *copy)
    yield Peak(f"pair of copies, crowded, {channel}", crowded, 8.4, 9.0)
    channel = "216" if held_out else "210"
    yield Peak(f"broad, {channel}", _excerpt(_read(dad, channel), 0, 6.6), 4.6, 6.0)


def generated_pair(seed):
    """Two compounds within 2.5 deviations of each other, with broad bands that overlap."""
    chance = np.random.default_rng(seed)
    times, labels = np.arange(300.0), np.arange(210.0, 340, chance.choice([2, 5]))
    width = chance.uniform(3, 12)
    values = np.zeros((times.size, labels.size))
    for apex, height in (
        (150, 1),
        (150 + width * chance.uniform(-2.5, 2.5), chance.uniform(0.2, 1)),
    ):
        profile = exponnorm.pdf(
            times, chance.uniform(0.1, 1), apex, width * chance.uniform(0.6, 1.3)
        )
        centres, breadths = chance.uniform(215, 280, (2, 1)), chance.uniform(15, 45, (2, 1))
        bands = chance.uniform(0.3, 1, 2) @ np.exp(-(((labels - centres) / breadths) ** 2) / 2)
        values += height * np.outer(profile / profile.max(), bands / bands.max())
    tops = values.max(axis=0)
    column = int(chance.choice(np.flatnonzero(tops > 0.7 * tops.max())))
    values += np.outer(times / 300, 0.02 * np.exp((210 - labels) / 30))
    values += 10 ** chance.uniform(-4.3, -2.8) * chance.standard_normal(values.shape)
    trace = traces_of_spectra(times, None, Spectra.of("wavelength", labels, values), None)[column]
    return Peak(f"generated pair {seed}", trace, 150 - 8 * width, 150 + 10 * width)


def groups():
    """Titled lists of linear peaks, each with whether it was kept out of tuning."""
    for held_out, title, first in ((True, "held out", 1000), (False, "tuned on", 0)):
        yield f"real runs, {title}", list(linear_peaks(held_out)), held_out
        yield f"generated pairs, {title}", [generated_pair(first + k) for k in range(13)], held_out


def trials(peaks, held_out):
    """Each peak meets a hard, a ragged and two soft detectors. Levels are drawn at random."""
    detectors = DETECTORS | (HELD_OUT_DETECTORS if held_out else {})
    turns = {
        kind: cycle([detectors[name] for name in detectors if name.startswith(kind)])
        for kind in ("hard", "ragged", "soft")
    }
    chance = np.random.default_rng(0)
    for peak, kind in product(peaks, ("hard", "ragged", "soft", "soft")):
        yield peak, kind, next(turns[kind]), chance.choice(HELD_OUT_LEVELS if held_out else LEVELS)


def further_real():
    """Other channels of the real runs, as rows like those of `REAL`. Each factor comes from two
    linear channels, scaled where the peak reads 10 to 45% of the run's highest."""
    rows = [("dad.uv", nm, 7.55, 8.30, (290, 300)) for nm in (250, 254, 258, 264, 268, 270, 272)]
    rows += [("dad.uv", nm, 7.55, 8.30, (290, 300)) for nm in (308, 326, 328, 350)]
    rows += [("waters.raw", nm, 0.135, 0.26, (243, 244)) for nm in (233, 237, 239)]
    rows += [("gcms.D", 73, 7.03, 7.18, (74,)), ("gcms.D", 73, 11.16, 11.30, (74,))]
    rows += [("gcms.D", 218, 11.16, 11.30, (219, 220))]
    for name, label, start, stop, linear in rows:
        channel = f"mz={label}" if name == "gcms.D" else str(label)
        trace = _read(f"multichannel/{name}", channel)
        inside, spectra = (trace.times >= start) & (trace.times <= stop), trace.spectra
        guide = spectra.values[:, np.isin(spectra.labels, linear)].sum(axis=1)
        share = trace.signal / spectra.values.max()
        flanks, top = inside & (share > 0.1) & (share < 0.45), inside & (share >= 0.45)
        ratio = trace.signal[flanks].sum() / guide[flanks].sum()
        lost = np.sum(ratio * guide[top] - trace.signal[top])
        yield name, channel, start, stop, 1 + lost / area(trace.signal, inside)

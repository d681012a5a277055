"""Made-up runs of one method, for the tests of sequences and calibrations."""

import numpy as np
from scipy.special import erfc

import spikeproof as sp

MINUTES = np.linspace(0, 8, 961)


def tailing(time, sigma=0.03, tail=0.03):
    """A peak of area 1 in signal × seconds, with its apex near `time`."""
    offsets = np.clip(MINUTES - time + 0.02, -10 * sigma, None)
    decay = np.exp(sigma**2 / (2 * tail**2) - offsets / tail)
    return decay * erfc((sigma / tail - offsets / sigma) / np.sqrt(2)) / (2 * tail * 60)


def run_of(*peaks, stretch=1.0, noise=0.02, seed=0, ceiling=np.inf, name="signal"):
    """Each peak is its time, before the stretch, and its area."""
    signal = sum(area * tailing(time * stretch) for time, area in peaks)
    signal = signal + np.random.default_rng(seed).normal(0, noise, MINUTES.size)
    return sp.Trace.of(MINUTES, np.minimum(signal, ceiling), "min", name=name)


def save(path, trace):
    table = np.c_[trace.times, trace.signal]
    np.savetxt(path, table, delimiter=",", header=f"time_min,{trace.name}", comments="")
    return path

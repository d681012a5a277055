"""Made traces for `deconvolve`: pulses between the samples, on a drift, and their score.

The shapes are written apart from the families that are learned, and some are in none of them.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import exponnorm

SHAPES = {
    "gaussian": lambda t: np.exp(-(t**2) / 2),
    "tailing": lambda t: exponnorm.pdf(t, 2.0),
    "rise and decay": lambda t: np.exp(-np.maximum(t, 0) / 2) - np.exp(-np.maximum(t, 0) / 0.4),
    "lorentzian": lambda t: 1 / (1 + t**2),
    "split gaussian": lambda t: np.exp(-((t / np.where(t < 0, 1.4, 0.8)) ** 2) / 2),
    "raised cosine": lambda t: 1 + np.cos(np.clip(t, -np.pi, np.pi)),
}


class Made(NamedTuple):
    y: np.ndarray
    positions: np.ndarray
    amplitudes: np.ndarray
    width: float
    label: str


def unit_pulse(name):
    """The shape with its apex at 0, and a height and a full width at half height of 1."""
    t = np.linspace(-8, 12, 200_001)
    heights = SHAPES[name](t)
    apex, width = t[heights.argmax()], np.ptp(t[heights >= heights.max() / 2])
    return lambda offsets: SHAPES[name](apex + width * offsets) / heights.max()


def made(seed, shape=None, width=None, clipped=None, count=None, noise=0.01):
    """Pulses of heights 0.2 to 1, at least a width apart and six on average."""
    random = np.random.default_rng(seed)
    shape = shape or list(SHAPES)[seed % len(SHAPES)]
    width = width or float(np.exp(random.uniform(np.log(2), np.log(60))))
    clipped = random.random() < 0.5 if clipped is None else clipped
    count = count or int(random.integers(8, 25))
    positions = width * (3 + np.cumsum(1 + random.exponential(5, count)))
    amplitudes = random.uniform(0.2, 1, count)
    times, pulse = np.arange(int(positions[-1] + 8 * width)), unit_pulse(shape)
    turns = times / (width * random.uniform(40, 150)) + random.random()
    y = 0.1 * np.sin(2 * np.pi * turns) + random.uniform(-0.3, 0.3) * times / times.size
    for position, amplitude in zip(positions, amplitudes, strict=True):
        near = slice(max(int(position - 60 * width), 0), int(position + 60 * width))
        y[near] += amplitude * pulse((times[near] - position) / width)
    y += noise * random.standard_normal(times.size)
    if clipped:
        y = np.minimum(y, 0.7 * y.max())
    label = f"{shape}, {width:.1f} wide{', clipped' if clipped else ''}"
    return Made(y, positions, amplitudes, width, label)


def matched(truth, spikes):
    """Pairs of a true spike's index and a found spike, each within half a width."""
    distances = np.abs(truth.positions[:, None] - np.array([s.position for s in spikes]))
    rows, columns = linear_sum_assignment(np.minimum(distances, truth.width))
    pairs = zip(rows, columns, strict=True)
    return [(k, spikes[j]) for k, j in pairs if distances[k, j] <= truth.width / 2]

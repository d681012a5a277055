"""The arrays in which the kernels work on one band.

Each unknown is two candidates, a positive spike and a negative one, whose amplitudes x are both
nonnegative. Of a band's n unknowns, t is the candidates t and n + t. If no spike may be negative,
the second half is left out.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import helper, inline
from spikeproof.solvers.count.band import Band, add_column


def record(integers: str = "", floats: str = "", flags: str = "") -> np.dtype:
    """A record type with the named fields."""
    kinds = ((integers, "i8"), (floats, "f8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# floor ≤ x ≤ ceiling are the problem's bounds, and lower ≤ x ≤ upper those of the convex fit, in
# which the penalty costs `cost` for each unit of x. `pull` is the slope of all the rest.
CANDIDATE = record("unknown", "sign floor ceiling x lower upper cost pull", "is_free")
# Candidates first ≤ j < stop are all at most `cap`, and one of them is above `need`, unless that is
# NO_NEED. `gap` is how far the bound falls short of their penalty at the convex fit.
SEGMENT = record("first stop", "need cap gap")
NO_NEED = -1.0
# A row's range in the node at hand, and the convex stand-in for its term there; see envelope.py.
# `gap` is how far the bound falls short of the term at the convex fit, and `term` its part of the
# bound. `noted_gap` and `noted_signal` are kept while the ranges are shaved.
ENVELOPE = record(
    floats="low high built_low built_high pivot left_end right_end left_slope right_slope ramp wall"
    " left_height right_height gap term noted_gap noted_signal"
)
# How many segments and free candidates there are, for how many of those the factor is up to date,
# and the work done, in about nanoseconds. `slack` is how far a convex fit may be from its minimum.
# It may also end once its gap is `haste` times its distance from the cutoff, on either side.
# Its value is `fit`, the rows' part, plus `charges`, the segments' constants, plus the costs of x.
TALLY = record("segments free factored", "spent slack haste fit charges")


class Workspace(NamedTuple):
    """Nothing in here lasts from one call of a kernel to the next, except the work done."""

    candidates: np.ndarray  # CANDIDATE
    segments: np.ndarray  # SEGMENT, in order
    envelopes: np.ndarray  # ENVELOPE
    tallies: np.ndarray  # one TALLY
    signal: Floats  # by row: s, the multiplier μ that is the term's slope there, its curvature
    slopes: Floats
    curvatures: Floats
    change: Floats  # by row, for passing results
    saved: Floats
    free: Integers  # the candidates between their bounds, in the order of their unknowns
    overlap: Integers  # for each of them, the first that shares a row with it
    step: Floats
    promises: Floats  # for the local search: what each unknown would gain,
    amplitudes: Floats  # at what amplitude,
    trial: Floats  # and the point that it is trying
    factor: Floats  # the Cholesky factor of their Hessian: entry (i, k) is at [i, i − k]

    @classmethod
    def of(cls, band: Band, slack: float, haste: float = 0.0) -> "Workspace":
        """Room for this band."""
        size, rows = band.unknowns.size * (1 + band.has_negatives), band.rows.size
        tallies = np.zeros(1, TALLY)
        tallies["slack"], tallies["haste"] = slack, haste
        signal, slopes, curvatures, change, saved = np.empty((5, rows))
        free, overlap = np.empty((2, size), np.int64)
        step, promises, amplitudes, trial = np.empty((4, size))
        return cls(
            np.empty(size, CANDIDATE),
            np.empty(size, SEGMENT),
            np.empty(rows, ENVELOPE),
            tallies,
            signal,
            slopes,
            curvatures,
            change,
            saved,
            free,
            overlap,
            step,
            promises,
            amplitudes,
            trial,
            np.empty((size, min(2 * band.width, size))),
        )

    @property
    def spent(self) -> float:
        """The work done."""
        return float(self.tallies[0]["spent"])


@helper
def reset(band: Band, work: Workspace) -> None:
    """Set every candidate to 0, with the band's bounds."""
    count = band.unknowns.size
    for j in range(work.candidates.size):
        candidate = work.candidates[j]
        candidate.unknown, candidate.sign = (j, 1.0) if j < count else (j - count, -1.0)
        unknown = band.unknowns[candidate.unknown]
        one, other = candidate.sign * unknown.low, candidate.sign * unknown.high
        candidate.floor, candidate.ceiling = max(min(one, other), 0.0), max(one, other, 0.0)
        candidate.x, candidate.is_free = 0.0, False
    for u in range(band.rows.size):
        work.envelopes[u].built_low = np.nan


@inline
def signal_from_segments(band: Band, work: Workspace) -> None:
    """Set the signal to that of the candidates in the segments."""
    for u in range(band.rows.size):
        work.signal[u] = band.rows[u].offset
    for i in range(work.tallies[0].segments):
        for j in range(work.segments[i].first, work.segments[i].stop):
            candidate = work.candidates[j]
            if candidate.x > 0:
                add_column(band, candidate.unknown, candidate.sign * candidate.x, work.signal)

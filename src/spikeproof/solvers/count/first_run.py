"""The kernels of `count` in two halves, for two processes to compile."""

import numpy as np

from spikeproof.model.simulate import simulate
from spikeproof.numerics.first_run import compile_apart, is_missing
from spikeproof.solvers.count.band import lay_out
from spikeproof.solvers.count.cuts import choose_rows, priced_cut
from spikeproof.solvers.count.incumbent import Incumbent
from spikeproof.solvers.count.search import Search
from spikeproof.solvers.count.tree import grow


def compile_if_needed() -> None:
    """Fill the cache with what every solve needs."""
    if is_missing(grow):
        compile_apart([compile_tree, compile_the_rest])


def compile_tree() -> None:
    """Grow a tree."""
    search = Search(lay_out(simulate(4).problem).band, np.zeros(4), 1.0, False)
    grow(search.band, search.work, search.tree, 0.0)


def compile_the_rest() -> None:
    """Search locally, and cut."""
    best = Incumbent(lay_out(simulate(4).problem), np.zeros(4))
    best.improve(slice(0, 4))
    choose_rows(best.layout, best.z, False)
    priced_cut(best.layout, 2, best.z, best.slopes)

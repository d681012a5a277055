"""The fit's Hessian AᵀCA, where C holds the rows' curvatures, and its factor among the spikes.

Under a linear response the Hessian is constant: the Gram matrix. A tree keeps those of its rows
that it has needed, and then finds gradients without visiting the band's rows.
"""

from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.lanes import LANES, add_multiple, copies, dot, load, store
from spikeproof.solvers.count.band import Band, correlate, rows_of
from spikeproof.solvers.count.workspace import Workspace

# A pivot keeps at least this share of its diagonal entry.
LEAST_PIVOT = 1e-11


@inline
def _neighbours(band: Band, t: int) -> tuple[int, int]:
    """The unknowns that may share a row with t. Its row of the Gram matrix starts at the first."""
    return max(t - band.width + 1, 0), min(t + band.width, band.unknowns.size)


@inline
def _product(band: Band, work: Workspace, t: int, other: int) -> float:
    first, stop, _ = rows_of(band, t)
    begin, end, at = rows_of(band, other)
    begin, end = max(begin, first), min(end, stop)
    return dot(work.change, begin, band.entries, at + begin, end - begin) if begin < end else 0.0


@helper
def select_row(band: Band, work: Workspace, t: int) -> None:
    """Make row t of the Hessian ready for `entry`. This may overwrite `change`."""
    tally = work.tallies[0]
    if tally.uses_gram and work.gram_index[t] >= 0:
        return
    first, stop, at = rows_of(band, t)
    for u in range(first, stop, LANES):
        store(work.change, u, load(band.entries, at + u) * load(work.curvatures, u))
    if tally.uses_gram:
        first, stop = _neighbours(band, t)
        for other in range(first, stop):
            work.gram[tally.gram_rows, other - first] = _product(band, work, t, other)
        work.gram_index[t], tally.gram_rows = tally.gram_rows, tally.gram_rows + 1
        tally.spent += (stop - first) * (8 + band.height / 16)


@inline
def entry(band: Band, work: Workspace, t: int, other: int) -> float:
    """An entry of the selected row t, for another unknown that is under a row's width away."""
    if work.tallies[0].uses_gram:
        return work.gram[work.gram_index[t], other - _neighbours(band, t)[0]]
    return _product(band, work, t, other)


@helper
def set_gradient_by_gram(band: Band, work: Workspace) -> None:
    """Set every unknown's gradient, and the fit."""
    tally, count = work.tallies[0], band.unknowns.size
    if tally.empty_fit == 0:
        for u in range(band.rows.size):
            row = band.rows[u]
            work.curvatures[u] = 2 * row.weight
            work.slopes[u] = 2 * row.weight * (row.offset - row.reading)
            tally.empty_fit += row.weight * (row.offset - row.reading) ** 2
        for t in range(count):
            work.empty_gradient[t] = correlate(band, t, work.slopes)
    for t in range(0, count, LANES):
        store(work.gradient, t, load(work.empty_gradient, t) + load(work.prices, t))
    for i in range(tally.spikes):
        spike, t = work.spikes[i], work.spikes[i].unknown
        select_row(band, work, t)
        (first, stop), row = _neighbours(band, t), work.gram_index[t] * work.gram.shape[1]
        add_multiple(work.gradient, first, spike.sign * spike.x, work.gram, row, stop - first)
    tally.fit = tally.empty_fit
    for i in range(tally.spikes):
        spike, t = work.spikes[i], work.spikes[i].unknown
        mean = (work.empty_gradient[t] + work.gradient[t] - work.prices[t]) / 2
        tally.fit += spike.sign * spike.x * mean
    tally.spent += count / 4 + tally.spikes * (20 + band.width / 3)


@helper
def update_factor(band: Band, work: Workspace) -> bool:
    """Bring H = UᵀD⁻¹U up to date, where D is U's diagonal; False if the work runs out first.

    Entry (i, k) of U is at factor[i, k − i], and eight zeros follow each row. A spike that is held
    gets an infinite pivot.
    """
    tally, spikes, factor = work.tallies[0], work.spikes, work.factor
    stride, reach = factor.shape[1], 0
    for i in range(tally.spikes):
        own, t = spikes[i], spikes[i].unknown
        if t + band.width <= tally.stale:
            continue
        if tally.spent > tally.limit:
            return False
        while reach < tally.spikes and spikes[reach].unknown < t + band.width:
            reach += 1
        select_row(band, work, t)
        for k in range(i, reach):
            factor[i, k - i] = own.sign * spikes[k].sign * entry(band, work, t, spikes[k].unknown)
        store(factor, i * stride + reach - i, copies(0.0))
        diagonal, own.reach = factor[i, 0], reach
        for column in range(i, reach, LANES):
            total, k = copies(0.0), i - 1
            while k >= 0 and spikes[k].reach > column:
                multiplier = factor[k, i - k] * spikes[k].inverse_pivot
                total, k = total + multiplier * load(factor, k * stride + column - k), k - 1
            store(factor, i * stride + column - i, load(factor, i * stride + column - i) - total)
        pivot = max(factor[i, 0], max(LEAST_PIVOT * diagonal, 1e-200))
        own.inverse_pivot = 0.0 if own.is_held else 1 / pivot
        each = 2 + (reach - i) / 8 + (0.0 if tally.uses_gram else 8 + band.height / 8)
        tally.spent += 30 + (reach - i) * each
    tally.stale = band.unknowns.size + band.width
    return True


@helper
def set_newton_step(work: Workspace) -> None:
    """Set the step to −H⁻¹·gradient."""
    count, factor, step = work.tallies[0].spikes, work.factor, work.step
    for i in range(count):
        step[i] = -(work.spikes[i].gradient + work.spikes[i].cost)
    for i in range(count):
        scaled = step[i] * work.spikes[i].inverse_pivot
        for k in range(i + 1, work.spikes[i].reach):
            step[k] -= factor[i, k - i] * scaled
    for i in range(count - 1, -1, -1):
        total = step[i]
        for k in range(work.spikes[i].reach - 1, i, -1):
            total -= factor[i, k - i] * step[k]
        step[i] = total * work.spikes[i].inverse_pivot
    work.tallies[0].spent += 30 * count

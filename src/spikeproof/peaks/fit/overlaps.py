"""Fitting shapes to groups. Lone peaks come first, and lend their shape to those that overlap."""

from dataclasses import replace

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.fitting import fit_peaks
from spikeproof.peaks.fit.groups import MOST_IN_GROUP, Group, groups_of, guessed
from spikeproof.peaks.fit.own_shape import OwnShape
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.prepare.scales import smoothed
from spikeproof.peaks.prepare.separation import Cluster
from spikeproof.peaks.shapes import Family

# This bounds the work. The tallest groups are fitted first, and the rest are divided by drops.
MOST_FITS = 300


def fitted_groups(prepared: Prepared, clusters: list[Cluster], family: Family) -> list[Group]:
    """The groups of these clusters, the saturated and the tallest first.

    Riders are parted from their host by shapes where those fit, and otherwise by their own floor.
    """
    groups = sorted((g for each in clusters for g in groups_of(prepared, each)), key=_precedence)
    groups, rest = groups[:MOST_FITS], groups[MOST_FITS:]
    lone = [_parted(group, [family]) for group in groups if group.shoulders.size == 1]
    own_shape = OwnShape.of(lone)

    def families(group: Group) -> list[Family]:
        expected = own_shape.near(group)
        return [family, expected.family] if expected else [family]

    wanted = {peak.apex for cluster in clusters for peak in cluster.peaks}
    joint: list[Group] = []
    for whole in prepared.separation.wholes:
        is_simple = len(whole.peaks) <= MOST_IN_GROUP and not any(p.saturated for p in whole.peaks)
        apexes = {peak.apex for peak in whole.peaks}
        if is_simple and apexes <= wanted and len(joint) < MOST_FITS / 10:
            own = [_fitted(group, families(group)) for group in groups_of(prepared, whole)]
            misses = [miss for group in own for miss in group.misses]
            if len(misses) == len(whole.peaks) and max(misses) < 2 * c.GOOD_FIT:
                joint += [replace(group, trusts_shapes=True) for group in own]
                wanted -= apexes

    def apart(groups: list[Group]) -> list[Group]:
        return [group for group in groups if group.cluster.peaks[0].apex in wanted]

    several = [_parted(g, families(g)) for g in apart(groups) if g.shoulders.size > 1]
    unfitted = [_parted(group, []) for group in apart(rest)]
    return sorted(apart(lone) + several + unfitted + joint, key=_precedence)


def _precedence(group: Group) -> tuple[bool, float]:
    return not group.censored.any(), -group.height


def _parted(group: Group, families: list[Family]) -> Group:
    """The group with its peaks fitted together, if the noise allows.

    A shoulder that neither the shapes nor a drop can part is left in its neighbour.
    """
    guesses = group.fit.guesses
    is_faint = group.height < group.clean_height / 2 and not group.censored.any()
    fitted = group if is_faint and len(guesses) == 1 else _fitted(group, families)
    kept = [not shoulder or _is_apart(group, k) for k, shoulder in enumerate(group.shoulders)]
    kept[guesses[:, 0].argmax()] = True
    if all(kept) or fitted.misses.max() < c.GOOD_FIT:
        return fitted
    merged = (*group.merged, *np.delete(guesses[:, 1], kept))
    fewer = replace(group, fit=guessed(guesses[kept]), shoulders=group.shoulders[kept])
    return _parted(replace(fewer, merged=merged), families)


def _is_apart(group: Group, k: int) -> bool:
    """Whether a shoulder levels off, so that a drop divides it as it would a maximum."""
    heights, centres, widths = group.fit.guesses.T
    # A neighbour's own top is level too, and must stay out of reach.
    reach = min(widths[k], np.abs(np.delete(centres, k) - centres[k]).min(initial=np.inf) / 2)
    near = np.abs(group.axis - centres[k]) <= max(reach, 1.5)
    slopes = np.diff(smoothed(group.signal, c.BLUR * widths.min())[near])
    if slopes.size < 2 or heights[k] > (1 - c.FOOT) * heights[max(k - 1, 0) : k + 2].max():
        return False
    slopes *= np.sign(slopes.sum())
    return bool(slopes.min() < c.SHELF_SLOPE * slopes.max())


def _fitted(group: Group, families: list[Family]) -> Group:
    """The group under a formula and the run's shape; unchanged if its peaks are too unlike."""
    guesses, readings = group.fit.guesses, group.readings()
    likeness = 1 / c.NEIGHBOURS_SPREAD
    fits = [fit_peaks(family, guesses, readings, likeness=likeness) for family in families]
    fits = [f for f in fits if len(guesses) == 1 or _stays_near(f.summary(group.axis), guesses)]
    return group.under(*fits) if fits else group


def _stays_near(found: Floats, guesses: Floats) -> bool:
    (_, apexes, widths), (_, centres, usual) = found.T, guesses.T
    has_moved = np.abs(apexes - centres) > 0.75 * usual + 1
    return not np.any(has_moved | (widths > 4 * usual + 2) | (widths < usual / 5))

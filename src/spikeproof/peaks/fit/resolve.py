"""From stretches to components: fit each group, count what it holds, restore it and divide it."""

from dataclasses import dataclass

import numpy as np

from spikeproof.peaks.fit.components import Component, components_of
from spikeproof.peaks.fit.groups import Group, fit_group, groups_of
from spikeproof.peaks.fit.own_shape import Hints, OwnShape
from spikeproof.peaks.fit.shapes import TWO_TAILED
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.prepare.stretches import Stretch

# Past this many groups, the lowest unsaturated ones are divided at their valleys, without a fit.
MOST_FITS = 300


@dataclass(frozen=True)
class Resolved:
    """The run's components, and notes on the run."""

    components: list[Component]
    notes: list[str]


def resolve(prepared: Prepared, stretches: list[Stretch], hints: Hints, proof: bool) -> Resolved:
    """Find the components of these stretches. `proof` keeps the global fit's proof."""
    groups = [group for stretch in stretches for group in groups_of(prepared, stretch)]
    groups.sort(key=lambda group: (not group.censored.any(), -group.height))
    family = hints.families[0] if len(hints.families) == 1 else TWO_TAILED
    groups[:MOST_FITS] = [fit_group(group, family) for group in groups[:MOST_FITS]]
    own_shape = OwnShape.of(groups)
    is_sharp = prepared.linearised.is_sharp
    parts = [part for group in groups for part in components_of(group, own_shape, hints, is_sharp)]
    notes = [f"Only the {MOST_FITS} tallest groups of peaks had their shapes fitted."]
    return Resolved(parts, notes * (len(groups) > MOST_FITS))

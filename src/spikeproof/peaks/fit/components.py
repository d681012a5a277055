"""Fitting and measuring every group of a run."""

from dataclasses import replace

import numpy as np

from spikeproof.peaks.fit.fitting import Fit
from spikeproof.peaks.fit.groups import fit_group, group_peaks
from spikeproof.peaks.fit.shapes import FAMILIES, TWO_TAILED, learned_family
from spikeproof.peaks.fit.spikes import Train
from spikeproof.peaks.prepare.scene import Scene
from spikeproof.peaks.quantify.measure import Component, Knowledge, measure

# Past this many groups, the lowest are shared out by their first guesses, without a fit.
MOST_FITS = 300
# A peak can lend its shape if it is this many noise deviations tall and samples wide.
CLEAN_HEIGHT, CLEAN_WIDTH = 100.0, 4.0
# A restored peak this many times wider than the nearest clean one may hide two.
SUSPECT_WIDTH = 1.5


def find_components(scene: Scene, train: Train, knowledge: Knowledge) -> list[Component]:
    """Unsaturated peaks come first, since the cleanest lend their shapes to the saturated ones."""
    groups = [group for group in group_peaks(scene, train) if group.stop - group.first > 2]
    groups.sort(key=lambda group: -group.guesses[:, 0].max())
    is_chosen = len(knowledge.families) == 1

    def measured(saturated: bool, knowledge: Knowledge) -> list[Component]:
        parts = []
        for rank, group in enumerate(groups):
            if scene.censored[group.part].any() == saturated:
                fit = Fit(FAMILIES["gaussian"], group.guesses, np.zeros(group.guesses.size))
                if rank < MOST_FITS:
                    family = knowledge.families[0] if is_chosen else TWO_TAILED
                    fit = fit_group(scene, group, family, train)
                parts += measure(scene, group, fit, knowledge)
        return [part for part in parts if part.area > 0 and part.height > 0]

    plain = measured(False, knowledge)
    clean = [part for part in plain if _is_clean(part, scene)]
    lent = [
        learned_family("a peak of this run", scene.axis[part.group.part], part.curve)
        for part in clean[: 0 if is_chosen else 2]
    ]
    restored = measured(True, replace(knowledge, families=[*knowledge.families, *lent]))
    for part in restored if clean else ():
        nearby = clean[int(np.argmin([abs(other.centre - part.centre) for other in clean]))]
        if part.saturated and part.recoverable and part.width > SUSPECT_WIDTH * nearby.width:
            part.notes.append("wider than its neighbours: may be several peaks")
            part.deviation *= np.sqrt(2)
    return sorted(plain + restored, key=lambda part: part.centre)


def _is_clean(part: Component, scene: Scene) -> bool:
    is_alone = not part.notes and len(part.group.guesses) == 1
    return is_alone and part.height > CLEAN_HEIGHT * scene.seen.noise and part.width > CLEAN_WIDTH

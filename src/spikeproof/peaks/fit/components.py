"""Each peak's own curve: the measured signal where it is good, and a model where it is not."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.groups import Group, valleys_between
from spikeproof.peaks.fit.own_shape import Hints, OwnShape
from spikeproof.peaks.fit.restore import Declipped, Flanks, restore
from spikeproof.peaks.prepare.scales import ramp, runs, smoothed

TINY = 1e-200


@dataclass
class Component:
    """One peak over its group's samples.

    centre: where it was first seen.
    model: its fitted shape at any places.
    curve: its part of the signal; `other_curves` are its parts under other ways of dividing that.
    share: `curve` over the signal of all the group's peaks.
    hidden: an interval for what restoring did, as ratios to the area.
    at_least: the flanks cannot say how large it is, and `curve` is as it was read.
    is_described: the model fits it.
    may_be_several: its plateau may hide more than one peak.
    support: its evidence and least area under the global fit, if that counted it.
    """

    group: Group
    centre: float
    model: Callable[[Floats], Floats]
    curve: Floats = field(default_factory=lambda: np.zeros(0))
    other_curves: list[Floats] = field(default_factory=list)
    share: Floats | float = 1.0
    hidden: tuple[float, float] = (1.0, 1.0)
    saturated: bool = False
    at_least: bool = False
    is_described: bool = False
    may_be_several: bool = False
    support: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list)


def components_of(
    group: Group, own_shape: OwnShape, hints: Hints, is_sharp: bool, proposed: Floats | None = None
) -> list[Component]:
    """Restore a group's plateaus, and divide its signal among its peaks.

    `proposed` has a row of height, centre and FWHM for each peak of the global fit.
    """
    good = group.misses < c.GOOD_FIT
    parts = [
        Component(group, centre, partial(_one_curve, group.fit.curves, k), is_described=good[k])
        for k, centre in enumerate(group.fit.guesses[:, 1])
    ]
    signal = group.signal
    if group.censored.any():
        for first, stop in runs(group.censored):
            plateau = np.zeros_like(group.censored)
            plateau[first:stop] = True
            parts = _restore_plateau(parts, plateau, own_shape, hints, is_sharp, proposed)
        restored = np.sum([part.model(group.axis) for part in parts if not part.at_least], axis=0)
        signal = np.where(group.censored, np.maximum(restored, signal), signal)
    _divide(group, signal, parts)
    return parts


def _one_curve(curves: Callable[[Floats], Floats], k: int, axis: Floats) -> Floats:
    return _positive(curves(axis)[k])


def _positive(curves: Floats) -> Floats:
    """Fitted curves that are safe to divide by."""
    return np.maximum(np.nan_to_num(curves), 0) + TINY


def _divide(group: Group, signal: Floats, parts: list[Component]) -> None:
    """Divide in proportion to the shapes, as far as those fit, and otherwise by drops."""
    if len(parts) == 1:
        parts[0].curve = signal
        return
    models = np.array([part.model(group.axis) for part in parts])
    shaped = models / models.sum(axis=0)
    centres = np.array([part.centre for part in parts])
    apexes = np.clip(group.axis.searchsorted(centres - 0.5), 1, signal.size - 2)
    narrowest = group.fit.guesses[:, 2].min()
    valleys = valleys_between(smoothed(signal, c.BLUR * narrowest), apexes).astype(np.float64)
    miss, dropped = group.misses.max(), _between(valleys, signal.size)
    is_trusted = group.trusts_shapes or len(parts) > group.shoulders.size
    trust = 1.0 if is_trusted else ramp(miss, 2 * c.GOOD_FIT, c.GOOD_FIT / 2)
    # The worse the shapes fit, the less they can say of where a drop belongs.
    shift = c.DROP_DOUBT * narrowest * (1 - trust)
    others = [shaped, *(_between(valleys + side * shift, signal.size) for side in (-1, 1))]
    if group.rival is not None and not group.censored.any():
        # Two shapes that both fit bound the division better than a drop does.
        models = _positive(group.rival.curves(group.axis))
        doubt = ramp(miss, 0, c.GOOD_FIT)
        others = [models / models.sum(axis=0), *(shaped + doubt * (o - shaped) for o in others)]
    for k, part in enumerate(parts):
        part.share = trust * shaped[k] + (1 - trust) * dropped[k]
        part.curve = part.share * signal
        part.other_curves = [shares[k] * signal for shares in others]


def _between(drops: Floats, size: int) -> Floats:
    """Each peak's share of each sample. The sample at a drop belongs partly to each side."""
    passed = np.clip(np.arange(size) - np.r_[-1, drops, size][:, None] + 0.5, 0, 1)
    return passed[:-1] - passed[1:]


def _restore_plateau(
    parts: list[Component],
    plateau: Flags,
    own_shape: OwnShape,
    hints: Hints,
    is_sharp: bool,
    proposed: Floats | None,
) -> list[Component]:
    """The components, with the one that makes this plateau replaced by what it hides."""
    group = parts[0].group
    axis = group.axis
    models = np.array([part.model(axis) for part in parts])
    begin, end = axis[plateau][[0, -1]]
    owners = [k for k, part in enumerate(parts) if begin <= part.centre <= end]
    if len(owners) != 1 or parts[owners[0]].saturated:
        return parts
    [k] = owners
    others = models.sum(axis=0) - models[k]
    # Where a neighbour is most of the signal, its model's errors would swamp this peak's flank.
    others = np.minimum(others, np.where(group.censored, others, group.signal))
    noise = np.hypot(group.noise, others / 10)
    values = group.signal - others
    is_crowded = bool(np.any((others > values / 10) & (values > values[plateau].max() / 10)))
    flanks = Flanks(axis, values, noise, group.censored, plateau, is_sharp, is_crowded)
    expected = own_shape.near(group)
    if expected is not None and hints.width is not None:
        expected = replace(expected, width=hints.width)
    lent = own_shape.tallest(2) if len(hints.families) > 1 else []
    standard = hints.standard((begin + end) / 2) if hints.standard else None
    if proposed is not None:
        proposed = proposed[(proposed[:, 1] >= begin - 1) & (proposed[:, 1] <= end + 1)]
    found = restore(flanks, [*hints.families, *lent], expected, standard, proposed)
    if found is None:
        note = "unrecoverable: a flank is not in the record"
    elif found.is_ambiguous:
        note = "unrecoverable: the plateau could as well hide two peaks as one"
    elif _says_too_little(found, flanks, expected.width if expected else np.inf):
        note = "unrecoverable: the flanks cannot say how much the ceiling hides"
    else:
        return [
            *parts[:k],
            *_hidden_components(group, found, parts[k].is_described),
            *parts[k + 1 :],
        ]
    parts[k].saturated = parts[k].at_least = True
    parts[k].notes.append(note)
    return parts


def _says_too_little(found: Declipped, flanks: Flanks, usual_width: float) -> bool:
    """Whether the interval is too wide to use, or the peak is a solvent's: far wider than the
    run's peaks, and so of no shape that its flanks could be trusted to continue."""
    heights, _, widths = found.hypothesis.leader.summary(flanks.axis).T
    excess = heights.max() / flanks.ceiling
    is_solvent = widths.max() > 2.5 * usual_width and excess > 4
    is_wild = excess > (c.WIDEST_INTERVAL**2 if np.isfinite(usual_width) else 3 * c.USUAL_EXCESS)
    is_vague = np.exp(4 * min(found.hypothesis.deviation, 9)) > c.WIDEST_INTERVAL
    return bool(is_vague or is_solvent or is_wild)


def _hidden_components(group: Group, found: Declipped, is_described: bool) -> list[Component]:
    hypothesis = found.hypothesis
    count = len(hypothesis.leader.guesses)
    note = f"restored ({hypothesis.leader.family.name})"
    notes = [note] if count == 1 else [f"restored as one of {count} peaks under one plateau"]
    notes += ["the plateau may hide more peaks"] * found.could_be_more
    # The plateau hides where one peak ends and the next begins, more so for a middle one.
    slack = 1 + c.MODEL_DEVIATION / 2 * (count - 1) ** 2
    hidden = found.low / slack, found.high * slack
    return [
        Component(
            group,
            hypothesis.leader.guesses[k, 1],
            partial(_one_curve, hypothesis.curves, k),
            hidden=hidden,
            saturated=True,
            may_be_several=found.could_be_more or count > 1,
            is_described=is_described,
            notes=list(notes),
        )
        for k in np.argsort(hypothesis.leader.guesses[:, 1]).tolist()
    ]

"""A run made ready for fitting: linearised, with its noise, baseline and clusters of peaks."""

from dataclasses import dataclass, replace

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.detector import Linearised
from spikeproof.peaks.prepare.noise import Noise, measure_noise
from spikeproof.peaks.prepare.run import Run
from spikeproof.peaks.prepare.scales import runs
from spikeproof.peaks.prepare.separation import Cluster, Separation, separate


@dataclass(frozen=True)
class Prepared:
    """`noise` is that of the linearised signal, and `measured_noise` its deviation as found."""

    run: Run
    linearised: Linearised
    noise: Noise
    measured_noise: float
    separation: Separation

    @property
    def net(self) -> Floats:
        """The signal above the baseline."""
        return self.linearised.signal - self.separation.baseline

    @property
    def ground(self) -> Flags:
        """The samples that belong to no peak."""
        ground = ~self.run.bad
        for cluster in self.separation.clusters:
            ground[cluster.part] = False
        return ground


def prepare(run: Run, linearised: Linearised) -> Prepared:
    """Measure the noise of the signal, and separate its peaks from its baseline."""
    signal, censored = linearised.signal, linearised.censored
    noise = run.noise if linearised.response is None else measure_noise(signal, run.noise.quantum)
    measured = noise.deviation
    if run.given_noise is not None:
        noise = noise.with_deviation(run.given_noise * measured / run.noise.deviation)
    separation = separate(run.axis, _levelled(signal, censored), censored, noise)
    clusters = [_with_signal(cluster, signal, censored) for cluster in separation.clusters]
    separation = replace(separation, clusters=clusters)
    if run.given_baseline is not None:
        given = run.given_baseline
        if linearised.response is not None:
            given = linearised.zero + linearised.response.invert(given - linearised.zero)
        clusters = [_on_baseline(cluster, separation.baseline, given) for cluster in clusters]
        separation = replace(separation, baseline=given, clusters=clusters, wholes=[])
    return Prepared(run, linearised, noise, measured, separation)


def _levelled(signal: Floats, censored: Flags) -> Floats:
    """A ragged or dipping top is made level, so that it counts as one maximum."""
    levelled = signal.copy()
    for first, stop in runs(censored):
        levelled[first:stop] = np.median(signal[first:stop])
    return levelled


def _with_signal(cluster: Cluster, signal: Floats, censored: Flags) -> Cluster:
    """The cluster with its plateaus as they were read."""
    if not any(candidate.saturated for candidate in cluster.peaks):
        return cluster
    part = cluster.part
    change = signal[part] - _levelled(signal[part], censored[part])
    others = tuple(other + change for other in cluster.others)
    return replace(cluster, signal=cluster.signal + change, others=others)


def _on_baseline(cluster: Cluster, found: Floats, given: Floats) -> Cluster:
    """The cluster on the user's baseline. A rider keeps its host under it."""
    part = cluster.part
    if np.max(cluster.sign * (cluster.floor - found[part])) > cluster.signal.max() / 10:
        return cluster
    signal = cluster.signal + cluster.sign * (cluster.floor - given[part])
    return replace(cluster, signal=signal, floor=given[part], others=(cluster.signal,))

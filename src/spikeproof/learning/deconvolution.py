"""What `deconvolve` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.display import views
from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.response import Response
from spikeproof.model.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SpikeEstimate:
    """One pulse.

    position: where it is highest, on the input's axis.
    amplitude: its height there, before the response bends it.
    position_low, position_high, amplitude_low, amplitude_high: estimated 95% intervals, which
        include the doubt about the baseline, the kernel and the response.
    proved: whether, for the learned model, no other spikes in its stretch have a lower J.
    index: its unknown in the problem.
    """

    position: float
    amplitude: float
    position_low: float
    position_high: float
    amplitude_low: float
    amplitude_high: float
    proved: bool
    index: int


@dataclass(frozen=True, eq=False)
class Deconvolution:
    """The spikes of a trace, the model that was learned for it, and what is proved under that.

    kernel: the pulse at whole samples from its apex, with height 1; or the one that was given.
    response: the detector's, with slope 1 at 0 unless it was given.
    baseline: one value for each sample, the missing ones too.
    noise: the standard deviation of a reading, away from the pulses.
    problem, result: the problem that this model makes, and its result. The proof is about these.
    model: the choices and numbers that were learned, in JSON types.
    notes: where the model may not suit the readings.
    times, readings: the trace, with NaN where a reading is missing.
    fitted: the readings that the model gives.
    """

    spikes: tuple[SpikeEstimate, ...]
    kernel: Floats = field(repr=False)
    response: Response
    baseline: Floats = field(repr=False)
    noise: float
    problem: Problem = field(repr=False)
    result: Result = field(repr=False)
    model: Mapping[str, Any] = field(repr=False)
    notes: tuple[str, ...]
    times: Floats = field(repr=False)
    readings: Floats = field(repr=False)
    fitted: Floats = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result's fields with these spikes, and the model under 'learned', in JSON types."""
        arrays = {name: np.asarray(getattr(self, name)).tolist() for name in ("kernel", "baseline")}
        learned = {**self.model, "response": self.response.to_dict(), "noise": self.noise, **arrays}
        spikes = [asdict(spike) for spike in self.spikes]
        return self.result.to_dict() | {
            "spikes": spikes,
            "learned": learned,
            "notes": [*self.notes],
        }

    def plot(self, path: PathLike | None = None) -> "Figure":
        """A figure of the fit, the spikes, the residual and the model, saved if `path` is given."""
        return views().plot_deconvolution(self, path)

    def to_frame(self) -> Any:
        """The spikes as a pandas data frame."""
        return views().deconvolution_frame(self)

    def _repr_html_(self) -> str:
        return views().deconvolution_html(self)

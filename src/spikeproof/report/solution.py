"""A solve's findings, as a document, a sheet and text."""

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Any

from spikeproof.io.result_file import result_document
from spikeproof.model.evidence import Evidence, SpikeEvidence
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, Spike
from spikeproof.report import learned
from spikeproof.report.sheets import Sheet, with_last
from spikeproof.report.terminal import counted, print_sheet, say

if TYPE_CHECKING:
    from spikeproof.inference.path import PathPoint
    from spikeproof.inference.posterior.estimate import Posterior
    from spikeproof.learning.deconvolution import Deconvolution

# Positions at least this likely to hold a spike are listed.
LISTED_PROBABILITY = 0.1
# Newer than the first release. They go last, so that the older columns keep their places.
LATER_COLUMNS = ("position_low", "position_high", "sum_low", "sum_high")


@dataclass
class Solution:
    """A result, and whatever else was asked about its problem."""

    problem: Problem
    result: Result
    evidence: Evidence | None = None
    posterior: "Posterior | None" = None
    path: "list[PathPoint] | None" = None
    notes: list[str] = field(default_factory=list)
    found: "Deconvolution | None" = None

    def document(self) -> dict[str, Any]:
        """What `--json` prints."""
        model = {} if self.found is None else self.found.to_dict()
        document = result_document(self.result) | model | {"notes": self.notes}
        if self.evidence is not None:
            document["evidence"] = self.evidence.to_dict()
        if self.posterior is not None:
            document["posterior"] = self.posterior.to_dict()
        if self.path is not None:
            document["path"] = [point.to_dict() for point in self.path]
        return document

    def show(self) -> None:
        """Print the tables and the verdict."""
        result = self.result
        if self.evidence is not None:
            rows = [self._evidence_row(spike) for spike in self.evidence.spikes]
        elif self.found is not None:
            rows = learned.spike_rows(self.found)
        else:
            rows = [{"position": s.position, "amplitude": s.amplitude} for s in result.spikes]
        print_sheet(Sheet(rows))
        if self.evidence is not None and self.evidence.spikes:
            self._show_evidence(self.evidence)
        if self.posterior is not None:
            self._show_posterior(self.posterior)
        if self.path is not None:
            print()
            print_sheet(Sheet([point.to_dict() for point in self.path]).without("x"))
        print()
        for note in [*(learned.statements(self.found) if self.found else []), *self.notes]:
            say(note)
        figures = f"{counted(len(result.spikes), 'spike')}, J = {result.value:.9g}"
        if result.lower_bound is not None:
            figures += f", lower bound {result.lower_bound:.9g}, gap {result.gap:.1e}"
        if result.conditional_bound is not None:
            figures += f", conditional bound {result.conditional_bound:.9g}"
        say(f"{result.status}: {figures} ({result.method}, {result.seconds:.3g} s)")
        say(result.message)

    def _evidence_row(self, spike: SpikeEvidence) -> dict[str, Any]:
        row: dict[str, Any] = {"position": spike.position, "amplitude": spike.amplitude}
        least, most = spike.low, spike.high
        if self._has_positions():
            row["between"] = ""
        if spike.sum_low is not None and spike.sum_high is not None:
            least, most = spike.sum_low, spike.sum_high
            row["between"] = f"{spike.position_low:.8g} and {spike.position_high:.8g}"
        low, high = self.problem.low[spike.index], self.problem.high[spike.index]
        extent = f"{_outward(least, -1)} to {_outward(most, 1)}"
        if most >= high and least > max(low, 0):
            extent = f"at least {_outward(least, -1)}"
        elif least <= low and most < min(high, 0):
            extent = f"at most {_outward(most, 1)}"
        note = "may be absent" if spike.position_low is None and least <= 0 <= most else ""
        return row | {"range": extent, "evidence": _outward(spike.evidence, -1), "note": note}

    def _has_positions(self) -> bool:
        spikes = () if self.evidence is None else self.evidence.spikes
        return any(spike.position_low is not None for spike in spikes)

    def _show_evidence(self, evidence: Evidence) -> None:
        print()
        if self._has_positions():
            say(
                f"Proved: every point within {evidence.rise:.3g} of this J has a spike between "
                "each pair of positions, and its amplitudes there add up to within the range. With "
                "a spike's own position empty, the least J rises by at least its evidence."
            )
        else:
            say(
                f"Proved: each range holds every amplitude within {evidence.rise:.3g} of this J, "
                "and without a spike the least J rises by at least its evidence."
            )
        if evidence.stop is not None:
            say("Some of these are loose, since the work on them was cut short at a limit.")
        for other in evidence.alternatives:
            before, after = ({s.index for s in spikes} for spikes in (other.old, other.new))
            gone = _listed([s for s in other.old if s.index not in after])
            new = _listed([s for s in other.new if s.index not in before])
            change = f"{new} in place of {gone}" if new else f"without {gone}"
            say(f"Another explanation, with J higher by {other.rise:.3g}: {change}.")

    def _show_posterior(self, posterior: "Posterior") -> None:
        print()
        say(posterior.note)
        low, high = posterior.low, posterior.high
        rows = [
            {
                "position": float(self.problem.operator.positions[t]),
                "probability": f"{posterior.probability[t]:.2f}",
                "mean": f"{posterior.mean[t]:.4g}",
                f"{posterior.level:.0%} interval": f"{low[t]:.3g} to {high[t]:.3g}",
            }
            for t in (posterior.probability >= LISTED_PROBABILITY).nonzero()[0]
        ]
        print_sheet(Sheet(rows))


def spike_sheet(document: dict[str, Any]) -> Sheet:
    """A result document's spikes, for a spreadsheet."""
    spikes = document.get("evidence", document)["spikes"]
    chances = document.get("posterior", {}).get("probability")
    verdict = {name: document[name] for name in ("status", "value", "lower_bound", "gap")}
    rows = []
    channel = {"channel": document["channel"]} if "channel" in document else {}
    for spike in spikes:
        estimate = {"estimated_probability": chances[spike["index"]]} if chances else {}
        row = channel | spike | estimate | verdict
        rows.append(row if "proved" in spike else with_last(row, LATER_COLUMNS))
    return Sheet(rows or [channel | verdict], ("position", "amplitude", "index"))


def _listed(spikes: list[Spike]) -> str:
    return ", ".join(f"{spike.amplitude:.3g} at {spike.position:g}" for spike in spikes)


def _outward(value: float, direction: int) -> str:
    """Three digits, rounded so that what was proved still holds."""
    context = Context(3, ROUND_CEILING if direction > 0 else ROUND_FLOOR)
    return f"{float(context.create_decimal(repr(value))):g}"

"""What the methods cost: the paper's two tables."""

from statistics import fmean
from typing import Any

from spikeproof.paper import printed
from spikeproof.paper.lab import Lab
from spikeproof.paper.plan import CHAIN, DECIMATIONS, FB, ILASSO, IRL1
from spikeproof.report.sheets import Sheet
from spikeproof.solvers.moment.sizes import paper_sizes

SIZE_NAMES = {"m": "moments", "n": "side", "m_s": "blocks", "ℓ": "equalities"}


def sizes(_: Lab) -> tuple[Sheet, None]:
    """The appendix's formulas, and the figure that Table 1 prints wherever that differs."""
    rows = []
    for (length, taps, order), cells in printed.SIZES.items():
        for column, (name, decimation) in enumerate(DECIMATIONS.items()):
            ours = paper_sizes(length, taps, order, decimation)
            row: dict[str, Any] = {"T": length, "L": taps, "k": order, "decimation": name}
            for (letter, field), theirs in zip(SIZE_NAMES.items(), cells, strict=True):
                row[letter] = getattr(ours, field)
                row[f"printed {letter}"] = None if theirs[column] == row[letter] else theirs[column]
            rows.append(row)
    return Sheet(rows), None


def timing(lab: Lab) -> tuple[Sheet, None]:
    """Mean CPU seconds at the main noise, beside the paper's seconds on other hardware."""
    plan, noise = lab.plan, lab.plan.main_noise
    solvers = plan.hierarchy(noise, oracle=False) + plan.hierarchy(noise, oracle=True)
    solvers += [solver for solver in plan.relaxations if solver.formulation == "tight"]
    rows = []
    for solver in [*solvers, CHAIN, FB, IRL1, ILASSO]:
        row: dict[str, Any] = {"method": str(solver), "cases": len(plan.seeds(solver, noise))}
        proved = 0
        for name, decimation in DECIMATIONS.items():
            found = lab.outcomes(solver, decimation, noise)
            row[name] = fmean(outcome.seconds for outcome in found)
            proved += sum(outcome.optimal for outcome in found)
        row["proved"] = proved
        theirs = zip(DECIMATIONS, printed.SECONDS.get(str(solver), ()), strict=False)
        rows.append(row | {f"paper {name}": seconds for name, seconds in theirs})
    return Sheet(rows), None

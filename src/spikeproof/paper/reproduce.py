"""Running the experiments, and writing their tables and plots to a folder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spikeproof.atomic import check_outputs
from spikeproof.batch.journal import Journal
from spikeproof.errors import InputError
from spikeproof.paper import bounds, costs, oracles, penalties, recovery
from spikeproof.paper.lab import Lab
from spikeproof.paper.plan import Plan
from spikeproof.report.figures import save_figure
from spikeproof.report.sheets import Sheet, write_report

JOURNAL = "journal.jsonl"
# Each experiment's function, which gives a table and perhaps a figure, and its caption.
EXPERIMENTS: dict[str, tuple[Callable[[Lab], tuple[Sheet, Any]], str]] = {
    "penalties": (penalties.penalties, "Figure 1: the penalties at λ = 1."),
    "sizes": (costs.sizes, "Table 1 by the appendix's formulas, and as printed where it differs."),
    "example": (recovery.example, "Figure 5: one case under D2."),
    "errors": (
        recovery.errors,
        "Figure 6: mean relative error. Beside a moment solver is the chain on the same cases.",
    ),
    "orders": (
        bounds.orders,
        "Figures 2 and 3: bound against value under D4, as medians. Excess is J over the proved "
        "minimum. With the oracle, the gap holds only for its signs.",
    ),
    "warm-start": (bounds.warm_start, "Figure 4: median excess of J over the proved minimum."),
    "chunks": (recovery.chunks, "Figure 7: one long signal at each noise."),
    "timing": (costs.timing, "Table 2: mean CPU seconds, and the paper's on its own hardware."),
    "oracles": (
        oracles.oracles,
        "The sign oracle as printed, and ours, under D4. The minimum is kept if it has the "
        "oracle's signs.",
    ),
    "other-penalties": (
        penalties.other_penalties,
        "The paper's other penalties under D4, each at SCAD's price for a large spike.",
    ),
    "exactness": (
        penalties.exactness,
        "The cases under D4 in which a penalty has the minimum of ℓ0, and a minimiser of ℓ0.",
    ),
}


@dataclass(frozen=True)
class Finding:
    """One experiment's table, and the files written for it."""

    name: str
    caption: str
    sheet: Sheet
    files: list[Path]


def reproduce(
    folder: Path, plan: Plan, names: Sequence[str], show: Callable[[str], None]
) -> Iterator[Finding]:
    """Run the named experiments, or all. Solves that the folder's journal holds are reused."""
    for name in names:
        if name not in EXPERIMENTS:
            raise InputError(f"Unknown experiment {name!r}. Choose from: {', '.join(EXPERIMENTS)}.")
    names = list(dict.fromkeys(names or EXPERIMENTS))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make {folder}: {error.strerror}. Choose another folder."
        ) from None
    check_outputs(folder / f"{name}{suffix}" for name in names for suffix in (".csv", ".png"))
    lab = Lab(plan, Journal(folder / JOURNAL), show)
    for name in names:
        experiment, caption = EXPERIMENTS[name]
        sheet, figure = experiment(lab)
        files = [folder / f"{name}.csv"]
        write_report(files[0], sheet, {})
        if figure is not None:
            files.append(folder / f"{name}.png")
            save_figure(figure, files[1])
        yield Finding(name, caption, sheet, files)

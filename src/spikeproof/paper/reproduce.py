"""Running the experiments, and writing their tables and plots to a folder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from spikeproof.atomic import PathLike, check_outputs
from spikeproof.batch.journal import Journal
from spikeproof.errors import InputError
from spikeproof.paper import bounds, costs, oracles, penalties, recovery
from spikeproof.paper.lab import Lab
from spikeproof.paper.plan import NOISES, Schedule, checked_plan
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
    experiments: str | Sequence[str] = (),
    output: PathLike = "reproduction",
    *,
    scale: Literal["quick", "standard", "full"] = "standard",
    cases: int | None = None,
    noise: ArrayLike = NOISES,
    length: int = 100,
    progress: Callable[[str], None] | None = None,
) -> dict[str, Finding]:
    """Rerun the paper's experiments, as `spikeproof reproduce` does. Call it again to resume.

    experiments: any of penalties, sizes, example, errors, orders, warm-start, chunks, timing,
        oracles, other-penalties and exactness. By default, all.
    output: the folder for the tables, the plots and the journal of finished solves.
    scale: how many cases each method gets. All the experiments take minutes with 'quick', about an
        hour with 'standard', and hours with 'full'.
    cases: the most cases that any method gets.
    noise: the noise levels. The middle one, or the higher of the middle two, leads.
    length: the signals' length, T.
    progress: called with a line of text before each solve.

    Returns each experiment's finding by name. Its table is `sheet.rows`, and `files` were written.

    >>> found = sp.reproduce("sizes", "tables")
    >>> found["sizes"].sheet.rows[0]["m"]
    8400
    """
    plan = checked_plan(scale, cases, noise, length)
    names = [experiments] if isinstance(experiments, str) else experiments
    findings = run_experiments(Path(output), plan, names, progress or (lambda _: None))
    return {finding.name: finding for finding in findings}


def run_experiments(
    folder: Path, plan: Schedule, names: Sequence[str], show: Callable[[str], None]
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

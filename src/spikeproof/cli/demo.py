"""`spikeproof demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from spikeproof.cli import options
from spikeproof.cli.progress import announce_compiling


def command(
    folder: Annotated[Path, Option(help="Where the files go.")] = Path("spikeproof-demo"),
    plot: Annotated[
        Path | None, options.text("Where the spikes' plot goes. Default: in the folder.", "FILE")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Find and prove the spikes of a clipped trace, and restore a clipped chromatogram."""
    import spikeproof as sp
    from spikeproof.atomic import check_outputs, make_folder
    from spikeproof.learning.example import example_trace
    from spikeproof.report.figures import check_plot_path, save_figure
    from spikeproof.report.learned import draw
    from spikeproof.report.page import write_page
    from spikeproof.report.peak_text import readable_rows, statements
    from spikeproof.report.sheets import Sheet, write_table
    from spikeproof.report.solution import Solution
    from spikeproof.report.terminal import print_sheet, say

    check_plot_path(plot)
    check_outputs([plot])
    y, *truth = example_trace(seed)
    make_folder(folder)
    announce_compiling()
    found = sp.deconvolve(y, proof=True)
    solution = Solution(found.problem, found.result, notes=list(found.notes), found=found)
    verdict = sp.verify(found.problem, found.result.proof)
    example = sp.example_chromatogram(seed=seed)
    table = sp.find_peaks(example.trace)

    save_figure(draw(found, truth), plot or folder / "spikes.png")
    write_table(folder / "trace.csv", ["sample", "reading"], enumerate(y))
    sp.save_problem(found.problem, folder / "problem.json")
    sp.save_proof(found.result.proof, folder / "proof.npz")
    write_table(
        folder / "run.csv", ["time_min", "mAU"], zip(table.times, table.readings, strict=True)
    )
    table.plot(folder / "peaks.png")
    write_page(table, folder / "peaks.html")
    if as_json:
        options.print_json(solution.document() | {"peaks": table.to_dict()["peaks"]})
        return

    say("1. Twelve pulses on a drift, clipped and noisy, with nothing given but the readings.")
    print()
    solution.show()
    say(f"An independent check {'accepts' if verdict else 'REJECTS'} the proof.")
    print()
    say("2. A simulated chromatogram, clipped at 1000 mAU, with nothing tuned.")
    print()
    truths = [example.areas[abs(example.times - peak.time).argmin()] for peak in table]
    rows = [
        row | {"true area": float(area)}
        for row, area in zip(readable_rows(table.summary()), truths, strict=True)
    ]
    print_sheet(Sheet(rows).without("note"))
    print()
    for kind, sentence in statements(table).items():
        say(f"{kind}: {sentence}")
    print()
    say(f"Look at {plot or folder / 'spikes.png'} and {folder / 'peaks.html'}. Then try:")
    print(f"  spikeproof solve {folder / 'trace.csv'} --plot fit.png")
    print(f"  spikeproof peaks {folder / 'run.csv'}")
    print(f"  spikeproof verify {folder / 'problem.json'} {folder / 'proof.npz'}")

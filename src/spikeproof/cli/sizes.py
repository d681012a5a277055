"""`spikeproof sizes`."""

from typing import Annotated, Any

from typer import Option

from spikeproof.cli import options
from spikeproof.cli.options import text
from spikeproof.errors import InputError

LETTERS = ("m", "n", "m_s", "l")
LEGEND = (
    "m counts moments, n the rows of all matrices, m_s the matrices, and l the equalities. "
    "The appendix's formulas ignore absolute values and substitution."
)


def command(
    length: Annotated[int, Option(help="The number of unknowns, T.")] = 100,
    taps: Annotated[int, Option(help="The kernel's length, L.")] = 3,
    order: Annotated[int, Option(help="The relaxation's order, k.")] = 3,
    decimation: Annotated[int | None, text("Delete every Nth sample.", "N")] = None,
    response: Annotated[str, Option(help="The detector's response.")] = "saturation:chi=0.3",
    penalty: Annotated[str, Option(help="The penalty.")] = "scad:lam=0.15,gamma=2.1",
    signed: Annotated[bool, Option("--signed/--nonnegative", help="The spikes' signs.")] = True,
    memory_limit: Annotated[float, text("Build nothing larger. Default: 2000.", "MB")] = 2000,
    as_json: options.Json = False,
) -> None:
    """Size the moment method's SDP: the paper's formulas beside what is built."""
    from spikeproof.model.simulate import simulate
    from spikeproof.numerics.settings import Settings
    from spikeproof.report.sheets import Sheet
    from spikeproof.report.terminal import print_sheet, say
    from spikeproof.solvers.moment.sizes import built_sizes, paper_parameters, paper_sizes

    Settings(memory_limit=memory_limit)
    problem = simulate(
        length,
        kernel={"kind": "pascal", "taps": taps},
        response=options.curve(response, "--response"),
        penalty=options.curve(penalty, "--penalty"),
        decimation=decimation,
        signed=signed,
    ).problem
    formulas = paper_sizes(length, taps, order, decimation, **paper_parameters(problem))
    rows: list[dict[str, Any]] = [{"name": "appendix", **dict(zip(LETTERS, formulas, strict=True))}]
    for name in ("paper", "tight"):
        try:
            sizes, megabytes = built_sizes(problem, order, name, memory_limit)
        except InputError as refusal:
            rows.append({"name": name, "note": f"Not built. {refusal}"})
        else:
            counts = dict(zip(LETTERS, sizes, strict=True))
            rows.append({"name": name, **counts, "megabytes": round(megabytes)})
    if as_json:
        options.print_json({"format": "spikeproof-sizes", "version": 1, "sizes": rows})
    else:
        print_sheet(Sheet(rows, ["name", *LETTERS, "megabytes", "note"]))
        say(LEGEND)

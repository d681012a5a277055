"""`spikeproof solve`."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from typer import Argument, Option

from spikeproof.cli import options
from spikeproof.cli.options import given, text
from spikeproof.cli.progress import announce_compiling, describe, status_line
from spikeproof.errors import InputError

if TYPE_CHECKING:
    from spikeproof.cli.batch import Batch
    from spikeproof.cli.solve_job import SolveJob
    from spikeproof.io.trace import Trace
    from spikeproof.report.solution import Solution


def command(
    files: Annotated[
        list[Path], Argument(help="Problem files, traces or folders.", metavar="FILE...")
    ],
    channel: options.Channel = None,
    decimal: options.Decimal = None,
    kernel: Annotated[
        str | None,
        text("Taps such as 1,2,1, or gaussian:fwhm=5. With none, the model is learned.", "KERNEL"),
    ] = None,
    convolution: Annotated[str | None, text("causal (default), full or centred.", "MODE")] = None,
    spacing: Annotated[
        float | None, text("Samples between candidate spikes. Default: 1.", "N")
    ] = None,
    decimation: Annotated[
        int | None, text("Every Nth sample was deleted from the file.", "N")
    ] = None,
    response: Annotated[
        str | None,
        text("linear (default with --kernel), clip:level=L or saturation:chi=C.", "CURVE"),
    ] = None,
    penalty: Annotated[
        str | None,
        text("auto (default), or l0:lam=1e4, scad, mcp, capped, cel0, l1, geman-mcclure.", "CURVE"),
    ] = None,
    loss: Annotated[str | None, text("square (default) or huber:delta=D.", "CURVE")] = None,
    bounds: Annotated[
        str | None, text("Bounds on amplitudes. Default: from the data.", "LOW,HIGH")
    ] = None,
    baseline: Annotated[
        str | None, text("auto, a number, or none (default with --kernel).", "HOW")
    ] = None,
    method: Annotated[
        str | None,
        text(
            "chain, count, moment, search, fb, ilasso or irl1. Default: the quickest proof.", "NAME"
        ),
    ] = None,
    tolerance: Annotated[
        float, text("The gap that counts as optimal. Default: 1e-6.", "GAP")
    ] = 1e-6,
    time_limit: Annotated[
        float | None, text("Return the best so far after this long.", "SECONDS")
    ] = None,
    memory_limit: Annotated[
        float | None, text("Stop before using more memory. Default: 2000.", "MB")
    ] = None,
    order: Annotated[
        int | None, text("The moment method's order. Default: the lowest that closes the gap.", "K")
    ] = None,
    formulation: Annotated[
        str | None, text("tight (default), paper or paper-linear.", "NAME")
    ] = None,
    backend: Annotated[
        str | None, text("The SDP solver: chain (default) or clarabel.", "NAME")
    ] = None,
    oracle: Annotated[
        bool, Option("--oracle", help="Let the LASSO fix the moment method's signs.")
    ] = False,
    printed_oracle: Annotated[
        bool,
        Option(
            "--printed-oracle", help="The same, with the paper's own LASSO and zeros as positive."
        ),
    ] = False,
    chunk: Annotated[int | None, text("Average overlapping chunks of this length.", "N")] = None,
    overlap: Annotated[
        int | None, text("The unknowns that neighbouring chunks share.", "N")
    ] = None,
    evidence: Annotated[
        bool | None,
        text(
            "Each spike's evidence and range. Default: in a table or plot, when quick.",
            "",
            "--evidence/--no-evidence",
        ),
    ] = None,
    rise: Annotated[
        float | None, text("The rise of J that a range allows. Default: 4 noise variances.", "J")
    ] = None,
    posterior: Annotated[
        bool, Option("--posterior", help="Also estimate each position's probability.")
    ] = False,
    path: Annotated[bool, Option("--path", help="Also solve along a range of lam.")] = False,
    output: options.Table = None,
    plot: Annotated[
        Path | None, text("Draw data, fit and spikes as .png, .svg or .pdf.", "FILE")
    ] = None,
    proof: Annotated[Path | None, text("Save a proof for 'spikeproof verify'.", "FILE")] = None,
    save_problem: Annotated[Path | None, text("Save the problem that was solved.", "FILE")] = None,
    as_json: options.Json = False,
    require_optimal: Annotated[
        bool, Option("--require-optimal", help="Exit with status 3 unless optimal.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    journal: options.Journal = None,
) -> None:
    """Find the spikes in a trace or a problem file, and prove the fit optimal."""
    from spikeproof.cli.solve_job import SolveJob
    from spikeproof.model.arrays import as_positive

    level = options.level(baseline, "--baseline")
    reading = given(channel=channel, decimal=decimal, baseline=level)
    model = given(
        kernel=kernel,
        convolution=convolution,
        spacing=spacing,
        decimation=decimation,
        bounds=None if bounds is None else options.numbers(bounds, "--bounds", "0,100"),
        response=options.curve(response, "--response"),
        penalty=options.curve(penalty, "--penalty"),
        loss=options.curve(loss, "--loss"),
    )
    settings = given(
        method=method,
        tolerance=tolerance,
        time_limit=time_limit,
        memory_limit=memory_limit,
        order=order,
        formulation=formulation,
        backend=backend,
        oracle="printed" if printed_oracle else oracle or None,
        chunk=chunk,
        overlap=overlap,
        proof=True if proof else None,
    )
    is_batch = len(files) > 1 or files[0].is_dir()
    if evidence is None and (is_batch or (as_json and not plot)):
        evidence = False
    rise = None if rise is None else as_positive(rise, "rise")
    job = SolveJob(reading, model, settings, evidence, rise, posterior, path)
    job.check()
    announce_compiling()
    columns = [] if is_batch else job.columns(files[0])
    if not (is_batch or columns):
        outputs = _Outputs(output, plot, proof, save_problem)
        documents = [_solve_one(job, files[0], scheduler, outputs, as_json)]
    elif plot or proof or save_problem:
        cure = "channel. Choose it with --column" if columns else "file. Solve it alone"
        raise InputError(f"--plot, --proof and --save-problem take one {cure}.")
    else:
        from spikeproof.cli.batch import Batch

        batch = Batch(output, as_json, jobs, scheduler, journal)
        documents = _solve_many(job, batch, batch.files(files), columns)
    if require_optimal and any(document["status"] != "optimal" for document in documents):
        raise typer.Exit(3)


class _Outputs(NamedTuple):
    table: Path | None
    plot: Path | None
    proof: Path | None
    problem: Path | None


def _solve_many(
    job: "SolveJob", batch: "Batch", files: list[Path], columns: "list[Trace]"
) -> list[dict[str, Any]]:
    """Many files, or one file's columns. Those whose model is learned share it."""
    from spikeproof.report.solution import spike_sheet

    with status_line() as show:
        job = job.sharing(columns or files, lambda progress: show(describe(progress)))
    if not columns:
        return batch.run(job, files, spike_sheet)
    whole = partial(job.each_column, batch.jobs, batch.scheduler)
    return replace(batch, jobs=1, scheduler=None).run(whole, files, spike_sheet, finish=_by_column)


def _by_column(documents: list[dict[str, Any]]) -> list[dict[str, Any]]:
    (whole,) = documents
    return [{"file": whole["file"], **column} for column in whole.get("columns", [whole])]


def _solve_one(
    job: "SolveJob", file: Path, scheduler: str | None, out: _Outputs, as_json: bool
) -> dict[str, Any]:
    from spikeproof.atomic import check_ending, check_outputs
    from spikeproof.batch.cluster import cluster_map
    from spikeproof.cli.solve_job import is_problem_file
    from spikeproof.report.figures import check_plot_path
    from spikeproof.report.sheets import check_table_path

    if out.proof and not out.problem and (job.model or not is_problem_file(file)):
        # `verify` needs the problem, and so far it exists only as flags.
        out = out._replace(problem=options.problem_beside(out.proof))
    check_outputs(out)
    check_ending(out.problem, ".json")
    check_plot_path(out.plot)
    if out.table:
        check_table_path(out.table)
    with ExitStack() as stack:
        show = stack.enter_context(status_line())
        mapper = stack.enter_context(cluster_map(scheduler)) if scheduler else None
        solution = job.run(file, progress=lambda progress: show(describe(progress)), map=mapper)
    _write(solution, file, out)
    document = solution.document()
    if as_json:
        options.print_json(document)
    else:
        solution.show()
    return document


def _write(solution: "Solution", file: Path, out: _Outputs) -> None:
    from spikeproof.io.problem_file import save_problem
    from spikeproof.io.proof_file import save_proof
    from spikeproof.report.sheets import write_report
    from spikeproof.report.solution import spike_sheet
    from spikeproof.report.solution_plot import plot_solution

    if out.table:
        document = solution.document()
        write_report(out.table, spike_sheet(document), document)
    if out.plot:
        plot_solution(solution, out.plot)
    if out.problem:
        save_problem(solution.problem, out.problem)
    solution.notes += [f"Wrote {path}." for path in (out.table, out.plot, out.problem) if path]
    if out.proof and solution.result.proof:
        save_proof(solution.result.proof, out.proof)
        solution.notes.append(
            f"Check the proof with: spikeproof verify {out.problem or file} {out.proof}"
        )
    elif out.proof:
        solution.notes.append("No pass finished, so there is no proof to write.")

"""`spikeproof quantify`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from spikeproof.cli import options
from spikeproof.cli import run_options as shared
from spikeproof.cli.options import given, text
from spikeproof.errors import InputError


def command(
    folder: Annotated[Path, Argument(help="The folder of a sequence's runs.")],
    sheet: Annotated[
        Path, Argument(help="A .csv or .xlsx table of each run's file, kind, levels and dilution.")
    ],
    analyte: shared.Analytes = None,
    internal_standard: shared.InternalStandard = None,
    unit: shared.Unit = "",
    model: shared.Model = "auto",
    weights: shared.Weights = "auto",
    force: shared.Force = False,
    channel: options.Channel = None,
    decimal: options.Decimal = None,
    time_unit: options.TimeUnit = None,
    calibration: Annotated[
        str | None, text("What calibrate saved, in place of the sheet's standards.", "FILE")
    ] = None,
    blank: shared.Blank = None,
    exclude: shared.Exclude = None,
    corrections: shared.Corrections = None,
    output: Annotated[
        Path | None,
        text("Write the concentrations by sample, as a table or a page.", "FILE", "--output", "-o"),
    ] = None,
    report: Annotated[
        Path | None, text("Write pages of the sequence, its lines and each run.", "FOLDER")
    ] = None,
    save_calibration: Annotated[
        Path | None, text("Keep the calibration, for later sequences.", "FILE")
    ] = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    journal: options.Journal = None,
) -> None:
    """From a folder of runs and a sample sheet to concentrations."""
    from spikeproof.atomic import allow_replacing, check_ending, check_outputs
    from spikeproof.batch.sequence import Experiment
    from spikeproof.cli.batch import Batch
    from spikeproof.cli.peaks_batch import run_batch
    from spikeproof.cli.peaks_job import PeaksJob
    from spikeproof.io.folders import is_own_output
    from spikeproof.io.sample_sheet import read_sample_sheet
    from spikeproof.peaks.quantify.standards import Request

    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give the runs' folder, and then the sheet.")
    check_ending(save_calibration, ".json")
    if save_calibration and is_own_output(save_calibration):
        allow_replacing([save_calibration])
    check_outputs([output, save_calibration])
    compounds = shared.compounds(analyte, internal_standard)
    request = Request.of(**compounds, unit=unit, model=model, weights=weights, force=force)
    read = read_sample_sheet(sheet, request.times, decimal)
    others = [Path(name) for name in (calibration, blank, corrections) if name]
    batch = Batch(None, as_json, jobs, scheduler, journal, others, output)
    present = [run for run in batch.files([folder]) if not (run.exists() and run.samefile(sheet))]
    runs, missed = read.runs_in(present, folder)
    for note in (*read.notes, *missed):
        print(note, file=sys.stderr)
    flags = given(channel=channel, time_unit=time_unit, calibration=calibration)
    flags |= shared.run_options(blank, exclude, corrections)
    job = PeaksJob.of(flags, decimal, bool(scheduler))
    experiment = Experiment(job.options, read, request)
    run_batch(batch, job, runs, report, experiment=experiment, calibration_file=save_calibration)

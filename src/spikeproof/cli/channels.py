"""`spikeproof channels`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from spikeproof.cli import options


def command(
    file: Annotated[Path, Argument(help="An instrument's file or a table.")],
    decimal: options.Decimal = None,
    as_json: options.Json = False,
) -> None:
    """List the channels of a file."""
    import numpy as np

    from spikeproof.io.readers import read_traces
    from spikeproof.report.sheets import Sheet
    from spikeproof.report.terminal import print_sheet

    rows = [
        {
            "number": trace.number,
            "name": trace.name,
            "points": trace.times.size,
            "from": float(trace.times[0]),
            "to": float(trace.times[-1]),
            "time unit": trace.time_unit,
            "highest": float(np.nanmax(trace.signal)) if np.isfinite(trace.signal).any() else None,
            "signal unit": trace.signal_unit,
        }
        for trace in read_traces(file, decimal)
    ]
    if as_json:
        options.print_json(
            {"channels": [{k.replace(" ", "_"): v for k, v in row.items()} for row in rows]}
        )
    else:
        print_sheet(Sheet(rows), most=None)

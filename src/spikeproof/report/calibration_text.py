"""A calibration as rows and sentences, for the terminal and the HTML page alike."""

import math
from pathlib import Path

from spikeproof.peaks.quantify.calibration import Analyte, Calibration
from spikeproof.peaks.quantify.lines import TOLERANCE
from spikeproof.peaks.quantify.models import MODELS
from spikeproof.report.sheets import Sheet
from spikeproof.report.terminal import print_sheet, say, shown


def point_rows(analyte: Analyte) -> list[dict[str, str]]:
    """Each standard, and its concentration as the line reads it back."""
    is_adjusted = any(point.area != point.measured_area for point in analyte.points)
    rows = []
    for point in sorted(analyte.points, key=lambda point: point.concentration):
        read_back = analyte.concentration(point.area)
        error = read_back / point.concentration - 1
        note = "" if abs(error) <= TOLERANCE else "does not fit"
        row = {
            "file": Path(point.source).name,
            "concentration": shown(point.concentration),
            "area as measured": shown(point.measured_area) if is_adjusted else "",
            "area": shown(point.area),
            "read back": shown(read_back, 4),
            "error": f"{error:+.1%}",
            "note": note if point.used else "left out",
        }
        rows.append(row)
    return rows


def line_of(analyte: Analyte) -> str:
    """The analyte's time, model and formula."""
    formula = f"area = {analyte.slope:.6g} × concentration"
    if analyte.model == "power":
        formula += f"^{analyte.exponent:.4g}"
    for term, factor in ((analyte.curvature, " × concentration²"), (analyte.intercept, "")):
        if term:
            formula += f" {'-' if term < 0 else '+'} {abs(term):.4g}{factor}"
    weights = {"auto": "", "none": ", unweighted"}.get(
        analyte.weights, f", weighted {analyte.weights}"
    )
    fit = f"R² {analyte.r_squared:.5f} ({MODELS[analyte.model][0]}{weights})"
    fit = "one level" if math.isnan(analyte.r_squared) else fit
    return f"{analyte.name} at {analyte.time:.4g}: {formula}, {fit}"


def limits_of(analyte: Analyte, unit: str) -> str:
    """The limits of detection and quantification."""
    if analyte.detection_limit is None or analyte.quantification_limit is None:
        return "No limits of detection and quantification were estimated."
    detection, quantification = (
        f"{limit:.3g} {unit}".strip()
        for limit in (analyte.detection_limit, analyte.quantification_limit)
    )
    return f"Estimated limit of detection {detection}, and of quantification {quantification}."


def closing_notes(calibration: Calibration) -> list[str]:
    """The notes, the internal standard and the detector."""
    notes = list(calibration.notes)
    if (internal := calibration.internal_standard) is not None:
        notes.append(
            f"Areas are scaled so that {internal.name}, at {internal.time:.4g}, has its mean "
            f"area of {internal.area:.6g}."
        )
    if calibration.bend or not any(p.saturated for table in calibration.standards for p in table):
        notes.append(f"Estimated detector: {calibration.bend or 'linear over these standards'}.")
    return notes


def show_calibration(calibration: Calibration) -> None:
    """Print each analyte's line, standards and limits."""
    for analyte in calibration.analytes:
        say(line_of(analyte))
        print_sheet(Sheet(point_rows(analyte)))
        say(limits_of(analyte, calibration.unit))
        print()
    for note in closing_notes(calibration):
        say(note)

"""A peak table as rows and sentences, for the terminal and the HTML page alike."""

from collections.abc import Sequence
from typing import Any

from spikeproof.peaks.quantify.redrawn import NOTE
from spikeproof.peaks.table import PeakTable
from spikeproof.report.sheets import Sheet, with_last
from spikeproof.report.terminal import counted, print_sheet, say, shown, with_unit

# Newer than the first release. They go last, so that the older columns keep their places.
LATER_COLUMNS = (
    *("negative", "evidence", "least_area", "channels", "area_percent"),
    *("signal_to_noise", "tailing", "plates", "resolution", "repeatability"),
)


def is_lesser(peak: dict[str, Any]) -> bool:
    """Whether a row's interval reaches zero, and nobody asked for that peak by name or by hand."""
    is_wanted = peak.get("analyte") or peak.get("compound") is not None or NOTE in peak["note"]
    return not (peak["area_low"] or peak["saturated"] or is_wanted)


def lesser_note(documents: Sequence[dict[str, Any]], cure: str = "--all shows them") -> list[str]:
    """A sentence that counts the lesser peaks, if there are any."""
    count = sum(is_lesser(peak) for document in documents for peak in document["peaks"])
    lesser = counted(count, "lesser peak")
    note = f"Not shown: {lesser} whose interval reaches zero. Files hold them, and {cure}."
    return [note] if count else []


def readable_rows(
    document: dict[str, Any], suitability: bool = False, lesser: bool = True
) -> list[dict[str, str]]:
    """Each peak of a table's `summary` as text, under titles with units.

    suitability: add repeatability, S/N, tailing, plates and resolution.
    lesser: keep the lesser peaks. Without them, the others keep their numbers.
    """
    titles = {name: with_unit(name, unit) for name, unit in document["units"].items()}
    return [
        {"#": str(number), **_cells(peak, titles, suitability), "note": peak["note"]}
        for number, peak in enumerate(document["peaks"], 1)
        if lesser or not is_lesser(peak)
    ]


def _cells(peak: dict[str, Any], titles: dict[str, str], suitability: bool) -> dict[str, str]:
    cells = {
        titles["time"]: shown(peak["time"], 5),
        titles["height"]: shown(peak["height"], 4),
        titles["area"]: shown(peak["area"], 5) or f"at least {shown(peak['area_low'], 4)}",
        "area interval": interval(peak["area_low"], peak["area_high"]),
        "area %": _hundredths(peak["area_percent"]),
        "saturated": shown(peak["saturated"]),
        "as measured": shown(peak["measured_area"], 5) if peak["saturated"] else "",
    }
    if "analyte" in peak:
        cells["analyte"] = shown(peak["analyte"])
        cells[titles["concentration"]] = shown(peak["concentration"], 4)
        cells["interval"] = interval(peak["concentration_low"], peak["concentration_high"])
    if suitability:
        spread, area = peak.get("repeatability"), peak["area"]
        cells["repeatability %"] = shown(100 * spread / area, 2) if spread and area else ""
        cells["S/N"] = shown(peak["signal_to_noise"], 3)
        cells["tailing"] = _hundredths(peak["tailing"])
        cells["plates"] = shown(peak["plates"], 3)
        cells["resolution"] = shown(peak["resolution"], 3)
    return cells


def _hundredths(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def statements(table: PeakTable) -> dict[str, str]:
    """What was estimated, and what was proved."""
    model = table.model
    signal, time = (
        f" {table.units[name]}" if table.units[name] else "" for name in ("height", "time")
    )
    detector = "no ceiling"
    if model["response"]:
        detector = f"detector {model['response']}"
        if table.restoration is not None:
            detector += ", learned from the other channels"
    elif model["ceiling"] is not None:
        detector = f"{model['ceiling_kind']} ceiling at {model['ceiling']:.6g}{signal}"
    (low, high), (early, late) = model["baseline_range"], model["width_drift"]
    estimated = (
        f"{detector}; {model['baseline']} baseline from {low:.3g} to {high:.3g}{signal}; noise "
        f"{model['noise']:.2g}{signal}; peak width {early:.3g}{time} early and {late:.3g}{time} "
        f"late; shape {model['shape']}. Every time, height, area and interval is an estimate."
    )
    return {"Estimated": estimated} | _proved(table, time)


def _proved(table: PeakTable, time_unit: str) -> dict[str, str]:
    """What the global fit's proof bears on. Where it changed nothing, nothing is claimed."""
    result = table.result if table.counted else None
    if result is None:
        return {}
    spans = ", ".join(f"{start:.4g} to {end:.4g}{time_unit}" for start, end in table.counted)
    model = (
        "peaks of one shape and width, on a grid of a tenth of that width, at a fixed price each, "
        "over the estimated baseline"
    )
    supported = "; ".join(
        f"peak {number}, {shown(peak.evidence, 3)} and {shown(peak.least_area, 4)}"
        for number, peak in enumerate(table, 1)
        if peak.evidence is not None
    )
    if result.status != "optimal":
        return {"Not proved": f"the count of peaks from {spans} ({model}; gap {result.gap:.1e})."}
    return {
        "Proved": f"from {spans}, no other train of peaks fits better under this model: {model} "
        f"(gap {result.gap:.1e}). That train told how many peaks to fit there, and where. "
        f"Under the same model, the evidence (in variances) and least areas are: {supported}."
    }


def title_of(table: PeakTable) -> str:
    """One line that names the trace and counts its peaks."""
    source = ", ".join(filter(None, [table.trace.source, table.trace.name]))
    saturated = sum(peak.saturated for peak in table)
    return f"{source}: {counted(len(table), 'peak')}, {saturated} saturated"


def show_peaks(table: PeakTable, suitability: bool = False, lesser: bool = False) -> None:
    """Print the table and what stands behind it."""
    say(title_of(table))
    print()
    summary = table.summary()
    print_sheet(Sheet(readable_rows(summary, suitability, lesser)))
    print()
    notes = [*([] if lesser else lesser_note([summary])), *table.notes]
    for sentence in (*notes, *(f"{k}: {text}" for k, text in statements(table).items())):
        say(sentence)


def peak_sheet(document: dict[str, Any]) -> Sheet:
    """A peaks document's rows, for a spreadsheet."""
    units = {f"{name}_unit": unit for name, unit in document["units"].items() if unit}
    rows = [with_last(peak | units, LATER_COLUMNS) for peak in document["peaks"]]
    return Sheet(rows, ("time", "height", "area", "area_low", "area_high", "saturated"))


def interval(low: float | None, high: float | None) -> str:
    """Both ends as text, or nothing if one is unknown."""
    return "" if low is None or high is None else f"{shown(low, 4)} to {shown(high, 4)}"

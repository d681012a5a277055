"""JCAMP-DX, as pairs or as a plain or compressed (X++(Y..Y)) table."""

import re

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.source import Source
from spikeproof.io.trace import MAX_SAMPLES, Trace, with_skipped

# A letter stands for the first digit of a value, a difference or a repeat count.
VALUE = {c: i - 9 for i, c in enumerate("ihgfedcba@ABCDEFGHI")}
DIFFERENCE = {c: i - 9 for i, c in enumerate("rqponmlkj%JKLMNOPQR")}
REPEAT = {c: i + 1 for i, c in enumerate("STUVWXYZs")}
# A peak table with fewer points than this is never taken for a trace.
LEAST_SAMPLED = 50
_PLAIN = re.compile(r"[\d\s.,;?eE+-]*")
_TOKEN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]\d+)?|[@%A-Za-s][\d.]*|\?|[^\s,;]")


def read_jcamp(source: Source) -> list[Trace]:
    """A trace for each block that holds a table."""
    traces, peak_tables = [], []
    # A block's labels hold until its ##END=, and not in the blocks inside it or after it.
    blocks: list[dict[str, str]] = [{}]
    label, is_linked = "", False
    for record in re.split(r"^[ \t]*##", re.sub(r"\$\$.*", "", source.text), flags=re.M)[1:]:
        label, _, value = record.partition("=")
        label = re.sub(r"[\s/_-]", "", label).upper()
        if label == "TITLE":
            blocks.append({})
        elif label == "END":
            blocks = blocks[:-1] or [{}]
        blocks[-1][label] = value.strip()
        is_linked |= label == "BLOCKS"
        if label in ("XYDATA", "XYPOINTS"):
            traces.append((dict(blocks[-1]), value))
        elif label == "PEAKTABLE":
            peak_tables.append((dict(blocks[-1]), value))
    if label != "END" or (is_linked and len(blocks) > 1):
        raise InputError("It does not close with ##END=, so it was cut short. Copy it again.")
    if traces:
        skipped = ["NTUPLES"] if re.search(r"^[ \t]*##NTUPLES", source.text, re.M | re.I) else []
        return with_skipped([_trace(*table) for table in traces], skipped)
    if not peak_tables:
        raise InputError("This JCAMP-DX file has no XYDATA or XYPOINTS table. Export it as CSV.")
    # Some programs store a whole trace under the label of a peak table.
    pairs = (table for table in peak_tables if re.match(r"\s*\(XY\.\.XY\)", table[1]))
    found = [trace for table in pairs if _is_sampled(trace := _trace(*table))]
    if not found:
        raise InputError("It holds only a list of peaks, which is no trace. Export the raw data.")
    return found


def _is_sampled(trace: Trace) -> bool:
    """Whether the points are many and evenly spaced, as peaks are not."""
    steps = np.diff(trace.times)
    if steps.size < LEAST_SAMPLED:
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.25) > 0.9)


def _trace(labels: dict[str, str], table: str) -> Trace:
    form, _, body = table.partition("\n")
    if "++" in form:
        if not {"FIRSTX", "LASTX"} <= labels.keys():
            raise InputError("Its table lacks ##FIRSTX or ##LASTX. Export it again.")
        signal = np.array(_ordinates(body))
        times = np.linspace(float(labels["FIRSTX"]), float(labels["LASTX"]), signal.size)
    elif re.sub(r"\s", "", form) == "(XY..XY)":
        numbers = np.array(re.findall(r"[^\s,;]+", body.replace("?", "nan")), dtype=np.float64)
        times, signal = numbers[::2] * float(labels.get("XFACTOR", 1)), numbers[1::2]
    else:
        raise InputError(f"Its table has the form {form.strip()!r:.30}. Export it as (XY..XY).")
    if signal.size != int(float(labels.get("NPOINTS", signal.size))):
        raise InputError(
            f"It promises {labels['NPOINTS']} points, but holds {signal.size}. Export it again."
        )
    return Trace.of(
        times,
        signal * float(labels.get("YFACTOR", 1)),
        labels.get("XUNITS"),
        name=labels.get("TITLE") or "signal",
        signal_unit=labels.get("YUNITS"),
    )


def _ordinates(body: str) -> list[float]:
    values: list[float] = []
    step = None
    if _PLAIN.fullmatch(body) and "." in body:
        # With no other letter in sight, the E of 1.5E3 is an exponent and not a squeezed 5.
        body = re.sub(r"(\.\d*[eE])(?=\d)", r"\1+", body)
    for line in body.splitlines():
        # After a difference, the next line opens with the last value again, as a check.
        is_check = step is not None
        for token in _TOKEN.findall(line)[1:]:
            lead, rest = token[0], token[1:]
            if lead in REPEAT:
                repeats = int(f"{REPEAT[lead]}{rest}") - 1
                if len(values) + repeats > MAX_SAMPLES:
                    raise InputError(f"It unpacks to over {MAX_SAMPLES:,} points. Split the run.")
                values += [values[-1] + (step or 0) * k for k in range(1, repeats + 1)]
            elif lead in DIFFERENCE:
                step = float(f"{DIFFERENCE[lead]}{rest}")
                values.append(values[-1] + step)
            else:
                step, digits = None, f"{VALUE[lead]}{rest}" if lead in VALUE else token
                value = float(digits.replace("?", "nan"))
                if is_check and abs(value - values.pop()) > 1e-6 * max(abs(value), 1):
                    raise InputError("Its compressed table fails its own check. Export it again.")
                values.append(value)
            is_check = False
    return values

"""Restoring from other channels, by plain integration, and the cost of a long GC-MS run.

python benchmarks/channels.py
"""

import struct
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import DATA, print_header, print_row

import spikeproof as sp
from spikeproof.peaks.prepare.detector import restore_from_channels

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import channel_cases as cases


def real() -> None:
    """The saturated peaks of shared/data/multichannel, against their linear channels."""
    print_header("File", "Channel", "As read", "Restored", "Interval", "Flagged")
    for case in [*cases.REAL, *cases.further_real()]:
        score = cases.score_real(*case)
        errors = f"{score.as_read:+.1%}", f"{score.error:+.1%}", f"±{score.half_width:.1%}"
        flag = "yes" if score.is_flagged else "no"
        print_row(*case[:2], *errors, "declined" if score.is_declined else flag)


def few_wavelengths() -> None:
    """Runs of five .ch files, from the folder to the table, against 5.84 times the area at 254."""
    print_header("Run", "Reference", "As read", "Restored", "Interval")
    for run, truth in (("002", 22101), ("003", 19300), ("004", 24931)):
        for reference in ("auto", "254", "none"):
            folder = DATA.parent / "corpora/few-wavelengths" / f"{run}-1-SM.D"
            table = sp.find_peaks(folder, channel="210", reference=reference)
            peak = max((p for p in table if abs(p.time - 6) < 0.1), key=lambda p: p.measured_area)
            areas = peak.measured_area, peak.area, peak.area_low, peak.area_high
            read, restored, low, high = (f"{(a or np.inf) / truth - 1:+.1%}" for a in areas)
            print_row(run, reference, read, restored, f"{low} to {high}")


def simulated() -> None:
    """Linear runs through saturating detectors. A case is answered if it is flagged and not
    declined; the others count in the median and as intervals that miss."""
    titles = "Cases", "Median error as read", "Restored", "Intervals hold", "Declined", "Missed"
    print_header("Peaks", *titles, "Hold, of those answered")
    for title, peaks, held_out in cases.groups():
        by_kind: dict[str, list[cases.Score]] = {}
        for peak, kind, detector, level in cases.trials(peaks, held_out):
            by_kind.setdefault(kind, []).append(cases.score_simulated(peak, detector, level))
        for kind, scores in by_kind.items():
            _summary(f"{title}: {kind}", scores)
        _summary(title, [score for scores in by_kind.values() for score in scores])


def _summary(name: str, scores: list[cases.Score]) -> None:
    answered = [score.holds for score in scores if score.is_flagged and not score.is_declined]
    print_row(
        name,
        len(scores),
        f"{np.median([abs(score.as_read) for score in scores]):.0%}",
        f"{np.median([abs(score.error) for score in scores]):.2%}",
        f"{sum(answered) / len(scores):.0%}",
        sum(score.is_declined for score in scores),
        sum(not score.is_flagged for score in scores),
        f"{np.mean(answered):.0%}",
    )


def repeated_run(times: int) -> bytes:
    """gcms.D's DATA.MS with its scans repeated end to end."""
    content = (DATA / "multichannel/gcms.D/DATA.MS").read_bytes()
    (count,) = struct.unpack_from("<H", content, 322)
    at = 2 * struct.unpack_from(">H", content, 266)[0] - 2
    header, scans = bytearray(content[:at]), []
    struct.pack_into("<H", header, 322, count * times)
    for _ in range(count):
        words, milliseconds = struct.unpack_from(">HI", content, at)
        scans.append((words, milliseconds, content[at + 6 : at + 2 * words]))
        at += 2 * words
    length = scans[-1][1] - 2 * scans[0][1] + scans[1][1]
    return bytes(header) + b"".join(
        struct.pack(">HI", words, milliseconds + k * length) + rest
        for k in range(times)
        for words, milliseconds, rest in scans
    )


def cost() -> None:
    """CPU seconds for each step, with the run as it is and ten times as long."""
    print_header("Scans", "Reading (s)", "Restoring the TIC (s)", "Finding its peaks (s)")
    sp.find_peaks(DATA / "multichannel/gcms.D")
    for times in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "DATA.MS").write_bytes(repeated_run(times))
            marks = [time.process_time()]
            trace = sp.read_trace(Path(folder, "DATA.MS"))
        marks.append(time.process_time())
        for step in (restore_from_channels, sp.find_peaks):
            step(trace)
            marks.append(time.process_time())
        print_row(trace.times.size, *(f"{seconds:.2f}" for seconds in np.diff(marks)))


if __name__ == "__main__":
    real()
    few_wavelengths()
    simulated()
    cost()

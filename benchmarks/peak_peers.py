"""Other tools' areas for the jobs that peaks.py sends on standard input. A failure is null."""

import contextlib
import json
import signal
import sys
import warnings

import numpy as np

SECONDS_ALLOWED = 20


def hplc_py(times: np.ndarray, readings: np.ndarray, job: dict) -> float:
    """hplc-py, told the peak's width and given the signal above the baseline."""
    import pandas as pd
    from hplc.quant import Chromatogram

    run = Chromatogram(pd.DataFrame({"time": times, "signal": readings - job["baseline"]}))
    peaks = run.fit_peaks(
        correct_baseline=False, approx_peak_width=job["width"], verbose=False, prominence=0.1
    )
    return float(
        peaks[abs(peaks["retention_time"] - job["time"]) < 1.5 * job["width"]]["area"].sum()
    )


def mocca2(times: np.ndarray, readings: np.ndarray, job: dict) -> float:
    """mocca2's Fraser-Suzuki deconvolution of the peak's own window."""
    from mocca2.deconvolution.deconvolve import deconvolve_fixed
    from mocca2.deconvolution.peak_models import FraserSuzuki

    near = (times > job["time"] - 3 * job["width"]) & (times < job["time"] + 4 * job["width"])
    data = (readings - job["baseline"])[None, near]
    curves, spectra, _ = deconvolve_fixed(data / data.max(), 1, FraserSuzuki(), False)
    return float((spectra.T @ curves).sum() * data.max())


def pyopenms(times: np.ndarray, readings: np.ndarray, job: dict) -> float:
    """EmgGradientDescent, given the window and the baseline."""
    import pyopenms as oms

    near = (times > job["time"] - 2.5 * job["width"]) & (times < job["time"] + 3.5 * job["width"])
    near &= np.arange(times.size) % max(near.sum() // 100, 1) == 0
    given, fitted = oms.MSChromatogram(), oms.MSChromatogram()
    given.set_peaks((times[near], readings[near] - job["baseline"]))
    oms.EmgGradientDescent().fitEMGPeakModel(given, fitted)
    at, values = fitted.get_peaks()
    return float(np.trapezoid(values, at))


def attempt(tool, times: np.ndarray, readings: np.ndarray, job: dict) -> float | None:
    """The tool's area, or None if it fails or takes too long."""
    signal.alarm(SECONDS_ALLOWED)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            return tool(times, readings, job) or None
    except Exception as error:
        print(tool.__name__, repr(error), file=sys.stderr)
        return None
    finally:
        signal.alarm(0)


def give_up(*_: object) -> None:
    raise TimeoutError


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, give_up)
    jobs = json.load(sys.stdin)
    areas = {
        tool.__name__: [
            [attempt(tool, np.array(job["times"]), np.array(s), job) for s in job["signals"]]
            for job in jobs
        ]
        for tool in (hplc_py, mocca2, pyopenms)
    }
    print(json.dumps(areas))

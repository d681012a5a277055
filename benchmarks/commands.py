"""Whole commands, as a user waits for them: docs/figures.md.

python benchmarks/commands.py
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import DATA, print_header, print_row

import spikeproof as sp

CHANNELS = {
    "capillary": "DATA4",
    "sanger": "DATA1",
    "gcms_solvent": "mz49",
    "shimadzu_multi": "3",
    "mrm_chrom": "TIC",
}


def seconds(*arguments: object, repeats: int = 3, **environment: str) -> float:
    """The median time of a command."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        command = [sys.executable, "-m", "spikeproof", *map(str, arguments)]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def solving(folder: str) -> None:
    """The commands around one of the paper's problems."""
    problem, proof = f"{folder}/p.json", f"{folder}/p.npz"
    seconds("simulate", problem, "--decimation", 4, repeats=1)
    seconds("solve", problem, "--proof", proof, repeats=1)
    print_header("Command", "Seconds")
    print_row("--help", f"{seconds('--help'):.2f}")
    print_row("solve --json", f"{seconds('solve', problem, '--json'):.2f}")
    print_row("solve, with evidence", f"{seconds('solve', problem):.2f}")
    print_row("verify", f"{seconds('verify', problem, proof):.2f}")


def channel_flags(file: Path) -> list[str]:
    """The channel of interest, or the first one of a run that has no default."""
    for key, name in CHANNELS.items():
        if file.name.startswith(key):
            return [f"--channel={name}"]
    try:
        sp.read_trace(file)
    except sp.InputError:
        first = sp.read_traces(file)[0]
        return [f"--channel={first.number or first.name}"]
    return []


def peaks() -> None:
    """Every real file outside the dilution series."""
    times = {}
    for file in sorted(DATA.glob("*/*.*")):
        if "report" not in file.name and file.parent.name != "vendor":
            times[file.name] = seconds("peaks", file, *channel_flags(file), repeats=1)
    slowest = ", ".join(f"{name} {times[name]:.0f} s" for name in sorted(times, key=times.get)[-2:])
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
    print_header("Files", "Median seconds", "Slowest", "Most memory (MB)")
    print_row(len(times), f"{np.median(list(times.values())):.1f}", slowest, f"{memory:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        solving(scratch)
    peaks()

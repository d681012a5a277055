"""`deconvolve` with nothing but the readings, beside OASIS, NNLS and OMP.

    python benchmarks/learning.py [--held-out] [TABLE ...]

Without --held-out, the seeds, draws and neurons are those that served in tuning. OASIS is told
nothing either. NNLS and OMP are handed the kernel, baseline and noise that `deconvolve` learned.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np
from common import DATA, SHARED, print_header, print_row
from scipy.optimize import nnls

import spikeproof as sp

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import pulse_traces
from shared_files import LADDER

PULSES = SHARED / "corpora" / "pulses"
HELD_OUT = "--held-out" in sys.argv
PHOTON = 55.0


def timed(y, **given):
    began = time.process_time()
    found = sp.deconvolve(y, **given)
    return found, time.process_time() - began


def on_samples(spikes, size):
    x = np.zeros(size)
    for spike in spikes:
        x[int(np.clip(round(spike.position), 0, size - 1))] += spike.amplitude
    return x


def peers(found):
    """The amplitudes at the first 450 samples: by NNLS, and by OMP at the same price a spike."""
    y, kernel = (found.readings - found.baseline)[:450], found.kernel
    lags = np.subtract.outer(np.arange(y.size), np.arange(y.size)) + kernel.argmax()
    columns = np.where((lags >= 0) & (lags < kernel.size), kernel.take(lags, mode="clip"), 0.0)
    energies, chosen, residual, x = (columns**2).sum(axis=0), [], y, np.zeros(y.size)
    price = found.problem.penalty.parameters["lam"]
    while (gains := np.maximum(columns.T @ residual, 0) ** 2 / energies).max() > price:
        chosen.append(gains.argmax())
        x[chosen] = np.linalg.lstsq(columns[:, chosen], y)[0]
        residual = y - columns @ x
    return nnls(columns, y, maxiter=50 * y.size)[0], x


def pendantss():
    print_header("Set", "deconvolve (dB)", "Published", "NNLS", "OMP", "Proved", "Seconds")
    for name, published in {"A0.5": 33.2, "A1": 31.0, "B0.5": 22.3, "B1": 17.5}.items():
        data, rows = np.load(PULSES / "pendantss" / f"{name}.npz"), []
        truth = np.pad(data["x"], 10) * data["kernel"].max()
        for y in data["y"][8:] if HELD_OUT else data["y"][:8]:
            found, seconds = timed(y)
            answers = on_samples(found.spikes, y.size), *peers(found)
            errors = [np.linalg.norm(x - truth) / np.linalg.norm(truth) for x in answers]
            rows.append([*-20 * np.log10(errors), found.result.status == "optimal", seconds])
        ours, *others, proved, seconds = np.mean(rows, axis=0)
        others = [f"{value:.1f}" for value in others]
        print_row(name, f"{ours:.1f}", published, *others, f"{proved:.0%}", f"{seconds:.2f}")


def paper():
    print_header("Decimation", "Learned", "Known", "Ratio", "Worst ratio", "Proved", "Seconds")
    for decimation in (None, 4):
        rows = []
        for seed in range(100, 120) if HELD_OUT else range(8):
            made = sp.simulate(600, decimation=decimation, penalty="auto", seed=seed)
            y = np.full(600, np.nan)
            y[made.problem.operator.kept] = made.problem.y
            found, seconds = timed(y)
            # The middle tap is ½, and the response's slope at 0 is 1 / 0.3.
            learned = made.error(0.6 * on_samples(found.spikes, 601)[1:])
            known = made.error(sp.solve(made.problem).x)
            rows.append(
                [learned, known, learned / known, found.result.status == "optimal", seconds]
            )
        learned, known, _, _, seconds = np.median(rows, axis=0)
        worst, proved = np.max(rows, axis=0)[2], np.mean(rows, axis=0)[3]
        figures = [f"{value:.2f}" for value in (learned, known, learned / known, worst)]
        print_row(decimation or "none", *figures, f"{proved:.0%}", f"{seconds:.2f}")


def generated():
    titles = "Found", "Extra", "Positions hold", "Amplitudes hold", "Traces proved", "Seconds"
    print_header("Shape", "Spikes", *titles)
    rows = {name: [] for name in [*pulse_traces.SHAPES, "all"]}
    for seed in range(1000, 1120) if HELD_OUT else range(36):
        made = pulse_traces.made(seed)
        found, seconds = timed(made.y)
        pairs = pulse_traces.matched(made, found.spikes)
        row = [made.positions.size, len(pairs), len(found.spikes) - len(pairs)]
        row.append(sum(s.position_low <= made.positions[k] <= s.position_high for k, s in pairs))
        row.append(sum(s.amplitude_low <= made.amplitudes[k] <= s.amplitude_high for k, s in pairs))
        row += [found.result.status == "optimal", seconds]
        for name in (made.label.split(",")[0], "all"):
            rows[name].append(row)
    for name, each in rows.items():
        true, hits, extra, positions, amplitudes, proved, seconds = np.mean(each, axis=0)
        shares = hits / true, extra / true, positions / hits, amplitudes / hits, proved
        print_row(name, round(true * len(each)), *(f"{s:.1%}" for s in shares), f"{seconds:.2f}")


def sipm():
    print_header("Channel", "Learned from", "Spikes", "Under 0.4 photon", "Proved", "Seconds each")
    for path in sorted((PULSES / "sipm").glob("*.npz")):
        rows = np.load(path)["y"]
        began = time.process_time()
        for how in ("all ten", "each alone")[: 1 + HELD_OUT]:
            each = sp.deconvolve(rows) if how == "all ten" else list(map(sp.deconvolve, rows))
            seconds, began = (time.process_time() - began) / len(rows), time.process_time()
            heights = np.array([spike.amplitude for found in each for spike in found.spikes])
            proved = np.mean([found.result.status == "optimal" for found in each])
            shares = f"{np.mean(heights < 0.4 * PHOTON):.0%}", f"{proved:.0%}"
            print_row(path.stem, how, heights.size, *shares, f"{seconds:.2f}")


def pairs():
    """Pairs of one-photon pulses, each the mean of the real ones, added to quiet real noise."""
    print_header("Channel", "Samples apart", "deconvolve", "NNLS", "OMP")
    for path in [PULSES / "sipm" / f"{name}.npz" for name in ("ch0", "ch4")]:
        rows = np.load(path)["y"].astype(float)
        pulse, noises = _mean_photon(rows), rows[:, :1200]
        for apart in (3, 5, 10):
            added = np.zeros(1200)
            for first in (300, 300 + apart, 800):
                added[first - 20 : first + 280] += pulse
            each = sp.deconvolve([*(noises + added), *rows])[: len(rows)]
            answers = [[on_samples(found.spikes, 450), *peers(found)] for found in each]
            counts = (np.array(answers)[..., 290:325] > 0.4 * PHOTON).sum(axis=2)
            print_row(path.stem, apart, *(f"{share:.0%}" for share in (counts == 2).mean(axis=0)))


def _mean_photon(rows):
    """The mean of the lone pulses of one photon, from 20 samples before their steepest rise."""
    pulses = []
    for y, found in zip(rows, sp.deconvolve(rows), strict=True):
        places = np.array([round(spike.position) for spike in found.spikes])
        for place, spike in zip(places, found.spikes, strict=True):
            is_alone = np.count_nonzero(np.abs(places - place) < 300) == 1 and 300 < place < 5700
            if is_alone and 0.7 < spike.amplitude / PHOTON < 1.3:
                rise = place - 8 + np.diff(y[place - 8 : place + 3]).argmax()
                pulses.append(y[rise - 20 : rise + 280] - y[rise - 100 : rise - 5].mean())
    return np.mean(pulses, axis=0) * np.minimum(np.linspace(3, 0, 300), 1)


def calcium():
    """The correlation with the recorded spikes in bins of 100 ms, at each method's best delay."""
    from oasis.functions import deconvolve

    print_header("Neuron", "deconvolve", "OASIS", "Spikes proved", "Seconds")
    rows = []
    for path in sorted((PULSES / "calcium").glob("*.npz")):
        if path.stem.endswith("4") and not HELD_OUT:
            continue
        data = np.load(path)
        found, seconds = timed(data["y"], times=data["t"])
        ours = np.reshape([(spike.position, spike.amplitude) for spike in found.spikes], (-1, 2)).T
        theirs = data["t"], deconvolve(data["y"].astype(float), penalty=1)[1]
        proved = np.mean([spike.proved for spike in found.spikes])
        rows.append([*(_correlation(data, *each) for each in (ours, theirs)), proved, seconds])
        print_row(path.stem, *(f"{value:.3f}" for value in rows[-1]))
    print_row("mean", *(f"{value:.3f}" for value in np.mean(rows, axis=0)))


def _correlation(data, times, amplitudes):
    bins = np.arange(data["t"][0], data["t"][-1], 0.1)
    truth = np.histogram(data["spikes"], bins)[0]
    counts = (
        np.histogram(times - lag, bins, weights=amplitudes)[0] for lag in np.arange(-0.1, 0.4, 0.01)
    )
    return max(np.corrcoef(truth, each)[0, 1] if each.any() else 0.0 for each in counts)


def others():
    print_header("Data", "Spikes", "Kernel", "Response", "Spikes proved", "Seconds each", "Remark")
    ladder = sp.read_trace(DATA / "saturated" / "capillary_fragments_raw.csv", "DATA4").signal
    sets = {"capillary": ladder[None]}
    sets |= {
        name: np.load(next((PULSES / name).glob("*")))["y"] for name in ("ultrasound", "seismic")
    }
    for name, rows in sets.items():
        each, seconds = timed(rows if len(rows) > 1 else rows[0])
        each = each if len(rows) > 1 else [each]
        spikes = [spike for found in each for spike in found.spikes]
        remark = f"{np.mean([bool(found.notes) for found in each]):.0%} have a note"
        if name == "capillary":
            hits = sum(any(abs(s.position - scan) < 2 for s in spikes) for scan in LADDER)
            remark = f"{hits} of {len(LADDER)} ladder peaks"
        model = each[0].model["family"], each[0].response
        proved = f"{np.mean([spike.proved for spike in spikes] or [0]):.0%}"
        print_row(
            name,
            f"{len(spikes) / len(rows):.0f}",
            *model,
            proved,
            f"{seconds / len(rows):.2f}",
            remark,
        )


def lengths():
    print_header(
        "Samples", "Found", "Extra", "Status", "Seconds", "µs a sample", "Peak memory (MB)"
    )
    for size in (10_000, 100_000, 1_000_000):
        made = pulse_traces.made(0, "tailing", 8.0, True, size // 48)
        found, seconds = timed(made.y)
        positions = np.array([spike.position for spike in found.spikes])
        after = positions.searchsorted(made.positions).clip(1, positions.size - 1)
        hits = np.sum(np.abs(positions[[after - 1, after]] - made.positions).min(axis=0) < 4)
        shares = (f"{count / made.positions.size:.1%}" for count in (hits, positions.size - hits))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        times = f"{seconds:.1f}", f"{1e6 * seconds / size:.0f}"
        print_row(f"{made.y.size:,}", *shares, found.result.status, *times, memory)


if __name__ == "__main__":
    tables = [pendantss, paper, generated, sipm, pairs, calcium, others, lengths]
    names = [name for name in sys.argv[1:] if not name.startswith("-")]
    sp.deconvolve(pulse_traces.made(0, width=5).y)
    sp.solve(sp.simulate(20).problem)
    for table in tables:
        if table.__name__ in names or not names:
            table()

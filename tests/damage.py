"""Random damage to files, and what reading the damaged ones comes to."""

import contextlib
import random
import re
import warnings

import numpy as np
from made_files import FILES, mzml

import spikeproof as sp

SEEDS = FILES | {
    "zlib.mzML": mzml(("MS:1000574", "MS:1000576")),
    "numpress.mzML": mzml(("MS:1002312", "MS:1002313")),
}
HARD_WORDS = [b"", b"-1", b"0", b"1e308", b"nan", b"9" * 12, b"9" * 5000, b'"', b"\n", b"\0"]
HARD_WORDS += [b"\xff\xff\xff\x7f", b"\x7f\xff", b",", b"\t", b" " * 3000, b"[" * 3000, b"##END="]


def damaged(content, chance):
    """The content after up to three cuts, repeats, flipped bytes or replaced numbers."""
    for _ in range(chance.randint(1, 3)):
        # Binary headers are mostly zeros, which nothing reads.
        used = np.flatnonzero(np.frombuffer(content, np.uint8)).tolist() or [0]
        at = max(chance.choice(used) - chance.randint(0, 3), 0)
        stop = at + chance.choice([1, 2, 4, 30])
        word = chance.choice(HARD_WORDS)
        number = re.compile(rb"[\d.]+").search(content, at) or re.match(b"", content)
        content = chance.choice(
            [
                content[:at],
                content[:at] + content[stop:],
                content[:stop] + content[at:stop] * chance.choice([1, 300]) + content[stop:],
                content[:at] + chance.randbytes(stop - at) + content[stop:],
                content[:at] + word + content[at + len(word) :],
                content[: number.start()] + word + content[number.end() :],
            ]
        )
    return content


def cases(name, content, count):
    """Damaged copies, the same ones each time."""
    chance = random.Random(name)
    return (damaged(content, chance) for _ in range(count))


def opens(path):
    """Whether a file gives traces. They must be sound, and anything else must be an InputError."""
    with warnings.catch_warnings(), contextlib.suppress(sp.InputError):
        warnings.simplefilter("ignore", ResourceWarning)
        traces = sp.read_traces(path)
        assert traces
        for trace in traces:
            assert trace.times.shape == trace.signal.shape == (trace.times.size,)
            assert np.isfinite(trace.times).all() and np.all(trace.times[1:] > trace.times[:-1])
            assert trace.times.size and not np.isinf(trace.signal).any()
            assert trace.spectra is None or len(trace.spectra.values) == trace.times.size
        return True
    return False

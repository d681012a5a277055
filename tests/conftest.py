"""Set-up for the whole run."""

import os
import signal
import subprocess
import sys

# Two test processes on two cores leave none for a numerical library's own threads.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# A shell ignores Ctrl-C for what it starts in the background, and some tests send one.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_sessionstart(session):
    if session.config.getoption("numprocesses", None) and not hasattr(
        session.config, "workerinput"
    ):
        # Every test process then loads the kernels from the cache.
        subprocess.run([sys.executable, "-m", "spikeproof", "compile"], check=True)

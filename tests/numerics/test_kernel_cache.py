"""Kernels run wherever the package is installed, and whatever Numba's insides look like."""

import os
import subprocess
import sys

import pytest

from spikeproof.numerics.compiled import IS_KNOWN

SOURCE = """
from spikeproof.numerics.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_with_nowhere_else_to_write_kernels_are_cached_in_a_temporary_folder(tmp_path):
    # A file in a folder's place stops even the superuser.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "script.py").write_text(SOURCE)
    (tmp_path / "temporary").mkdir()
    blocked = str(tmp_path / "__pycache__")
    changes = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path / "temporary")}
    environment = {**os.environ, **changes, "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, tmp_path / "script.py"]
    printed = [subprocess.check_output(command, env=environment).split() for _ in range(2)]
    assert printed == [[b"42", b"0"], [b"42", b"1"]]


@pytest.mark.skipif(not IS_KNOWN, reason="Another Numba's cache is left as it is")
def test_a_damaged_cache_costs_a_warning_and_is_mended(tmp_path):
    (tmp_path / "script.py").write_text(SOURCE)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, tmp_path / "script.py"]
        return subprocess.run(command, env=environment, capture_output=True, check=True)

    run()
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(b"damaged")
    damaged, mended = run(), run()
    assert (damaged.stdout.split(), mended.stdout.split()) == ([b"42", b"0"], [b"42", b"1"])
    assert b"The cache of compiled kernels failed" in damaged.stderr
    assert mended.stderr == b""


WITHOUT_PRIVATE_PARTS = """
import numba

numba.version_info = numba.version_info._replace(short=(9, 0))

import sys
from typing import NamedTuple

import numpy as np
from spikeproof.numerics import compiled, lanes, structs

@structs.by_reference
class Holder(NamedTuple):
    values: np.ndarray

@compiled.inline
def least(values):
    return lanes.least_lane(2.0 * lanes.load(values, 0))

@compiled.kernel
def run(holder):
    return least(holder.values)

# Here Numba counts references, and a kernel must leave the count as it found it.
holder = Holder(np.arange(3.0, 11.0))
references = sys.getrefcount(holder.values)
assert [run(holder) for _ in range(9)] == [6.0] * 9
assert sys.getrefcount(holder.values) == references

print(run(holder), "_nrt" in run.targetoptions, sum(run.stats.cache_hits.values()))
"""


def test_kernels_compile_and_load_under_an_unknown_numba(tmp_path):
    (tmp_path / "script.py").write_text(WITHOUT_PRIVATE_PARTS)
    command = [sys.executable, tmp_path / "script.py"]
    printed = [subprocess.check_output(command).split() for _ in range(2)]
    assert printed == [[b"6.0", b"False", b"0"], [b"6.0", b"False", b"1"]]

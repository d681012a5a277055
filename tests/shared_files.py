"""Where the tests' inputs are: made-up ones in tests/files, real ones beside the checkout."""

import json
from pathlib import Path

import pytest

FILES = Path(__file__).resolve().parent / "files"
CASES, WIDE_CASES, FAULTS = FILES / "cases", FILES / "wide-cases", FILES / "faults"
EXPECTED = json.loads((CASES / "expected.json").read_text())

# Real instruments' files are read in place, and only tests of those may skip.
SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA, CORPORA = SHARED / "data", SHARED / "corpora"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
needs_corpora = pytest.mark.skipif(not CORPORA.is_dir(), reason="../shared/corpora is absent")

# The scans of the size ladder in capillary_fragments, channel DATA4.
LADDER = [1353, 1458, 1695, 1917, 2291, 2384, 2478, 2877]
LADDER += [3352, 3913, 4315, 4430, 4978, 5473, 5880, 5962]

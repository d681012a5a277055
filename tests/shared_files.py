"""The reference cases and instrument files beside the checkout, read in place."""

import json
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
CASES = SHARED / "cases"
DATA = SHARED / "data"

needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason="../shared/cases is absent")
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")

EXPECTED = json.loads((CASES / "expected.json").read_text()) if CASES.is_dir() else {}

# The scans of the size ladder in capillary_fragments, channel DATA4.
LADDER = [1353, 1458, 1695, 1917, 2291, 2384, 2478, 2877]
LADDER += [3352, 3913, 4315, 4430, 4978, 5473, 5880, 5962]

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

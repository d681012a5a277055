"""Any bytes give sound traces or an InputError. benchmarks/fuzz_files.py runs this for longer."""

import pytest
from damage import SEEDS, cases, opens


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_gives_sound_traces_or_an_input_error(name, tmp_path):
    outcomes = set()
    for content in (SEEDS[name], *cases(name, SEEDS[name], 100)):
        (tmp_path / "run").write_bytes(content)
        outcomes.add(opens(tmp_path / "run"))
    assert outcomes == {True, False}

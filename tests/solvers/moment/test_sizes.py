"""The appendix's formulas against the paper's Table 1, and against what is built."""

import json

import pytest
from typer.testing import CliRunner

import spikeproof as sp
from spikeproof.cli import app

NAMES, DECIMATIONS = ("m", "n", "m_s", "l"), (None, 4, 2)
# As printed: (T, L, k), then m, n, m_s and ℓ, each under D∞, D4 and D2.
TABLE = {
    (50, 3, 3): [8400, 7476, 6300, 7000, 6450, 5750, 600, 556, 500, 1035, 735, 420],
    (100, 3, 3): [16800, 14784, 12600, 14000, 12800, 11500, 1200, 1104, 1000, 2085, 1755, 845],
    (50, 4, 3): [14700, 12390, 9450, 9250, 8205, 6875, 650, 595, 425, 2015, 1355, 660],
    (100, 4, 3): [29400, 24360, 18900, 18500, 16220, 13750, 1300, 1180, 1050, 4065, 3405, 1335],
    (100, 5, 3): [54600, 43512, 31500, 25600, 21236, 17050, 1400, 1256, 1100, 7530, 6375, 2315],
    (50, 3, 4): [16500, 14685, 12375, 13500, 12455, 11125, 600, 556, 500, 1772, 1184, 568],
    (100, 3, 4): [33000, 29040, 24750, 27000, 24720, 22250, 1200, 1104, 1000, 3572, 2102, 1143],
    (100, 4, 4): [66000, 54120, 41250, 38500, 33460, 28000, 1300, 1180, 1050, 9116, 7268, 2172],
}
CELLS = {
    (row, NAMES[i // 3], DECIMATIONS[i % 3]): printed
    for row, cells in TABLE.items()
    for i, printed in enumerate(cells)
}
MISPRINTS = {
    ((50, 4, 3), "m_s", 2): 525,
    ((100, 5, 3), "n", None): 25100,
    ((100, 3, 3), "l", 4): 1470,
    ((100, 4, 3), "l", 4): 2710,
    ((100, 5, 3), "l", 4): 4940,
    ((100, 3, 4), "l", 4): 2368,
    ((100, 4, 4), "l", 4): 5672,
}
# These were printed with one reading too many.
MISCOUNTED = {cell for cell in CELLS if cell[1] != "l" and cell[2] == 4}


def formula(row, name, decimation):
    return sp.paper_sizes(*row, decimation)[NAMES.index(name)]


def test_the_65_consistent_cells_of_table_1():
    consistent = {c: n for c, n in CELLS.items() if c not in MISPRINTS and c not in MISCOUNTED}
    assert len(consistent) == 65
    assert {cell: formula(*cell) for cell in consistent} == consistent


def test_the_other_31_cells_are_explained():
    assert {cell: formula(*cell) for cell in MISPRINTS} == MISPRINTS
    for row, name, _ in MISCOUNTED:
        each = (formula(row, name, None) - formula(row, name, 4)) // (row[0] // 4)
        assert formula(row, name, 4) + each == CELLS[row, name, 4]


@pytest.mark.parametrize(("signed", "per_penalty"), [(False, 8 * 3), (True, 16 * 3 - 4)])
def test_substitution_shrinks_what_is_built(signed, per_penalty):
    problem = sp.simulate(6, kernel=[1.0], response="linear", signed=signed).problem
    assert sp.built_sizes(problem, 3, "paper")[0].moments == 6 * (7 + per_penalty)


def test_the_command_sets_formulas_beside_built_sizes():
    flags = ["sizes", "--length", "12", "--order", "2", "--decimation", "4", "--memory-limit", "8"]
    appendix, paper, tight = json.loads(CliRunner().invoke(app, [*flags, "--json"]).stdout)["sizes"]
    assert [appendix[name] for name in NAMES] == list(sp.paper_sizes(12, 3, 2, 4))
    solved = sp.solve(sp.simulate(12, decimation=4).problem, "moment", formulation="paper", order=2)
    assert [paper[name] for name in NAMES] == list(solved.details["orders"][0]["sizes"].values())
    assert "memory limit" in tight["note"]
    assert str(appendix["m"]) in CliRunner().invoke(app, flags).stdout

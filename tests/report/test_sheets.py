import csv

import numpy as np
import openpyxl
import pytest

from spikeproof.errors import InputError
from spikeproof.report.sheets import write_table

ROWS = [["=1+1", np.float64(-2.5), True], ["µ\x00", float("nan"), None]]


def test_csv_keeps_numbers_and_disarms_formulas(tmp_path):
    write_table(tmp_path / "t.csv", ["@name", "area", "flag"], ROWS)
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream))
    assert rows == [["'@name", "area", "flag"], ["'=1+1", "-2.5", "True"], ["µ\ufffd", "", ""]]


def test_xlsx_stores_a_formula_as_text(tmp_path):
    write_table(tmp_path / "t.xlsx", ["name", "area", "flag"], ROWS)
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=1+1", "s")
    assert (sheet["B2"].value, sheet["C2"].value, sheet["B3"].value) == (-2.5, True, None)


def test_an_unknown_suffix_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match=r"\.csv"):
        write_table(tmp_path / "t.doc", ["a"], [[1]])
    assert not list(tmp_path.iterdir())

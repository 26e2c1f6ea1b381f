"""What a cell's value alone does not show: a formula that never ran, a unit in its format, a time zone."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from plals_core import DataError, DataWarning, read
from plals_core.reading.cells import table
from plals_core.reading.formats import text

SAVED = Path(__file__).parents[1] / "saved"

ROWS = [["north", 102], ["north", 65], ["south", 84], ["south", 250]]


@pytest.mark.parametrize("header", ["Status", "Failed", "Censored", "Count", "Frequency", "Entry age", "Reason", "X"])
@pytest.mark.parametrize("cell", ['=IF(B2<250,"F","S")', "#REF!", "#N/A", "#DIV/0!"])
def test_a_column_that_cannot_be_read_stops_the_read(workbook, header, cell):
    path = workbook([["System", "Hours", header], *([*row, cell] for row in ROWS)])
    with pytest.raises(
        DataError, match=f'row 2, column "{header}".* is a (formula with no saved result|spreadsheet error)'
    ):
        read(path, n_components=2)
    assert read(path, n_components=2, ignore=header).n_failures == 4


def test_naming_the_times_makes_only_an_unknown_column_a_warning(read_text, refusal):
    with pytest.warns(DataWarning, match='"X" holds only errors'):
        read_text("A,B,X / 102,65,#REF! / 84,90,#REF!", time=["A", "B"])
    assert "spreadsheet error" in refusal("A,B,Count / 102,65,#REF! / 84,90,#REF!", time=["A", "B"])


@pytest.mark.parametrize(
    "content",
    [
        "System,Hours,Status / a,102,F / a,65,F / b,84,F / b,250,#N/A",
        "System,Hours,Status / a,102,F / a,65,F / #REF!,84,F / #REF!,250,S",
        "System,Lower,Upper / a,50,100 / a,100,150 / b,0,50 / b,100,#VALUE!",
    ],
)
def test_one_such_cell_in_a_column_that_is_used_stops_it_too(refusal, content):
    assert "is a spreadsheet error" in refusal(content, n_components=2)


def test_sums_notes_and_conditions_may_be_uncomputed(workbook):
    rows = [[102, 65, "=MAX(A2:B2)", "=X!A1", "#N/A"], [84, 90, "=MAX(A3:B3)", "=X!A2", "#N/A"]]
    assert read(workbook([["Pump A", "Pump B", "System failure", "Note", "Load"], *rows])).n_failures == 4


@pytest.mark.parametrize(("request_to_compute", "read_as"), [("", 0), ('fullCalcOnLoad="1"', None)])
def test_results_that_are_all_zero_count_unless_the_workbook_asks_to_compute(workbook, request_to_compute, read_as):
    path = workbook([["System", "Hours", "Failed"], *([*row, "=B2>999"] for row in ROWS)])
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in members.items():
            computed = re.sub(r"</f><v ?(/>|></v>)", "</f><v>0</v>", xml)
            archive.writestr(name, computed.replace('fullCalcOnLoad="1"', request_to_compute))
    if read_as is None:
        with pytest.raises(DataError, match="formula with no saved result"):
            read(path)
    else:
        assert read(path).n_failures == read_as


@pytest.mark.parametrize(
    ("number_format", "hours"),
    [('0 "h"', 65), ('#,##0.0" hrs"', 65), (r"0\ \h", 65), ("0 [$h]", 65), ('"Week "0', 65 * 168), ('0.0,"h"', 0.065)],
)
def test_a_unit_in_a_number_format_is_the_cells_unit(workbook, number_format, hours):
    def edit(sheet):
        for cell in (*sheet[2], *sheet[3]):
            cell.number_format = number_format

    data = read(workbook([["A", "B"], [102.125, 65], [84, 90]], edit=edit), unit="days")
    assert data.gaps[0] == pytest.approx([hours / 24, hours / 24 * 37.125 / 65])


@pytest.mark.parametrize("start", ["2024-01-01", "45292", "01 Jan 2024"])
@pytest.mark.parametrize("zone", ["+09:00", "-05:00", "Z"])
def test_a_bare_date_is_in_the_zone_of_the_times_beside_it(read_text, stages, start, zone):
    data = read_text(f"Installed,A failed,B failed / {start},2024-01-01T20:00{zone},2024-01-02T01:00{zone}", unit="h")
    assert stages(data) == "20 5"
    assert "Dates with no time zone" in data.describe()


def test_so_is_a_date_that_is_an_option(stages):
    failed = pd.to_datetime(["2024-01-01 20:00", "2024-01-02 01:00"]).tz_localize("Asia/Tokyo")
    frame = pd.DataFrame({"A failed": failed[:1], "B failed": failed[1:]})
    assert stages(read(frame, start="2024-01-01", unit="hours")) == "20 5"


def test_a_bare_date_beside_several_zones_is_refused(refusal):
    content = "Installed,A failed,B failed / 2024-01-01,2024-01-01T20:00+09:00,2024-01-02T01:00-05:00"
    assert "the other times are in several" in refusal(content)


def test_too_many_cells_are_refused_before_the_text_is_split(refusal, monkeypatch):
    for module in (table, text):
        monkeypatch.setattr(module, "MAX_CELLS", 1000)
    monkeypatch.setattr(text, "_decode", pytest.fail)
    assert "502 rows of 2 cells is past the limit of 1,000" in refusal("A,B\n" + "1,2\n" * 501)


def test_a_plus_sign_before_some_times_is_asked_about():
    with pytest.raises(DataError, match=r'row 2, column "B": \+10000 has a plus sign before it.*250\+'):
        read(pd.DataFrame({"A": ["500", "700", "900"], "B": ["800", "+10000", "950"]}))
    assert read(pd.DataFrame({"A": ["+5.0E+02", "+7.0E+02"], "B": ["+8.0E+02", "+9.0E+02"]})).n_failures == 4


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ((SAVED / "fit-v1.json").read_bytes(), "a result that plals saved"),
        ((SAVED / "both-v3.nc").read_bytes(), "a posterior that plals saved"),
        (b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\x81\n1 0 obj", "a PDF"),
        ((SAVED.parents[1] / "docs" / "motors.png").read_bytes(), "a picture"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF\x81", "a picture"),
        (np.random.default_rng(1).bytes(5000), "not a text table"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_that_is_no_table_is_called_what_it_is(tmp_path, content, kind):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(DataError, match=kind):
        read(tmp_path / "data.csv")

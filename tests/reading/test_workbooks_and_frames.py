"""What a workbook or a frame holds beside its values."""

import datetime as dt
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from plals_core import DataError, OptionWarning, read

ROWS = [["Motor A", "Motor B"], [102, 65], [84, 250]]


@pytest.mark.parametrize(
    ("number_format", "expected"),
    [
        ('[<250]0;0"+"', "65 37, 84 166+"),
        ('[>=250]0"+";0', "65 37, 84 166+"),
        ('[Red][=250]">"0;General', "65 37, 84 166+"),
        ('[<100]0;[<250]0.0;0" running"', "65 37, 84 166+"),
        (r"\+0;\-0", "65 37, 84 166"),
        ("+0;-0;0", "65 37, 84 166"),
        ("0.00E+00", "65 37, 84 166"),
        ('0;0"+"', "65 37, 84 166"),
        ("0_+", "65 37, 84 166"),
        ('0" s"', "65 37, 84 166"),
    ],
)
def test_cell_is_a_suspension_only_where_its_format_shows_one(workbook, stages, number_format, expected):
    def edit(sheet):
        for row in sheet["A2:B3"]:
            for cell in row:
                cell.number_format = number_format

    assert stages(read(workbook(ROWS, edit=edit))) == expected


@pytest.mark.parametrize(("span", "expected"), [("A3:B3", "65 37, 84 0"), ("B2:B3", "65 37, 65 19")])
def test_merged_time_holds_for_all_that_it_covers(workbook, stages, span, expected):
    data = read(workbook(ROWS, edit=lambda sheet: sheet.merge_cells(span)), as_of=300)
    assert stages(data) == expected
    assert span in data.describe()


@pytest.mark.parametrize(("year", "start"), [(1900, 43831), (1904, 42369)])
def test_bare_serial_date_counts_from_the_workbooks_own_day(workbook, stages, year, start):
    def edit(sheet):
        sheet.parent.epoch = dt.datetime(1904, 1, 1) if year == 1904 else dt.datetime(1899, 12, 30)

    rows = [
        ["Start date", "Pump 1 failed", "Pump 2 failed"],
        *[[start, dt.date(2020, 1, 11), dt.date(2020, 1, 31)]] * 2,
    ]
    assert stages(read(workbook(rows, edit=edit))) == "10 20, 10 20"


def test_strict_open_xml_is_read(workbook, stages, tmp_path):
    with zipfile.ZipFile(workbook(ROWS)) as old, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as new:
        for member in old.namelist():
            usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
            content = re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", old.read(member))
            new.writestr(member, content.replace(b"<workbook ", b'<workbook conformance="strict" '))
    assert stages(read(tmp_path / "strict.xlsx")) == "65 37, 84 166"


@pytest.mark.parametrize(
    ("header", "unit"), [("(µs)", "microseconds"), ("μs", "microseconds"), ("[ns]", "nanoseconds")]
)
def test_small_unit_is_not_seconds(read_text, stages, header, unit):
    content = f"Cell A {header},Cell B {header},Flow (m3/h) / 102,65,3 / 84,250,9"
    assert read_text(content).unit == unit
    assert read_text(content, unit="s").gaps[0, 0] == pytest.approx(65e-6 if unit == "microseconds" else 65e-9)


def test_polars_and_arrow_frames_are_read(stages):
    import polars

    frame = polars.DataFrame({"Motor A": [102, 84], "Motor B": ["65", "250+"]})
    assert stages(read(frame)) == stages(read(frame.to_arrow())) == "65 37, 84 166+"
    with pytest.raises(TypeError, match="Collect a lazy frame"):
        read(frame.lazy())


def test_column_of_lists_is_ignored_or_named(stages):
    import pyarrow

    lists = pd.Series([[1, 2], [3]], dtype=pd.ArrowDtype(pyarrow.list_(pyarrow.int64())))
    frame = pd.DataFrame({"Motor A": [102, 84], "Motor B": [65, 250], "Notes": lists})
    assert stages(read(frame)) == "65 37, 84 166"
    with pytest.raises(DataError, match="is not a number"):
        read(frame, time=["Motor A", "Notes"])


@pytest.mark.parametrize("end", [250.1, 250.2])
@pytest.mark.parametrize("as_of", [float, np.float32, lambda end: float(np.float32(end))])
def test_single_precision_time_at_the_end_is_not_later(end, as_of):
    frame = pd.DataFrame({"Motor A": [102, end], "Motor B": [65, None]}, dtype="float32")
    data = read(frame, as_of=as_of(end))
    assert (data.n_failures, data.gaps[1, 0], data.warnings) == (3, end, ())


def test_option_with_no_effect_warns(workbook):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    for source, options in (
        (frame, {"sheet": 1}),
        (frame, {"dayfirst": True}),
        (workbook(ROWS), {"encoding": "cp1252"}),
    ):
        with pytest.warns(OptionWarning, match=f"{next(iter(options))} was ignored"):
            read(source, **options)


def test_data_keep_which_component_it_was(read_text):
    wide = read_text("Left pump,Right pump / 102,65 / 84,250+")._records
    long = read_text("system,side,time,status / 1,left,102,F / 1,right,65,F / 2,right,250,S / 2,left,84,F")._records
    assert (wide.components.tolist(), wide.times.tolist()) == (["Left pump", "Right pump"], [[102, 65], [84, 250]])
    assert long.components[long.running].tolist() == ["right"]

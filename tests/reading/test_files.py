import datetime as dt
import subprocess
import sys
import zipfile

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from plals_cli.input_flags import input_options
from plals_core import DataError, DataWarning, limits, read
from plals_core.reading.cells import table


@pytest.fixture(scope="module")
def clean(motors_csv):
    return motors_csv.read_text()


def assert_same(data, motors, scale=1):
    np.testing.assert_array_equal(data.gaps, motors.gaps * scale)
    assert not data.censored.any()


def test_clean_file_says_what_was_read(motors_csv, motors):
    data = read(str(motors_csv))
    assert_same(data, motors)
    assert (data.source.name, data.source.form, data.source.ignored) == (
        motors_csv.name,
        "wide",
        ("Event description",),
    )
    assert [role for _, role in data.source.columns] == ["system", "time", "time"]
    assert (data.names, data.source.notes, data.warnings) == (motors.names, (), ())


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "Mac line ends": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "bars": lambda text: text.replace(",", " | "),
    "spaces": lambda text: "\n".join(" " + "  ".join(line.replace(" ", "_").split(",")) for line in text.splitlines()),
    "quoted": lambda text: '"' + text.strip().replace(",", '", "').replace("\n", '"\n"') + '"',
    "capitals": str.upper,
    "title and empty rows": lambda text: "Motor test, 2024\n\n" + text.replace("\n5,", "\n,,,\n\n5,") + ",,,\n",
    "details above": lambda text: "Operator,Kim\nLoad,200\nDate,2024-01-31\n# exported\n" + text,
    "footnote": lambda text: text + "\nSource: Table 1\n",
    "closing separators": lambda text: text.replace("\n", ",,\n"),
    "comma in a note": lambda text: text.replace("B failed first", "B failed, then A", 1),
    "units in the header": lambda text: text.replace("motor A", "motor A (days)").replace("motor B", "motor B (days)"),
    "total": lambda text: text + "Total,3537,3683,\n",
    "several summaries": lambda text: text + "\nMean life,196.5,204.6,\nStd. dev.,62,74,\nMax,300,350,\n",
    "total with no label": lambda text: text + ",{},{},\n".format(*sums(text)),
    "mean with no label": lambda text: text + ",{:.1f},{:.1f},\n".format(*sums(text) / 18),
    "total in another language": lambda text: text + "Yhteensä,{},{},\n".format(*sums(text)),
    "total of every column": lambda text: text + "171,{},{},\n".format(*sums(text)),
}


def sums(text):
    return np.loadtxt(text.splitlines(), delimiter=",", skiprows=1, usecols=(1, 2), dtype=int).sum(axis=0)


@pytest.mark.parametrize("way", SAVED)
def test_motors_saved_in_any_way_give_the_clean_result(read_text, clean, motors, way):
    data = read_text(SAVED[way](clean))
    assert_same(data, motors)
    assert data.names == motors.names


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Prüfstand Süd"), ("cp1251", "Насосная станция"), ("cp932", "ポンプの試験装置")]
)
def test_legacy_code_pages_keep_names(read_text, clean, motors, encoding, name):
    data = read_text(clean.replace("\n1,", f"\n{name},").encode(encoding))
    assert_same(data, motors)
    assert data.names[0] == name


def test_encoding_may_be_given(read_text, refusal):
    content = "System,A,B\nŁódź,1,2".encode("cp1250")
    assert read_text(content, encoding="cp1250").names == ["Łódź"]
    assert "row 2: the text is not valid utf-8" in refusal(content, encoding="utf-8")
    assert "not a text encoding" in refusal(content, encoding="klingon")


@pytest.mark.parametrize(
    ("separator", "thousands", "decimal"),
    [(";", "", ","), (";", ".", ","), (",", ",", "."), ("\t", "\xa0", ","), (";", "'", ".")],
)
def test_decimal_commas_and_thousands_separators(read_text, motors, separator, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    rows = [
        separator.join(f'"{age:,.2f}"'.translate(marks) for age in row) for row in motors.gaps.cumsum(axis=1) * 10.25
    ]
    assert_same(read_text("\n".join([f"A{separator}B", *rows])), motors, scale=10.25)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("A,B / 1.234,2.234", "1.234 1"),
        ('A,B / 950,"1,234"', "950 284"),
        ("A;B / 1,234;2,234", "1.234 1"),
        ("A;B / 0.234;1.234", "0.234 1"),
        ("A;B / 1.234;1.001.234", "1234 1000000"),
        ("A;B / 1,5e3;2.500+", "1500 1000+"),
    ],
)
def test_three_digits_after_a_mark_are_settled_by_the_file(read_text, stages, content, expected):
    assert stages(read_text(content)) == expected


def test_three_digits_after_a_mark_are_refused_if_nothing_settles_them(read_text, refusal, stages):
    for content in ("A;B / 950;1.234", "A\tB / 950\t1.234", "A\tB / 950\t1,234", "A;B / 950;1,234"):
        assert 'decimal="," (--decimal ",")' in refusal(content)
    assert stages(read_text("A;B / 950;1.234", decimal=",")) == "950 284"
    assert "Write all the numbers in one way" in refusal("A;B / 1,5;2.5")


def test_unlabelled_summary_with_no_names_is_left_out_with_a_warning(read_text, clean, motors):
    bare = "\n".join(",".join(line.split(",")[1:3]) for line in clean.splitlines())
    for closing in ("\n{},{}".format(*sums(clean)), "\n{:.2f},{:.2f}".format(*sums(clean) / 18)):
        with pytest.warns(DataWarning, match="row 20 equals"):
            assert_same(read_text(bare + closing), motors)


def test_last_system_is_kept_though_it_equals_the_mean(read_text):
    assert read_text("A,B / 1,2 / 3,4 / 2,2 / 2,4 / 2,3").n_systems == 5
    assert read_text("System,A,B / 1,100,200 / 2,300,400 / 3,200,300").n_systems == 3


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("System,A,B / 1,102,65 / 2,1,084,148", "row 3: there are 4 cells"),
        ("System,A,B,Note / 1,102,65,fine / 2,1,084,148,", "row 3: there are 5 cells"),
        ("A,B / 102,5,65,5 / 84,5,148,5", "row 2: there are 4 cells"),
        ('A,B,Note / 1,2,"open / 3,4,x / 5,6,"y"', "row 2: a quotation mark"),
        ("", "is empty"),
        ("System,A,B", "no rows of times"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls"),
        (b"PK\x03\x04 cut short", "damaged"),
        (bytes(range(32)) * 9, "not a text table"),
    ],
)
def test_broken_files_are_refused(refusal, content, expected):
    assert expected in refusal(content)


def test_short_row_that_may_have_shifted_is_warned_of(read_text):
    with pytest.warns(DataWarning, match="fewer cells than headers in row 3"):
        read_text("A,B,Load / 102,65,200 / 84,200")


def test_missing_file_is_a_data_error(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(DataError, match="cannot be read"):
            read(path)


def test_workbook_with_a_merged_title_and_a_notes_sheet(workbook, motors_csv, motors):
    frame = pd.read_csv(motors_csv)
    rows = [["Motor test"], [], frame.columns, *frame.to_numpy().tolist(), ["Total", "=SUM(B4:B21)", "=SUM(C4:C21)"]]
    data = read(workbook([["About"], ["Tested in", 2024]], rows, edit=lambda sheet: sheet.merge_cells("A1:D1")))
    assert_same(data, motors)
    assert data.names == motors.names
    assert '"Sheet2"' in data.describe()


def test_several_tables_need_a_sheet(workbook, stages):
    path = workbook([["A", "B"], [1.234, 3], [5, 9]], [["A", "B"], [10, 30], [5, "9+"]])
    with pytest.raises(DataError, match="--sheet Sheet1"):
        read(path)
    assert stages(read(path, sheet="sheet1")) == "1.234 1.766, 5 4"
    assert stages(read(path, sheet=2)) == "10 20, 5 4+"
    with pytest.raises(DataError, match="has no sheet"):
        read(path, sheet="Other")


def test_workbook_dates_durations_and_formats(workbook, stages):
    dates = [["Start", "A", "B"], [dt.date(2020, 1, 2), dt.date(2020, 2, 1), dt.datetime(2020, 2, 3, 12)]]
    assert stages(read(workbook(dates))) == "30 2.5"
    data = read(workbook([["A", "B"], [dt.timedelta(hours=30), dt.time(6, 30)]]))
    assert (stages(data), data.unit) == ("6.5 23.5", "hours")
    shown_with_plus = workbook(
        [["A", "B"], [84, 250]], edit=lambda sheet: setattr(sheet["B2"], "number_format", '0"+"')
    )
    assert stages(read(shown_with_plus)) == "84 166+"


@pytest.mark.parametrize(("cell", "expected"), [("=A3*2", "no saved result"), ("#DIV/0!", "spreadsheet error")])
def test_uncomputed_cell_is_never_a_suspension(workbook, cell, expected):
    with pytest.raises(DataError, match=f'row 3, column "B": .* {expected}'):
        read(workbook([["A", "B"], [102, 65], [84, cell]]), as_of=250)


def test_formula_gives_its_saved_result(workbook, tmp_path, stages):
    with (
        zipfile.ZipFile(workbook([["A", "B"], [84, "=A2*2"]])) as old,
        zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new,
    ):
        for member in old.namelist():
            new.writestr(member, old.read(member).replace(b"<v />", b"<v>168</v>").replace(b"<v></v>", b"<v>168</v>"))
    assert stages(read(tmp_path / "saved.xlsx")) == "84 84"


def test_far_cell_does_not_stretch_the_table_to_17_billion_cells(workbook, stages):
    path = workbook([["A", "B"], [102, 65], [84, 148]], edit=lambda sheet: sheet.cell(1048576, 16384, 1))
    data = read(path)
    assert stages(data) == "65 37, 84 64"
    assert "row 1048576" in data.describe()


def test_limits(tmp_path, refusal, workbook, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(DataError, match="past the limit"):
        read(tmp_path / "huge.csv")
    for width in (limits.MAX_COMPONENTS + 1, table.MAX_COLUMNS + 1):
        assert "past the limit" in refusal(",".join(f"t{j}" for j in range(width)) + "\n" + ",".join(["7"] * width))
    assert "past the limit" in refusal("A,B / 1,2", n_components=limits.MAX_COMPONENTS + 1)
    assert "the limit of 1,000" in refusal("system,time,status\n" + "1,5,1\n" * (limits.MAX_COMPONENTS + 1))
    monkeypatch.setattr("plals_core.reading.formats.workbook.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(DataError, match="unpacks to"):
        read(workbook([["A", "B"], [102, 65]]))
    monkeypatch.setattr(table, "MAX_CELLS", 5)
    assert "limit of 5 cells" in refusal("A,B / 3,4 / 5,6")


def test_reading_a_csv_loads_no_heavy_library(motors_csv):
    code = "import sys, plals_core; plals_core.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code, motors_csv], capture_output=True, text=True, check=True).stdout
    assert not {"openpyxl", "charset_normalizer"} & set(loaded.split())


def test_every_option_has_a_flag(tmp_path, stages):
    @click.command()
    @input_options
    def command(read_data):
        click.echo(stages(read_data()))

    assert {option.name for option in command.params} == {"file", *read.__kwdefaults__} - {"required"}  # a question too
    path = tmp_path / "data.csv"
    path.write_text("gap 1;s1;gap 2;s2;x\n1.500;2;500;1;7\n")
    flags = ["--time=1", "--time=3", "--status=s1,s2", "--failure-code=2", "--decimal=,", "--components=3"]
    assert CliRunner().invoke(command, [str(path), *flags, "--gaps"]).output == "1500 500+\n"
    assert "--ages" in str(CliRunner().invoke(command, [str(path), *flags]).exception)

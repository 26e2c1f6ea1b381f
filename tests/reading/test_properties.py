import csv
import datetime as dt
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plals_core import DataError, DataWarning, LoadShareData, read

START = dt.date(2019, 3, 25)
STATUSES = [("status", 1, 0), ("censored", "no", "yes"), ("Failed", True, False), ("suspended", "F", "S")]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "data"


def as_xlsx(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def table_in_form(form, ages, running, names, status, label):
    """The rows, the options that they need, and the data that they hold."""
    n_components = ages.shape[1]
    header, failed, suspended = status
    columns = [label.format(j + 1) for j in range(n_components)]
    systems = list(zip(names, ages.tolist(), running.tolist(), strict=True))
    expected = LoadShareData.from_failure_times(ages, running)
    options = {}
    if form == "signs":
        rows = [["System", *columns]]
        rows += [
            [name, *((age, "+") if flag else age for age, flag in zip(*row, strict=True))] for name, *row in systems
        ]
    elif form == "status":
        rows = [["System", *(cell for j, column in enumerate(columns) for cell in (column, f"{header} {j + 1}"))]]
        for name, *row in systems:
            rows.append(
                [name, *(c for age, flag in zip(*row, strict=True) for c in (age, suspended if flag else failed))]
            )
    elif form == "long":
        rows = [["System", "Component", "Time", header]]
        for j, column in enumerate(columns):
            rows += [[name, column, row[j], suspended if flags[j] else failed] for name, row, flags in systems]
    elif form == "failures only":
        rows = [["System", "Load", "Time"], *([name, 200, age] for name, row, _ in systems for age in row)]
        options = {"n_components": n_components + 3}
        expected = LoadShareData.from_failure_times(ages, **options)
    elif form == "gaps":
        rows, options = [["System", *columns]], {"gaps": True}
        for name, *row in zip(names, expected.gaps.tolist(), expected.censored, strict=True):
            rows.append(
                [name, *((gap, "+") if flag else gap if gap == gap else "" for gap, flag in zip(*row, strict=True))]
            )
    else:
        rows = [["System", "Start date", *(f"Motor {j} failed" for j in range(n_components)), "Last seen"]]
        for name, row, flags in systems:
            dates = ["" if flag else START + dt.timedelta(age) for age, flag in zip(row, flags, strict=True)]
            rows.append([name, START, *dates, START + dt.timedelta(max(row))])
    return rows, options, expected


@given(st.data())
@settings(max_examples=150)
def test_random_data_in_a_random_form_reads_back_exactly(path, data):
    draw = data.draw
    form = draw(st.sampled_from(["signs", "status", "long", "failures only", "gaps", "dates"]))
    container = draw(st.sampled_from([",", ";", "\t", "xlsx", "frame"]))
    n_systems, n_components = draw(st.integers(1, 8)), draw(st.integers(2, 4))
    # openpyxl writes only 16 digits, so a workbook gets numbers that need no more.
    whole = form == "dates" or container == "xlsx" or draw(st.booleans())
    values = st.integers(0, draw(st.sampled_from([3, 40000]))) if whole else st.floats(0, 1e20)
    lives = np.array(
        draw(
            st.lists(
                st.lists(values, min_size=n_components + 1, max_size=n_components + 1),
                min_size=n_systems,
                max_size=n_systems,
            )
        )
    )
    ages, running = np.minimum(lives[:, 1:], lives[:, :1]), lives[:, 1:] > lives[:, :1]
    names = [draw(st.sampled_from(["{}", "P-{}", "Süd {}", 'a,"b";{}'])).format(i + 1) for i in range(n_systems)]
    label = draw(st.sampled_from(["t{}", "Pump {} (h)", "MOTOR_{}"]))
    rows, options, expected = table_in_form(form, ages, running, names, draw(st.sampled_from(STATUSES)), label)

    if form != "dates" and (expected.gaps[expected.failed[:, 0], 0] == 0).any():
        options["zero"] = "failed"

    def written(cell):
        if isinstance(cell, tuple):
            return f"{written(cell[0])}+"
        return str(cell).replace(".", ",") if container == ";" and isinstance(cell, float) else cell

    rows = [[written(cell) for cell in row] for row in rows]
    title = [["Life test"], []] * draw(st.booleans())
    if container == "xlsx":
        path.write_bytes(as_xlsx(title + rows))
    elif container != "frame":
        text = io.StringIO()
        csv.writer(text, delimiter=container).writerows(title + rows)
        path.write_bytes(text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))))
        options["decimal"] = {",": None, ";": ",", "\t": "."}[container]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lists only failures")
        found = read(pd.DataFrame(rows[1:], columns=rows[0]) if container == "frame" else path, **options)
    np.testing.assert_array_equal(found.gaps, expected.gaps)
    np.testing.assert_array_equal(found.censored, expected.censored)
    assert (found.n_components, found.names) == (expected.n_components, names)


HEADERS = "System,id,A,B,C,t1,t2,time,status,A status,B status,censored,start,start date,last seen,end,gap,stage,Load,"
HEADERS += "unit,motor,Note,A (h),B (days),First failure,Second failure,failure date,0,1,2,"
CELLS = "0,1,2,3,7,102,65.5,1.234,1 234,250+,>9,-4,1e400,1e308,1e-320,F,S,yes,running,,,-,n/a,#REF!,=1,Total,mean,a,h,"
CELLS += "days,5 h,2020-01-05,2021-13-01,01/02/2021,2021-01-01T10:00Z,44000,20200105,٣,²,½"
cells = st.sampled_from([*CELLS.split(","), "1,5"]) | st.text(max_size=3)


@st.composite
def near_tables(draw):
    header = draw(st.lists(st.sampled_from(HEADERS.split(",")), min_size=1, max_size=5))
    pools = [st.sampled_from(draw(st.lists(cells, min_size=1, max_size=3))) | st.sampled_from("12345") for _ in header]
    return [header, *draw(st.lists(st.tuples(*pools), max_size=6))]


options = st.fixed_dictionaries(
    {},
    optional={"gaps": st.booleans(), "n_components": st.integers(1, 5)},
) | st.dictionaries(
    st.sampled_from(["system", "time", "status", "start", "as_of", "failure_code", "unit"]),
    st.sampled_from(["A", "1", "2", "A,B", "time", "2020-01-01", "days"]),
    max_size=2,
)


def assert_data_or_data_error(source, options):
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            data = read(source, **options)
    except DataError:
        return
    # The constructor checks everything that the fitters rely on.
    LoadShareData.from_gaps(data.gaps, data.censored, data.n_components, names=data.names)
    assert data.describe()


@given(st.binary() | st.text().map(str.encode) | st.text('0129.,;\t\n"+ A-/').map(str.encode), options)
@settings(max_examples=100)
def test_arbitrary_bytes_give_data_or_a_data_error(path, content, options):
    path.write_bytes(content)
    assert_data_or_data_error(path, options)


@given(near_tables(), st.sampled_from([",", ";", " ", None]), options)
@settings(max_examples=150)
def test_arbitrary_tables_give_data_or_a_data_error(path, rows, separator, options):
    path.write_bytes("\n".join((separator or ",").join(row) for row in rows).encode())
    assert_data_or_data_error(path if separator else pd.DataFrame(rows[1:], columns=rows[0]), options)


edits = st.lists(
    st.tuples(st.integers(0, 10**4), st.integers(0, 9), cells.map(str.encode) | st.binary(max_size=3)), max_size=4
)


def mutated(content, changes):
    for place, length, new in changes:
        place %= len(content) + 1
        content = content[:place] + new + content[place + length :]
    return content


@given(edits)
def test_damaged_csv_gives_data_or_a_data_error(path, motors_csv, changes):
    path.write_bytes(mutated(motors_csv.read_bytes(), changes))
    assert_data_or_data_error(path, {})


WORKBOOK = as_xlsx([["System", "Start", "A", "B"], [1, START, 102, "65+"], [2, START, 84, 148]])


@given(edits, st.sampled_from([None, "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"]))
def test_damaged_workbook_gives_data_or_a_data_error(path, changes, part):
    with zipfile.ZipFile(io.BytesIO(WORKBOOK)) as old, zipfile.ZipFile(path, "w") as new:
        for member in old.namelist():
            new.writestr(member, mutated(old.read(member), changes if member == part else []))
    if part is None:
        path.write_bytes(mutated(WORKBOOK, changes))
    assert_data_or_data_error(path, {})

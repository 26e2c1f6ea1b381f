"""The motors as the field would have written them down. The answers come from a general-purpose optimiser."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plals_mle
from plals_core import DataError, DataWarning, LoadShareData, read

FILES = Path(__file__).with_name("files")
STOPPED, INSPECTED, LATE = (8.054622, 0.00250391), (9.383238, 0.00275516), (4.347059, 0.00507442)
TWO = {"n_components": 2}
CASES = {
    "slot": ({}, STOPPED),
    "installed-removed": ({}, STOPPED),
    "removal-reason": ({"status": "Removal reason", "failure_code": ["Seal leak", "Bearing"]}, STOPPED),
    "blank-cause": ({"status": "Cause", "failure_code": ["Seal", "Bearing"]}, STOPPED),
    "failures-log": (TWO | {"as_of": 250, "fleet_size": 18}, STOPPED),
    "start-stop": (TWO, STOPPED),
    "frequency": ({}, (33.264706, 0.00060629)),
    "lower-upper": ({}, INSPECTED),
    "last-inspected": ({}, INSPECTED),
    "inspections": (TWO, INSPECTED),
    "entry-age": ({}, LATE),
    "monitored-since": ({}, LATE),
    "replaced": ({}, (6.564574, 0.00279938)),
}


def written(name, way, folder):
    path, text = FILES / f"{name}.csv", (FILES / f"{name}.csv").read_text()
    frame = pd.read_csv(path)
    dates = [column for column in frame if frame[column].astype(str).str.match(r"\d{4}-").any()]
    frame[dates] = frame[dates].apply(pd.to_datetime)
    if way in ("csv", "frame", "shuffled"):
        return {"csv": path, "frame": frame, "shuffled": frame.sample(frac=1, random_state=1).iloc[:, ::-1]}[way]
    if way == "xlsx":
        frame.to_excel(folder / "data.xlsx", index=False, startrow=2)
        return folder / "data.xlsx"
    text, encoding = {
        "upper": (text.upper().replace(",", ";"), "utf-16"),
        "lower": (text.lower().replace(",", "\t").replace("\n", "\r\n"), "utf-8-sig"),
        "titled": ("Pumpenprüfung 2021\n\n" + text, "cp1252"),
    }[way]
    (folder / "data.csv").write_bytes(text.encode(encoding))
    return folder / "data.csv"


@pytest.mark.parametrize("way", ["csv", "frame", "shuffled", "xlsx", "upper", "lower", "titled"])
@pytest.mark.parametrize("name", CASES)
def test_each_file_gives_its_answer(name, way, tmp_path):
    options, answer = CASES[name]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        data = read(written(name, way, tmp_path), **options)
        fit = plals_mle.fit(data, n_pieces=1, origin="zero")
    assert_allclose([fit.model.gamma[0], fit.model.b[0]], answer, rtol=1e-5)
    assert [each.code for each in data.warnings + fit.warnings] == ["replacements-left-out"] * (name == "replaced")


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("removal-reason", {}, '"Seal leak", "Bearing", "Scheduled overhaul".*status="Removal reason".*failure_code'),
        ("blank-cause", {}, 'empty cells.*status="Cause"'),
        ("start-stop", {}, "n_components=J"),
        ("inspections", {}, "n_components=J"),
        ("failures-log", TWO | {"fleet_size": 18}, "as_of=AGE"),
        ("failures-log", TWO | {"as_of": 250, "fleet_size": 12}, "16 systems, more than fleet_size=12"),
    ],
)
def test_what_is_unsettled_stops_the_read(name, options, words):
    with pytest.raises(DataError, match=words):
        read(FILES / f"{name}.csv", **options)


def test_warnings_count_what_is_left_out():
    with pytest.warns(DataWarning, match=r"6 systems.*6 later failures"):
        plals_mle.fit(read(FILES / "replaced.csv"), n_pieces=1, origin="zero")
    with pytest.warns(DataWarning, match="fleet_size=N"):
        assert read(FILES / "failures-log.csv", n_components=2, as_of=250).n_systems == 16


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,time,censor / 1,5,0 / 1,9,1 / 2,4,0 / 2,8,0", "failure_code"),
        ("A,B,Qty / 5,9,2 / 7,3,2", 'count="Qty".*ignore="Qty"'),
        ("A,B,Count / 5,9,1 / 7,3,0", "row 3.*not a count"),
        ("id,hours,Qty,status / 1,5,2,F / 1,9,3,F / 2,4,1,F / 2,6,1,F", "differs within one system"),
        ("A,B,Entry age / 5,9,10 / 7,30,2", "row 2.*ends before the system entered"),
        ("A from,A to,B from,B to / 0,10,5,20 / 0,5,5,10", "row 2.*order is unknown"),
        ("A from,A to,B from,B to / ,10,10,20 / 0,5,5,10", "row 2.*Write 0"),
        (
            "id,start,stop,event / 1,0,5,1 / 1,5,9,1 / 2,0,4,0 / 2,4,6,0 / 2,6,7,0 / 2,7,8,0 / 2,8,9,0 / 2,9,10,0 / "
            "2,11,12,1",
            "row 10.*gap",
        ),
        ("id,day,failed so far / 1,5,1 / 1,9,0 / 2,5,0 / 2,9,2", "row 3.*less than"),
        ("id,day,failed so far / 1,5,0 / 1,9,3 / 2,5,0 / 2,9,2", "row 3.*from 0 to 2"),
    ],
)
def test_doubtful_or_impossible_records_are_refused(read_text, content, words):
    with pytest.raises(DataError, match=words):
        read_text(content, n_components=2)


def test_a_column_that_is_set_aside_changes_nothing_and_stays_a_condition(read_text):
    data = read_text("A,B,Qty,Site / 5,9,2,x / 7,3,2,y", ignore="Qty")
    assert (data.n_systems, data.conditions.to_dict("list")) == (2, {"Qty": [2, 2], "Site": ["x", "y"]})
    assert read_text("A,B,Frequency / 5,9,50 / 7,3,60").n_systems == 2


def test_an_entry_in_a_log_gives_the_failures_by_then(read_text):
    data = read_text("id,day,failed so far,entry / 1,10,1,10 / 1,20,2,10 / 2,10,0,0 / 2,20,1,0", n_components=2)
    assert (data.n_failures, data.states()[0].tolist(), data.entry.tolist()) == (2, [2, 1], [10, 0])


def test_an_open_upper_bound_is_a_suspension(read_text, stages):
    data = read_text("A lower,A upper,B lower,B upper / 0,10,20,inf / 5,5,10,20 / 30,,30,")
    assert (stages(data), data._spells.hidden.sum()) == ("10 10+, 5 15, 30+", 2)


def test_names_that_differ_by_a_slip_are_pointed_out(read_text):
    with pytest.warns(DataWarning, match='"P-1" and "p 1"'):
        read_text("System,A,B / P-1,5,9 / p 1,7,3 / A1-12,4,8 / A11-2,6,2")
    assert not read_text("System,A,B / A1-12,4,8 / A11-2,6,2 / B,3,9").warnings


def test_a_position_that_fails_first_too_often_is_pointed_out():
    ages = np.random.default_rng(1).exponential(size=(300, 60, 2))
    with pytest.warns(DataWarning, match='"Left pump" failed first in'):
        read(pd.DataFrame(ages[0] / [5, 1], columns=["Left pump", "Right pump"]))
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        assert sum(bool(LoadShareData.from_failure_times(each).warnings) for each in ages) <= 2
    assert not LoadShareData.from_failure_times(np.sort(ages[0])).warnings

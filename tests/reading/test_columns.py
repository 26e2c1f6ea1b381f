import numpy as np
import pandas as pd
import pytest

from plals_core import DataError, DataWarning, read

TIMES = [(102, 65), (84, 148), (88, 202), (156, 121), (148, 123), (139, 150)]
GAPS = "65 37, 84 64, 88 114, 121 35, 123 25, 139 11"
LIKE_TIMES = [110, 95, 170, 133, 104, 161]


def wide(header, extra=None, *, first=False):
    rows = [[*pair] for pair in TIMES]
    for row, cell in zip(rows, extra or [], strict=False):
        row.insert(0 if first else 2, cell)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *[(header, None) for header in ("A,B", "t1,t2", "x,y", "motor_a,motor_b", "MOTORA,MOTORB", "motorA,motorB")],
        *[(header, None) for header in ("left,right", "Pump,Fan", "Unit 1,Unit 2", "Motor No. 1,Motor No. 2", "1,2")],
        *[(header, None) for header in ("Load cell 1,Load cell 2", "Power supply A,Power supply B", "电机A,电机B")],
        *[(header, None) for header in ("Main pump,Standby pump", "Motor A failed,Motor B failed", "P-101A,P-101B")],
        *[(header, None) for header in ("time_c,time_d", "Motor,Motor", "Line 1,Line 2", "T_A,T_B", "PSU1,PSU2")],
        ("Pump 1 (h),Pump 2 (h)", "hours"),
        ("Pump 1 [hrs],Pump 2", "hours"),
        ("motor_a_h,motor_b_h", "hours"),
        ("Days to failure A,Days to failure B", "days"),
        ("Load cycles 1,Load cycles 2", "cycles"),
        ("A (1000 h),B (1000 h)", "1000 h"),
        ("A,B\nh,h", "hours"),
        ("Lebensdauer Motor A in Tagen,Lebensdauer Motor B in Tagen", "days"),
    ],
)
def test_ordinary_headers_just_work(read_text, stages, header, unit):
    data = read_text(wide(header))
    assert (stages(data), data.unit) == (GAPS, unit)


@pytest.mark.parametrize(
    "name", ["Load", "Temperature (°C)", "stress_range", "Year", "Motor A temp", "F (kN)", "Downtime (h)", "Cost"]
)
def test_known_covariate_is_ignored_and_listed(read_text, stages, name):
    data = read_text(wide(f"Motor A,Motor B,{name}", LIKE_TIMES))
    assert (stages(data), data.source.ignored) == (GAPS, (name,))


@pytest.mark.parametrize(
    "header", ["A,B,Widget", "A,B,N", "A,B,T", "t1,t2,x1", "Pump 1 (h),Pump 2 (h),Test (h)", "A,B,"]
)
def test_unknown_column_of_numbers_is_asked_about(read_text, refusal, stages, header):
    content = wide(header, LIKE_TIMES)
    assert "--time" in refusal(content)
    assert stages(read_text(content, time=header.split(",")[:2])) == stages(read_text(content, time=[1, 2])) == GAPS


@pytest.mark.parametrize("header", ["Kuorma,Time", "Time,Widget", "Load,Life", "Temperature,Pressure", "Load 1,Load 2"])
def test_life_and_a_covariate_are_not_two_components(refusal, header):
    assert "--time" in refusal(wide(header))


def test_unknown_names_are_read_with_a_warning_only_if_they_look_alike(read_text, refusal, stages):
    with pytest.warns(DataWarning, match="each read as a component"):
        assert stages(read_text(wide("Castor,Pollux"))) == GAPS
    assert "--time" in refusal(wide("Castor,Pollux,Vuosi", [2011, 2013, 2012, 2015, 2011, 2019]))
    assert "--time" in refusal(wide("Castor,Pollux,Kuorma", [100, 100, 100, 150, 150, 150]))


@pytest.mark.parametrize(
    ("name", "formula"), [("System life", max), ("First failure", min), ("Gap", np.ptp), ("z", sum)]
)
def test_column_worked_out_from_the_times_is_not_a_component(read_text, stages, name, formula):
    data = read_text(wide(f"Motor A,Motor B,{name}", [formula(pair) for pair in TIMES]))
    assert (stages(data), data.source.ignored) == (GAPS, (name,))


@pytest.mark.parametrize(
    "name", ["System", "ID", "unit", "Serial number", "S/N", "#", "Nr.", "Anlage", "系统", "Pump no", ""]
)
def test_identifier_is_not_a_component(read_text, stages, name):
    data = read_text(wide(f"{name},A,B", LIKE_TIMES, first=True))
    assert (stages(data), data.names) == (GAPS, list(map(str, LIKE_TIMES)))


@pytest.mark.parametrize("name", ["Järjestelmä", "n", "Unnamed: 0", "Pump"])
def test_count_under_any_header_is_an_identifier(read_text, stages, name):
    data = read_text(wide(f"{name},A,B", range(11, 17), first=True))
    assert (stages(data), data.names[0]) == (GAPS, "11")


def test_names_stay_as_they_are_written(read_text):
    names = ["007", "=1+1", "Max", "NA", "<b>", "#4"]
    assert read_text(wide("System,A,B", names, first=True)).names == names


def test_file_without_header_keeps_its_first_row_and_warns(read_text, refusal, stages):
    for content in (wide(""), wide("", range(1, 7), first=True), wide("", "abcdef", first=True), wide("Motor test")):
        with pytest.warns(DataWarning, match="no header"):
            assert stages(read_text(content)) == GAPS
    for content in (wide("", [101, 105, 110, 132, 140, 177], first=True), wide("", [1, 0, 1, 1, 0, 1])):
        assert "--time" in refusal(content)
    assert stages(read_text(wide("", [2011] * 6), time=[1, 2])) == GAPS
    assert "a header or a system" in refusal("1,2 / 3,1 / 2,2")


def test_transposed_table_is_refused(refusal):
    assert "Transpose" in refusal("System,1,2,3,4 / Motor A,102,84,88,156 / Motor B,65,148,202,121")


def test_component_named_twice_is_refused(refusal):
    assert "name the same component" in refusal(wide("Motor A,Motor B,Motor A", LIKE_TIMES))


def test_differing_units_are_converted_only_on_request(read_text, refusal, stages):
    for content in ("A (h),B (days) / 48,3", "A,B / 48 h,3 days", "id,part,time,unit / 1,A,48,h / 1,B,3,days"):
        assert 'unit="hours" (--unit hours)' in refusal(content)
        assert stages(read_text(content, unit="days")) == "2 1"
    assert "cannot be converted" in refusal("A (h),B (cycles) / 48,3", unit="hours")
    assert read_text("A,B / 48,3", unit="landings").unit == "landings"


def test_meter_readings_are_asked_about(read_text, refusal, stages):
    content = "Start,A,B / 1000,1102,1065 / 500,584,648"
    assert "--start Start" in refusal(content)
    assert stages(read_text(content, start="start")) == "65 37, 84 64"


def test_dates_beside_ages_are_ignored_unless_they_are_failure_dates(read_text, refusal, stages):
    assert stages(read_text(wide("A,B,Install date", ["2020-01-05"] * 6))) == GAPS
    assert "both dates" in refusal("Start,A failed,B failed,A (h),B (h) / 2020-01-01,2020-02-01,2020-03-01,500,900")


def test_ignored_column_that_changes_the_meaning_is_warned_of(read_text):
    with pytest.warns(DataWarning, match='row 3 says "still running"'):
        read_text(wide("A,B,Note", ["", "B still running", "", "", "", ""]))
    with pytest.warns(DataWarning, match="each row counts once"):
        read_text(wide("A,B,Site count", [1, 1, 5, 1, 3, 1]))


def test_options_that_name_no_column_list_the_columns(refusal):
    assert 'There are "A", "B"' in refusal(wide("A,B"), time=["A", "C"])
    assert "two options" in refusal(wide("A,B"), time=["A", "B"], system="a")
    assert "more than n_components=1" in refusal(wide("A,B"), n_components=1)


def test_dataframe_index_names_the_systems(stages):
    frame = pd.DataFrame(TIMES, columns=["A", "B"])
    assert read(frame).labels is None
    assert read(frame.set_axis(list("uvwxyz"))).names == list("uvwxyz")
    data = read(frame.set_axis(pd.Index(LIKE_TIMES, name="Serial")))
    assert (stages(data), data.names[0]) == (GAPS, "110")


def test_dataframe_types(stages):
    frame = pd.DataFrame(
        {"id": pd.Categorical(list("aabb")), "time": [102, 65, 84, 250], "failed": [True] * 3 + [False]}
    )
    durations = frame.assign(time=pd.to_timedelta(frame["time"], unit="D"))
    start = pd.Timestamp("2020-01-05", tz="UTC")
    dates = durations.assign(start=start, time=start + durations["time"])
    for table in (frame, frame.convert_dtypes(), frame.astype(object), frame.astype(str), durations, dates):
        assert stages(read(table)) == "65 37, 84 166+"
    assert read(durations).unit == "days"


def test_dataframe_nan_is_not_a_suspension():
    with pytest.raises(DataError, match='row 2, column "B": the cell is empty'):
        read(pd.DataFrame({"A": [1.5, 2.5], "B": [3.5, np.nan]}))
    with pytest.raises(TypeError, match="from_failure_times"):
        read(np.ones((3, 2)))

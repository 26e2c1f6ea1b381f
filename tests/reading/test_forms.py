import datetime as dt
import pickle

import numpy as np
import pytest

from plals_core import DataError, DataWarning, read

CENSORED = "65 37, 84 166+, 250+"


@pytest.mark.parametrize(
    "content",
    [
        "A,B / 102,65 / 84,250+ / 250+,250+",
        "A,B / 102,65 / 84,>250 / > 250,250 +",
        "A,A status,B,B status / 102,F,65,F / 84,F,250,S / 250,S,250,S",
        "A,B,B status,A status / 102,65,F,F / 84,250,S,F / 250,250,S,S",
        "Time,Status,Time,Status / 102,1,65,1 / 84,1,250,0 / 250,0,250,0",
        "State,Time,State,Time / F,102,F,65 / F,84,S,250 / S,250,S,250",
        "t1,censored1,t2,censored2 / 102,0,65,0 / 84,0,250,1 / 250,1,250,1",
        "Motor A,Failed?,Motor B,Failed? / 102,yes,65,yes / 84,yes,250,no / 250,no,250,no",
        "Pump (h),Fan (h),Fan status,Pump status / 102,65,failed,failed / 84,250,ok,failed / 250,250,ok,ok",
        "A,A failed,B,B failed / 102,T,65,T / 84,T,250,F / 250,F,250,F",
        "A,B,Status / 102,65,failed / 84,250+,running / 250+,250+,running",
        "A,B,Last inspection / 102,65,90 / 84,,250 / -,running,250",
        "First failure,Second failure / 65,102 / 84,250+ / 250+,",
        ",Motor A,,Motor B, / System,Time,Status,Time,Status / 1,102,F,65,F / 2,84,F,250,S / 3,250,S,250,S",
        "System,Motor A,,Motor B, / ,Time,Status,Time,Status / 1,102,F,65,F / 2,84,F,250,S / 3,250,S,250,S",
        "system,time,status / a,102,1 / b,84,1 / c,250,0 / a,65,1 / b,250,0 / c,250,0",
        "system,time / a,102 / a,65 / b,84 / b,250+ / c,250+ / c,250+",
        "System,Motor,Hours,Status / a,A,102,F / ,B,65,F / b,A,84,F / ,B,250,S / c,A,250,S / ,B,250,S",
        "id,age,trt,time,event / 1,28,1,102,1 / 1,28,0,65,1 / 2,12,1,84,1 / 2,12,0,250,0 / 3,9,1,250,0 / 3,9,0,250,0",
        "Fahrzeug;Lage;Zeit;Status / x;L;102;1 / x;R;65;1 / y;L;84;1 / y;R;250;0 / z;L;250;0 / z;R;250;0",
        ",id,time,status / 0,7,102,1 / 1,7,65,1 / 2,8,84,1 / 3,8,250,0 / 4,9,250,0 / 5,9,250,0",
    ],
)
def test_every_way_of_writing_suspensions_gives_the_same_data(read_text, stages, content):
    data = read_text(content)
    assert (stages(data), data.n_components) == (CENSORED, 2)


def long(header, failed, running):
    cells = [
        (1, 102, failed),
        (1, 65, failed),
        (2, 84, failed),
        (2, 250, running),
        (3, 250, running),
        (3, 250, running),
    ]
    return "\n".join([f"system,time,{header}", *(",".join(map(str, row)) for row in cells)])


@pytest.mark.parametrize(
    ("header", "failed", "running"),
    [
        *[(header, *pair) for header in ("failed", "Event", "STATUS") for pair in ("10", ("Yes", "no"), "FS")],
        *[(header, *pair) for header in ("censored", "Suspended") for pair in ("01", ("false", "TRUE"), "FS", "FT")],
        ("status", "1.0", "0.0"),
        ("is_censored", 0, 1),
        ("not failed", 0, 1),
        ("Status (1=censored)", 0, 1),
        ("Status (1=running 2=failed)", 2, 1),
        ("condition", "Failed", "Still running"),
        ("F/S", "F", "S"),
    ],
)
def test_header_decides_what_a_status_means(read_text, stages, header, failed, running):
    assert stages(read_text(long(header, failed, running))) == CENSORED


@pytest.mark.parametrize(
    ("header", "failed", "running"),
    [
        ("status", 2, 1),
        ("status", 1, 2),
        ("cens", 1, 0),
        ("outcome", 1, 0),
        ("censoring status", 1, 0),
        ("status", "x", "o"),
    ],
)
def test_ambiguous_status_is_settled_by_the_failure_code(read_text, refusal, stages, header, failed, running):
    content = long(header, failed, running)
    assert "--failure-code" in refusal(content)
    assert stages(read_text(content, failure_code=failed)) == CENSORED
    assert "no status is 7" in refusal(content, failure_code=7)


@pytest.mark.parametrize(("header", "failed", "running"), [("d", 1, 0), ("event", "Bruch", "Ende"), ("tila", "a", "b")])
def test_possible_status_under_an_unknown_header_is_not_ignored(read_text, refusal, stages, header, failed, running):
    content = long(header, failed, running)
    assert "--status" in refusal(content, n_components=2)
    assert stages(read_text(content, status=header, failure_code=failed)) == CENSORED
    with pytest.warns(DataWarning, match="It was ignored"):
        assert read_text(content, time="time", n_components=2).n_failures == 6


@pytest.mark.parametrize(
    "content",
    [
        long("type", 1, 0),
        long("failure mode", "wear", ""),
        long("reason", "worn", "end of test"),
        long("mark", "", "+"),
        "A,A censored,B,B censored / 102,,65, / 84,,250,x",
        "A,,B, / 102,,65, / 84,,250,+",
        "t1,d1,t2,d2 / 102,1,65,1 / 84,1,250,0",
    ],
)
def test_suspensions_written_in_an_unusual_way_are_not_taken_for_failures(refusal, content):
    assert "may say which components are still running" in refusal(content, n_components=2)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Pump,Fan,Valve / 102,65, / 84,90,", 'row 2, column "Valve"'),
        (
            "System,A,B / 1,102,65 / 2,84,",
            'row 3, column "B": the cell is empty, and an empty time is not a suspension',
        ),
        ("System,A,B / P1,102,65 / P2,84,90 / P3,,", 'row 4, column "A"'),
        ("A,B,C / 102,65, / 84,90,", 'row 2, column "C"'),
        ("A,B,C / 102,65,running / 84,90,running", '"running" gives no time'),
        (
            "A,B / 102,65 / 84,-12 / 5,-3",
            'row 3, column "B": -12 is negative. Times are ages since the system started. Also row 4 (-3).',
        ),
        ("A,B / 102,65 / 84,1e999", "is infinite"),
        ("A,B / 102,65 / 84,inf", '"inf" is not a number'),
        ("A,B / 102,65 / 84,n/a", "a missing time is not a suspension"),
        ("A,B / 102,65 / 84,<20", "came earlier"),
        ("System,A,B / P1,abc,def / P2,84,90 / P3,1,7 / P4,5,9", 'row 2, column "A": "abc" is not a number'),
        ('Title /  / A,B,Note / 1,2,"two\nlines" /  / 3,x,', 'row 6, column "B"'),
        ("A,A status,B,B status / 102+,F,65,F / 84,F,9,S", "says that it failed"),
        ("A,A status,B,B status / 102,,65,F / 84,F,9,S", 'column "A status": the cell is empty'),
        ("A,B,B status / 102,65,F / 84,250,S", "Give one for each time"),
        ("A,B,Status / 102,65,failed / 84,250,running", "not which components are"),
        ("System,A,B / 1,102,65 / 2,84,90 / 2,84,90", 'row 4, column "System": 2 is also in row 3'),
        ("system,motor,time,status / 1,A,5,1 / 1,B,6,1 / 2,A,7,1 / 2,a,8,1", "is also in row 4, for the same system"),
        ("system,time,status / 1,5,1 / 1,6,1 / 2,7,1 / 3,8,1 / 3,9,0", "but not for 2"),
        ("system,time,status / P1,5,1 / p1,6,1 / P2,7,1 / P2,8,1", "differ only by case"),
        ("system,time / a,5 / a,6 / a Total,11 / b,7 / b,8", "is a summary among the data"),
        ("system,time / 1,5 / 2,6", "the only column of times"),
        ("First failure,Second failure / 65,37 / 84,64", "gaps=True (--gaps)"),
    ],
)
def test_bad_data_is_refused_with_its_place(refusal, content, expected):
    message = refusal(content)
    assert message.startswith("data.csv")
    assert expected in message


def test_as_of_makes_empty_times_suspensions(read_text, refusal, stages):
    content = "A,B / 102,65 / 84, / ,running"
    assert "250+" in refusal(content)
    assert "102 comes after as_of=100" in refusal(content, as_of=100)
    assert stages(read_text(content, as_of=250)) == stages(read_text(content, as_of="250")) == CENSORED


def test_failure_after_a_suspension_warns_and_one_at_the_same_time_counts(read_text, stages):
    with pytest.warns(DataWarning, match="not used: north") as caught:
        data = read_text("System,A,B / north,50+,80 / south,60+,60")
    assert stages(data) == "50+, 60 0+"
    assert caught[0].filename.endswith("conftest.py")
    assert len(pickle.loads(pickle.dumps(data)).warnings) == 1


def test_failures_only_needs_the_number_of_components(read_text, refusal, stages):
    content = "rope,load,cycles / a,200,30 / a,200,10 / b,150,7 / b,150,7 / c,150,2 / c,150,3"
    assert "n_components=J (--components J)" in refusal(content)
    with pytest.warns(DataWarning, match="lists only failures"):
        data = read_text(content, n_components=5)
    assert (stages(data), data.n_components, data.names) == ("10 20, 7 0, 2 1", 5, ["a", "b", "c"])
    assert (data.source.form, data.source.ignored, data.unit) == ("failures only", ("load",), "cycles")
    assert "this is a repair log" in refusal(content, n_components=1)


def test_long_table_without_status_is_complete_if_it_names_every_component(read_text, refusal, stages):
    assert stages(read_text("system,motor,time / 1,A,102 / 1,B,65 / 2,A,84 / 2,B,148")) == "65 37, 84 64"
    assert "--components" in refusal("system,wire,time / 1,3,102 / 1,9,65 / 2,3,84 / 2,5,148")


def test_log_of_failures_may_close_with_a_suspension(read_text, stages):
    assert stages(read_text("system,time,status / 1,5,F / 1,8,F / 1,20,S / 2,20,S", n_components=9)) == "5 3 12+, 20+"


def test_two_columns_may_name_a_system_together(read_text, refusal):
    content = "site,unit,motor,time / N,1,A,5 / N,1,B,6 / S,1,A,7 / S,1,B,9"
    assert "--system" in refusal(content)
    assert read_text(content, system=["site", "unit"]).names == ["N / 1", "S / 1"]


@pytest.mark.parametrize(
    "content",
    [
        "gap_0,gap_1 / 65,37 / 84,166+ / 250+,",
        "Stage 2,Stage 1 / 37,65 / 166+,84 / ,250+",
        "Time to first failure,Time between failures / 65,37 / 84,166+ / 250+,",
        "Times between failures / A,B / 65,37 / 84,166+ / 250+,",
        "system,gap / 1,65 / 2,84 / 1,37 / 2,166+ / 3,250+",
        "system,stage,gap,status / 1,1,37,1 / 1,0,65,1 / 2,0,84,1 / 2,1,166,0 / 3,0,250,0",
    ],
)
def test_gaps_are_asked_about_and_then_read_in_stage_order(read_text, refusal, stages, content):
    assert "gaps=True (--gaps)" in refusal(content)
    data = read_text(content, gaps=True, n_components=2)
    assert (stages(data), data.source.form) == (CENSORED, "gaps")


def test_user_may_say_that_gap_headers_hold_ages(read_text, stages):
    assert stages(read_text("Stage 1,Stage 2 / 102,65 / 84,148", gaps=False)) == "65 37, 84 64"


def test_gap_must_not_be_missing_or_follow_a_suspension(refusal):
    assert "never reached" in refusal("a,b / 5+,3 / 4,2", gaps=True)
    assert "0+" in refusal("a,b / 5, / 4,2", gaps=True)


DATES = "System,Installed,A failed,B failed,Last seen / 1,{0},{1},{2},{4} / 2,{0},{3},,{4} / 3,{0},,,{4}"
DAYS = [dt.datetime(2020, 1, 5) + dt.timedelta(age) for age in (0, 102, 65, 84, 250)]


@pytest.mark.parametrize(
    "pattern",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%d-%b-%y", '"%B %d, %Y"', "%Y-%m-%dT06:30:00+02:00"],
)
def test_dates_give_ages_in_days(read_text, stages, pattern):
    data = read_text(DATES.format(*(day.strftime(pattern) for day in DAYS)))
    assert (stages(data), data.unit, data.source.form) == (CENSORED, "days", "dates")


@pytest.mark.parametrize(
    "number", [lambda day: day.strftime("%Y%m%d"), lambda day: (day - dt.datetime(1899, 12, 30)).days]
)
def test_numbers_under_a_date_header_are_dates(read_text, stages, number):
    assert stages(read_text(DATES.replace("Installed", "Start date").format(*map(number, DAYS)))) == CENSORED


def test_dates_that_could_be_either_way_round_are_refused(read_text, refusal, stages):
    content = "Start,A,B / 01/01/2021,01/02/2021,01/03/2021"
    assert "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)" in refusal(content)
    assert stages(read_text(content, dayfirst=True)) == "31 28"
    assert stages(read_text(content, dayfirst=False)) == "1 1"


def test_start_and_as_of_may_be_single_dates(read_text, refusal, stages):
    content = "A,B / {1:%F},{2:%F} / {3:%F}, / -,-".format(*DAYS)
    assert "--start" in refusal(content)
    assert "--as-of" in refusal(content, start="2020-01-05")
    assert stages(read_text(content, start="2020-01-05", as_of=DAYS[4].date())) == CENSORED


def test_times_of_day_and_zones_count(read_text, stages):
    content = "Start,A,B / 2021-03-27 12:00+01:00,2021-03-28 12:00+02:00,2021-03-28 11:30 PM Z"
    assert stages(read_text(content, unit="h")) == "23 13.5"


def test_long_table_of_dates(read_text, stages):
    rows = " / 1,A,{0:%F},{1:%F},{5} / 1,B,{0:%F},{2:%F},{5} / 2,A,{0:%F},{3:%F},{5} / 2,B,{0:%F},{6},{7}"
    with_status = "unit,part,start,end,status" + rows.format(*DAYS, "F", f"{DAYS[4]:%F}", "S")
    with_last_seen = "unit,part,start date,failure date,end date" + rows.format(*DAYS, "", "", f"{DAYS[4]:%F}")
    assert stages(read_text(with_status)) == stages(read_text(with_last_seen)) == "65 37, 84 166+"


def test_components_that_start_apart_are_warned_of(read_text, stages):
    with pytest.warns(DataWarning, match="start at different times"):
        data = read_text("A start,A failed,B start,B failed / 2020-01-01,2020-01-11,2020-01-03,2020-01-23")
    assert stages(data) == "10 10"


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2021-01-01,2021-02-30,2021-03-01", "2021-02-30 is not a date"),
        ("2021-01-01,2020-02-03,2021-03-01", "comes before its start"),
        (",2021-02-03,2021-03-01", "Say when the system started"),
        ("13/01/2021,14/01/2021,02/15/2021", "with the day first"),
        ("2021-01-01,2021-02-03,102", "102 is not a date"),
        ("2021-01-01 10:00Z,2021-02-03 10:00,2021-03-01 10:00Z", "no time zone"),
    ],
)
def test_bad_dates_are_refused(refusal, row, expected):
    assert expected in refusal(f"Start,A,B / 2021-01-01,2021-02-01,2021-03-01 / {row}")


def test_eyes(extra_data):
    data = read(extra_data / "diabetic_eyes.csv")
    assert (data.n_systems, data.n_components, data.source.form) == (197, 2, "long")
    assert data.failed.sum(axis=0).tolist() == [117, 38]
    assert np.count_nonzero(data.failed[:, 1] & (data.gaps[:, 1] == 0)) == 6
    assert 117 / (2 * data.gaps[:, 0].sum()) == pytest.approx(0.0103538, rel=1e-5)


def test_kim_kvam(extra_data):
    with pytest.raises(DataError, match="--gaps"):
        read(extra_data / "kim_kvam_gaps.csv")
    data = read(extra_data / "kim_kvam_gaps.csv", gaps=True)
    assert 1 / (data.gaps.mean(axis=0) * [3, 2, 1]) == pytest.approx([0.06963303, 0.17873101, 0.32404407], rel=1e-7)


def test_wires(extra_data):
    with pytest.raises(DataError, match="--components"):
        read(extra_data / "wire_breaks.csv")
    data = read(extra_data / "wire_breaks.csv", n_components=35)
    assert (data.n_systems, data.n_failures, data.n_stages, data.n_components) == (11, 137, 19, 35)
    assert (data.source.columns, data.source.ignored) == ((("beam", "system"), ("cycles", "time")), ("stress_range",))

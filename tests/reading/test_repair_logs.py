"""Repair logs in the layouts that public ones have: each gives the right tables, or asks the right question."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from logs import FOLDER, WINDOW, stations
from numpy.testing import assert_allclose

import plals_mle
from plals_core import DataError, DataWarning, read
from plals_core.data.repaired import parts_of
from plals_core.data.tables import tabulate

OPTIONS = {
    "outages": WINDOW,
    "outage-hours": WINDOW,
    "time-to-repair": {"n_components": 2, "fleet_size": 13, "as_of": 26304},
    "tickets": WINDOW,
    "notifications": WINDOW,
    "state-changes": {"n_components": 2, "fleet_size": 13, "as_of": 1096},
    "register": {},
}
PERFECT = [[4, 26], [1, 3]], [[19855.125, 7340.7917], [324.4583, 281.5417]]
MINIMAL = [[2, 28], [0, 4]], [[10309.1667, 16886.75], [45.4167, 560.5833]]
LOG = pd.read_csv(FOLDER / "outages.csv", parse_dates=["Failed", "Back in service"])
HOURS = (LOG["Back in service"] - LOG["Failed"]).dt.total_seconds() / 3600
NAMES = LOG[["Station", "Pump"]]


def assert_tables(data, expected, repair="perfect"):
    day = 24 if data.unit == "hours" else 1
    tables = tabulate(parts_of(data, repair), np.tile([0, 400.0 * day], (2, 1)))
    assert tables.events.tolist() == expected[0]
    assert_allclose(tables.component_time(2) / day, expected[1], rtol=1e-6)


@pytest.mark.parametrize("name", OPTIONS)
def test_every_layout_gives_the_right_tables_and_fits(name):
    data = read(FOLDER / f"{name}.csv", **OPTIONS[name])
    assert_tables(data, PERFECT)
    assert_tables(data, MINIMAL, "minimal")
    day = 24 if data.unit == "hours" else 1
    for options, expected in (
        ({"n_pieces": 1}, [5.983700, 0.001103107]),
        ({"cuts": [400 * day]}, [3.820440, 0.0002370264, 0.003445652]),
        ({"cuts": [400 * day], "repair": "minimal"}, [4.258141, 0.0001904298, 0.001660286]),
    ):
        model = plals_mle.fit(data, clock="age", **options).model
        assert_allclose(np.r_[model.gamma, model.b * day], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "repair", "expected"),
    [
        ("planned", {}, "perfect", [3.941931, 0.0001892674, 0.002485028]),
        ("planned", {}, "minimal", [4.016267, 0.00007506156, 0.001471726]),
        ("swaps", {"downtime": 14}, "perfect", [2.309199, 0.000242989, 0.003612536]),
        ("swaps", {"downtime": "2 weeks"}, "perfect", [2.309199, 0.000242989, 0.003612536]),
    ],
)
def test_planned_replacements_and_an_assumed_downtime(name, options, repair, expected):
    model = plals_mle.fit(stations(name, **options), cuts=[400], repair=repair).model
    assert_allclose(np.r_[model.gamma, model.b], expected, rtol=1e-6)


def test_visits_that_count_the_parts_replaced_give_b_under_minimal_repair():
    data = read(FOLDER / "per-visit.csv", n_components=16, status="event", failure_code="Replacement")
    with pytest.warns(DataWarning) as said:
        fit = plals_mle.fit(data, n_pieces=1)
    assert {each.message.code for each in said} == {"parts-unnamed", "no-downtime"}
    assert (data.n_failures, fit.model.repair, fit.model.gamma.size) == (6, "minimal", 0)
    assert fit.model.b[0] == pytest.approx(6 / (16 * (900 + 880 + 910)))
    with pytest.raises(DataError, match="only minimal"):
        plals_mle.fit(data, repair="perfect")


def typed(cell):
    """As a spreadsheet takes a cell when it opens the file."""
    for kind, form in (
        (None, "%Y-%m-%d %H:%M"),
        (None, "%Y-%m-%d"),
        (None, "%m/%d/%Y %H:%M"),
        (None, "%d.%m.%Y"),
        (dt.datetime.time, "%H:%M:%S"),
    ):
        try:
            return (kind or (lambda moment: moment))(dt.datetime.strptime(cell, form))
        except ValueError:
            continue
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return cell or None


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("saved_by", ["a workbook", "Windows in Germany", "Windows in the US"])
def test_they_do_when_saved_again(name, saved_by, workbook, read_text):
    text = (FOLDER / f"{name}.csv").read_text()
    rows = [[typed(cell) for cell in line.split(";" if ";" in text else ",")] for line in text.splitlines()]
    if saved_by == "a workbook":
        return assert_tables(read(workbook(rows), **OPTIONS[name]), PERFECT)
    german = saved_by.endswith("Germany")

    def written(cell):
        if isinstance(cell, dt.datetime):
            day = f"{cell:%d.%m.%Y}" if german else f"{cell.month}/{cell.day}/{cell.year}"
            return day if name == "notifications" else f"{day} {written(cell.time())}"
        if isinstance(cell, dt.time):
            return f"{cell:%H:%M}" if german else f"{cell:%I:%M:%S %p}".lstrip("0")
        return f"{cell:.10g}".replace(".", "," if german else ".") if isinstance(cell, float) else cell or ""

    content = "\r\n".join((";" if german else ",").join(map(written, row)) for row in rows) + "\r\n"
    assert_tables(read_text(content.encode("cp1252" if german else "utf-8-sig"), **OPTIONS[name]), PERFECT)


@pytest.mark.parametrize(
    "headers",
    [
        ("Site", "Unit", "Start", "End"),
        ("Building", "Lift", "Out of service", "In service"),
        ("Plant", "Inverter", "Outage start", "Outage end"),
        ("cluster", "node", "down_at", "up_at"),
        ("System", "Component", "Failure date", "Repair date"),
        ("Location", "Equipment", "From", "To"),
        ("Anlage", "Pumpe", "Ausfall", "Behoben"),
        ("Skid", "Position", "Removed", "Installed"),
        ("Vessel", "Generator", "Tripped", "Completed"),
        ("Station", "Pump", "Opened", "Closed"),
        ("Station", "Pump", "Reported", "Replaced"),
        ("Substation", "Transformer", "Off", "On"),
    ],
    ids=lambda headers: headers[2],
)
def test_logs_in_other_words(headers):
    assert_tables(read(LOG.set_axis(headers, axis=1), **WINDOW), PERFECT)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Downtime", HOURS.map(lambda hours: f"{hours:.0f}:00:00", "ignore")),
        ("Duration", HOURS.map(lambda hours: f"{hours:.1f} Hrs", "ignore")),
        ("Time to repair", pd.to_timedelta(HOURS, "h").astype(str)),
        ("TTR", pd.to_timedelta(HOURS, "h")),
        ("Outage duration", HOURS.map(lambda hours: f"{hours // 24:.0f}d {hours % 24:.0f}h", "ignore").fillna("open")),
        ("Days down", HOURS / 24),
        ("Hours", HOURS),
        ("Duration (min)", HOURS * 60),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_durations_as_logs_write_them(header, cells):
    assert_tables(read(NAMES.assign(Failed=LOG["Failed"], **{header: cells}), **WINDOW), PERFECT)


DAY_OUT, DAY_IN = (LOG[name].dt.strftime("%Y-%m-%d") for name in ("Failed", "Back in service"))
TIME_OUT, TIME_IN = (LOG[name].dt.strftime("%H:%M") for name in ("Failed", "Back in service"))
SERIAL_DAY_OUT = (LOG["Failed"] - pd.Timestamp("1899-12-30")).dt.days
STOPS = {"Stopped": LOG["Failed"], "Restored": LOG["Back in service"]}
IS_PLANNED = LOG.index % 10 == 0


@pytest.mark.parametrize(
    "columns",
    [
        {"Built": "2020-01-01", "Date out": DAY_OUT, "Time out": TIME_OUT, "Date in": DAY_IN, "Time in": TIME_IN},
        {"Built": "2020-01-01", "Time down": TIME_OUT, "Date down": DAY_OUT, "Time up": TIME_IN, "Date up": DAY_IN},
        {"Date down": SERIAL_DAY_OUT, "Time down": TIME_OUT, "Downtime (h)": HOURS},
        {"Date": DAY_OUT, "Trip time": TIME_OUT, "Downtime (h)": HOURS},
        {"Failed": LOG["Failed"], "Repair time (h)": HOURS / 10, "Downtime (h)": HOURS},
        {"Failed": LOG["Failed"], "Station downtime (h)": HOURS / 10, "Pump downtime (h)": HOURS},
    ],
    ids=lambda columns: list(columns)[1],
)
def test_the_downtime_is_told_from_a_time_of_day_and_from_other_lengths(columns):
    assert_tables(read(NAMES.assign(**columns), **WINDOW), PERFECT)


@pytest.mark.parametrize(
    ("columns", "question"),
    [
        ({"Fault date": DAY_OUT, "Fault time": TIME_OUT}, 'downtime="Fault time"'),
        ({"Date": DAY_OUT, "Time down": TIME_OUT, "Time up": TIME_IN}, "not the day on which a part was back"),
        ({"Failed": LOG["Failed"], "Out for": HOURS.map("{} hours".format, "ignore")}, 'downtime="Out for"'),
        ({"Failed": LOG["Failed"], "Waiting (h)": HOURS, "Repair time (h)": HOURS / 9}, "add one with the total"),
        ({"Failed": LOG["Failed"], "Production downtime (h)": HOURS / 9}, "the whole system was down"),
        ({"Notified": LOG["Failed"], "Attended": LOG["Back in service"]}, 'restored="Attended"'),
        (STOPS | {"Failure": 1 - IS_PLANNED}, 'status="Failure"'),
        (STOPS | {"Outage": np.where(IS_PLANNED, "PO", "FO")}, 'status="Outage"'),
        (STOPS | {"Planned downtime (h)": HOURS * IS_PLANNED}, "some rows are not failures"),
        (STOPS | {"Event type": np.where(IS_PLANNED, "Derating", "Forced outage")}, '"Derating" is a failure'),
        (STOPS | {"Component": np.where(IS_PLANNED, "seal", "bearing")}, "names the parts that share the load"),
        (STOPS | {"Area": np.where(IS_PLANNED, "north", "south")}, "If it takes both"),
        (STOPS | {"Decommissioned": np.where(LOG["Station"] == LOG["Station"][0], "2024-01-01", "")}, "record ends"),
        ({"Completed": LOG["Failed"], "Downtime (h)": HOURS}, "and not when it stopped"),
        ({"Restored": LOG["Failed"], "Downtime (h)": HOURS}, "no column says when each stop began"),
        ({"Reported": DAY_OUT, "Start": LOG["Failed"], "End": LOG["Back in service"]}, 'time="Reported"'),
        ({"Failed": LOG["Failed"], "Synced": LOG["Back in service"], "Repair (h)": HOURS / 9}, 'restored="Synced"'),
    ],
)
def test_a_column_that_could_change_the_answer_is_asked_about(columns, question):
    with pytest.raises(DataError, match=question):
        read(NAMES.assign(**columns), **WINDOW)


def test_a_running_total_is_no_downtime():
    log = NAMES.assign(Failed=LOG["Failed"], **{"Cumulative downtime (h)": HOURS.cumsum()})
    assert not read(log, **WINDOW)._log.timed


def test_numbers_that_may_not_be_ages_are_asked_about():
    seconds = (LOG["Failed"] - pd.Timestamp(0)).dt.total_seconds()
    with pytest.raises(DataError, match="count from 1970"):
        read(NAMES.assign(down_at=seconds, up_at=seconds + 60), n_components=2, as_of=2e9)
    lives = {"Station": 1, "Pump": ["A", "B"] * 5, "TTF (h)": [90, 70, 40, 85, 66, 20, 31, 55, 99, 48], "TTR (h)": 1.5}
    with pytest.raises(DataError, match="each part's last repair"):
        read(pd.DataFrame(lives), n_components=2, as_of=400)


def test_planned_work_in_the_remarks_draws_a_warning():
    remarks = [f"Seal leak {row}" if row else "Annual service" for row in LOG.index]
    with pytest.warns(DataWarning, match="speaks of planned work"):
        read(LOG.assign(Description=remarks), **WINDOW)


def test_a_register_of_failed_parts_alone_draws_a_warning():
    register = {"System": 1, "Installed": ["2021-01-01", "2021-01-01", "2021-03-09"]}
    register["Failed"] = ["2021-03-01", "2021-06-01", "2021-09-01"]
    with pytest.warns(DataWarning, match="every part that is listed has failed"):
        read(pd.DataFrame(register), as_of="2022-01-01")


def test_minutes_with_no_unit_are_asked_about():
    log = NAMES.assign(Failed=LOG["Failed"], Downtime=HOURS * 60)
    with pytest.raises(DataError, match=r'no unit of time.*downtime="Downtime \(minutes\)"'):
        read(log, **WINDOW)
    assert_tables(read(log, **WINDOW, downtime="Downtime (minutes)"), PERFECT)


@pytest.mark.parametrize("mark", ["-", "ongoing", "N/A", "est. next week", "9999-12-31", "2024-02-01 00:00"])
def test_an_open_order_leaves_the_part_down(mark):
    log = LOG.assign(**{"Back in service": LOG["Back in service"].dt.strftime("%Y-%m-%d %H:%M").fillna(mark)})
    assert_tables(read(log, **WINDOW), PERFECT)


def test_an_estimated_return_is_no_return():
    guess = LOG["Failed"] + pd.Timedelta(days=3)
    assert_tables(read(LOG.assign(**{"Estimated return": guess}), **WINDOW), PERFECT)
    state = np.where(HOURS.isna(), "Open", "Closed")
    log = LOG.assign(**{"Back in service": LOG["Back in service"].fillna(guess), "Order status": state})
    with pytest.warns(DataWarning, match="still down, though a return is given: 1 row"):
        assert_tables(read(log, **WINDOW), PERFECT)


@pytest.mark.parametrize(
    ("down", "up", "options"),
    [("DOWN", "UP", {}), ("Failed", "Running", {}), ("Out of service", "In service", {}), (0, 1, {"failure_code": 0})],
)
def test_changes_of_state_in_other_words(down, up, options):
    sides = [NAMES.assign(Time=LOG[column], State=word) for column, word in (("Failed", down), ("Back in service", up))]
    assert_tables(read(pd.concat(sides).dropna().sort_values("Time"), **WINDOW, **options), PERFECT)


def test_kinds_of_work_are_known_passed_over_or_asked_about():
    visit = LOG.head(1).assign(**dict.fromkeys(["Failed", "Back in service"], pd.Timestamp("2021-03-01")))
    log = pd.concat([LOG.assign(Type="Corrective"), visit.assign(Type="Inspection")], ignore_index=True)
    data = read(log, **WINDOW)
    assert_tables(data, PERFECT)
    assert "Passed over, as work that stopped nothing" in data.describe()

    log.loc[3, "Type"] = "Under investigation"
    with pytest.raises(DataError, match=r'"Under investigation" is a failure.*meanings='):
        read(log, **WINDOW)
    assert "33 failures, 1 other stop" in read(log, **WINDOW, failure_code="Corrective").describe()
    assert "33 failures, 1 planned" in read(log, **WINDOW, planned_code="Under investigation").describe()

    log.loc[3, "Type"] = "Preventive"
    with pytest.warns(DataWarning, match="planned work was taken to make the part new"):
        assert "33 failures, 1 planned" in read(log, **WINDOW).describe()


def test_a_stop_that_renews_nothing_loads_the_other_and_leaves_the_age(read_text):
    text = "Station,Pump,Stopped,Restarted,Work / S1,A,10,30,Cleaning / S1,A,50,50.5,Breakdown / S1,B,20,25,Breakdown"
    parts = parts_of(read_text(text, n_components=2, as_of=100, fleet_size=1), "perfect")
    assert sorted(zip(parts.stratum[parts.failed], parts.stop[parts.failed], strict=True)) == [(0, 50), (1, 20)]


def test_a_log_that_begins_late_leaves_out_parts_of_unknown_age():
    data = stations(entry="2022-06-01")
    since = (pd.Timestamp("2022-06-01") - pd.Timestamp("2021-01-04")).days
    later = LOG[LOG["Back in service"].fillna(pd.Timestamp.max) > "2022-06-01"]
    n_known, n_watched = later.duplicated(["Station", "Pump"]).sum(), (LOG["Failed"] > "2022-06-01").sum()
    with pytest.warns(
        DataWarning, match=f"Of the {n_watched} failures, that costs {n_watched - n_known} under perfect"
    ):
        plals_mle.fit(data, n_pieces=1, ordered=False)
    assert parts_of(data, "perfect").failures().sum() == n_known
    minimal = parts_of(data, "minimal")
    assert (minimal.failures().sum(), minimal.begin.min()) == (n_watched, since)


def changed(row, column, value):
    log = LOG.copy()
    log.loc[row, column] = value
    return log


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (LOG, dict.fromkeys(WINDOW), "start=DATE.*as_of=DATE.*n_components=J.*fleet_size=N"),
        (
            changed(4, "Back in service", pd.Timestamp("2021-02-01")),
            {},
            'row 5, column "Back in service".*comes before',
        ),
        (LOG.assign(**{"Downtime (h)": HOURS.where(LOG.index != 2, 5)}), {}, "row 3.*disagrees with"),
        (changed(0, "Back in service", pd.NaT), {}, "row 1.*leaves the part down, but it has a later stop"),
        (changed(0, "Pump", "C"), {}, "system S03 has 3 different parts"),
        (LOG, {"as_of": "2023-01-01"}, "comes after the end"),
        (LOG, {"start": "2022-01-01"}, "comes before its system was new"),
        (LOG, {"fleet_size": 5}, "there are 12 systems"),
        (LOG.assign(Bank=np.arange(34) % 2 + 1), {}, r'system=\["Station", "Bank"\]'),
        (LOG.assign(Pump=LOG["Station"] + LOG["Pump"]).drop(columns="Station"), {}, "may name the systems, or their"),
        (LOG.assign(Code=np.where(np.arange(34) % 3, "X1", "X7"), Art=np.arange(34) % 2), {}, "may say which rows"),
        (LOG, {"gaps": True, "restored": "Back in service"}, "need ages, not times between"),
    ],
)
def test_what_is_wrong_or_missing_is_named(log, options, message):
    with pytest.raises(DataError, match=message):
        read(log, **WINDOW | options)


def test_start_and_end_are_lives_or_stops_as_the_values_show():
    register = pd.read_csv(FOLDER / "register.csv")
    lives = register.rename(columns={"Installed": "Start", "Failed on": "End"})
    ended = lives.assign(Status=np.where(lives["End"].isna(), "S", "F"), End=lives["End"].fillna(lives["Last seen"]))
    assert_tables(read(ended.drop(columns="Last seen")), PERFECT)

    long_stops = LOG.set_axis(["Station", "Pump", "Start", "End"], axis=1)
    long_stops["End"] = long_stops["Start"] + pd.Timedelta(days=170)
    with pytest.raises(DataError, match=r"life, or the time for which it was down.*restored=.*start="):
        read(long_stops, n_components=2)


def test_a_register_with_serial_numbers_in_place_of_positions():
    register = pd.read_csv(FOLDER / "register.csv")
    assert_tables(read(register.assign(Position=[f"P{number}" for number in range(len(register))])), PERFECT)


def test_a_snapshot_of_every_day_is_refused():
    days = pd.MultiIndex.from_product([["S1", "S2"], ["A", "B"], pd.date_range("2021-01-01", periods=30)])
    log = days.to_frame(name=["Station", "Pump", "Date"], index=False).assign(State="up")
    log.loc[[5, 6, 7, 70], "State"] = "down"
    with pytest.raises(DataError, match="each row is a snapshot"):
        read(log, **WINDOW)


def test_gaps_and_the_like_describe_the_time_up_to_the_first_repair():
    log, register = stations(), read(FOLDER / "register.csv")
    assert_allclose(log.gaps, register.gaps)
    assert (log.censored == register.censored).all()
    assert (log.n_failures, register.n_failures) == (34, log.failed.sum())


def test_a_log_in_which_nothing_came_back_is_plain_data(read_text, stages):
    data = read_text(
        "Station,Pump,Failed,Restored / S1,A,10, / S1,B,30, / S2,B,20,", n_components=2, as_of=50, fleet_size=2
    )
    assert (stages(data), data._has_repairs) == ("10 20, 20 30+", False)


def test_a_fleet_size_that_is_not_given_draws_a_warning():
    with pytest.warns(DataWarning, match="fleet_size"):
        assert stations(fleet_size=None).n_systems == 12


def test_an_empty_column_of_returns_does_not_swallow_later_failures():
    log = pd.read_csv(FOLDER / "outages.csv").assign(**{"Back in service": None})
    with pytest.raises(DataError, match="leaves the part down, but it has a later stop"):
        read(log, **WINDOW)

"""The files that fleets really have: each gives its right answer, and any order of its rows does too."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logs import ORDERS, UTILITY

import plals_bayes
import plals_mle
from plals_core import DataError, read

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
FLEETS = Path(__file__).with_name("files") / "fleets"
WINDOW = {"entry": "2021-01-01", "as_of": "2023-01-01"}
THREE, TWO = (WINDOW | {"n_components": 2, "fleet_size": size} for size in (3, 2))
ANSWERS = {
    "sizes": (WINDOW | {"n_components": "named"}, {"failures": 12, "outages": 5, "downtime": 20, "size": 6}),
    "cancelled": (THREE, {"failures": 7, "others": 1, "outages": 0}),
    "check-valve": (THREE, {"failures": 12, "outages": 2, "downtime": 9}),
    "actual-finish": (THREE | {"time": "Reported Date"}, {"failures": 12, "outages": 2, "downtime": 9}),
    "derated": (THREE, {"failures": 5, "outages": 0}),
    "empty-return": (THREE | {"downtime": 5}, {"failures": 10, "lengths": [5] * 10}),
    "kept-running": (TWO, {"failures": 6, "outages": 0}),
    "day-rows": (TWO, {"failures": 5, "lengths": [1, 2, 3, 3, 4]}),
    "midnight": (TWO, {"failures": 5}),
    "kilns": (THREE | {"n_components": 1}, {"failures": 6, "others": 3, "downtime": 71, "planned_outages": 3}),
    "between": ({"n_components": 1, "gaps": True}, {"failures": 12, "watched": 635 + 505 + 814}),
    "end-rows": ({"n_components": 1}, {"failures": 7, "watched": 6530}),
    "own-windows": ({"n_components": 1}, {"count": 4, "failures": 10, "watched": 100}),
    "year-installed": (
        {"n_components": 1, "entry": "2000-01-01", "as_of": "2021-01-01"},
        {"count": 5, "failures": 10, "watched": 38_355},
    ),
    "utility-orders": (
        UTILITY,
        {"count": 40, "size": 101, "failures": 860, "others": 235, "open": 4, "outages": 55, "downtime": 117.1},
    ),
}
IN_ANY_ORDER = [name for name in ANSWERS if name != "between"]


def totals(data):
    stops = data.stops
    lengths = sorted((stops["up"] - stops["down"]).dropna().round(6))
    found = {"others": (stops["kind"] != "failure").sum(), "open": stops["up"].isna().sum(), "lengths": lengths}
    return found | dict(data.systems.drop(columns="system").sum())


def path_of(name):
    return ORDERS if name == ORDERS.stem else FLEETS / f"{name}.csv"


def frame(name):
    return pd.read_csv(path_of(name), dtype=str, keep_default_na=False)


def reading(data):
    return data.systems.to_csv(), data.stops.sort_values(list(data.stops)).to_csv(index=False)


def codes(data):
    return {each.code: str(each) for each in data.warnings}


@pytest.mark.parametrize("name", ANSWERS)
def test_each_file_gives_its_answer(name):
    options, expected = ANSWERS[name]
    found = totals(read(path_of(name), **options))
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, abs=0.05 if key == "downtime" else 1e-6), key


def test_times_between_failures_add_up():
    stops = read(FLEETS / "between.csv", **ANSWERS["between"][0]).stops
    assert stops.query("system == 'T1'")["down"].tolist() == [310, 352, 540, 635]


@pytest.mark.parametrize(
    ("name", "window", "expected"),
    [
        ("german_units", ("2015-01-01", "2019-12-01"), [106, 190, 2862, 833, 1500.7, 97]),
        ("reactor_trips", ("1991-01-01", "2019-01-01"), [62, 99, 2229]),
    ],
)
def test_the_real_logs_give_their_counts(extra_data, name, window, expected):
    register = extra_data / f"{name}_register.csv"
    systems = read(extra_data / f"{name}.csv", register=register, entry=window[0], as_of=window[1]).systems
    found = [*systems[["count", "size", "failures", "outages", "downtime"]].sum()]
    found.append(systems.query("size > 1")["outages"].sum())
    assert found[: len(expected)] == pytest.approx(expected, abs=0.05)


HEADERS = ["Impeller", "Region", "Site", "Colour", "Shift", "Supplier", "Comment", "Zorb", "Source", "Voltage", "Stage"]
VALUES = ["Open", "Closed", "Check", "Planned", "Cancelled", "yes", "no", "North", "End", "0", "1", "2", "2020-01-01"]
UNRELATED = {
    "Technician": ["Ann", "Bo", "Cy"],
    "Cost": ["120", "75.5", "0", "3100"],
    "Notes": ["", "", "seal leak", "noise at night"],
    "Temperature": ["12", "19", "31"],
    "Priority": ["High", "Low"],
}


@settings(max_examples=120)
@given(st.sampled_from(IN_ANY_ORDER), st.integers(0, 999), st.sampled_from(HEADERS), st.sampled_from(VALUES), st.data())
def test_shuffling_and_idle_columns_change_no_reading(name, seed, header, value, choose):
    table, rng, options = frame(name), np.random.default_rng(seed), ANSWERS[name][0]
    expected, unrelated = reading(read(table, **options)), choose.draw(st.sampled_from(list(UNRELATED)))
    for column, cells in ((header, value), (unrelated, rng.choice(UNRELATED[unrelated], len(table)))):
        if column not in table:
            table.insert(int(rng.integers(table.shape[1] + 1)), column, cells)
    assert reading(read(table.iloc[rng.permutation(len(table))], **options)) == expected


@pytest.mark.parametrize("name", ANSWERS)
def test_a_saved_mapping_reads_the_same_with_no_option(name, tmp_path):
    data = read(path_of(name), **ANSWERS[name][0])
    data.mapping.save(tmp_path / "ours.json")
    again = read(path_of(name), mapping=tmp_path / "ours.json")
    assert (reading(again), again.mapping) == (reading(data), data.mapping)


def test_sorting_a_long_file_keeps_its_planned_replacements():
    n = 30_000
    days = np.arange(n) // 100 * 10.0 + 1
    log = {"Station": np.arange(n) % 100, "Pump": np.arange(n) // 100 % 2, "Failed": days, "Restored": days + 1}
    log["Type"] = np.where(np.arange(n) < n - 2305, "Breakdown", "Preventive replacement")
    assert (read(pd.DataFrame(log), n_components=2, as_of=4000).stops["kind"] == "renewal").sum() == 2305


def test_all_open_questions_are_asked_at_once_with_the_rivals():
    log = frame("actual-finish").assign(Type=["Breakdown", "XK"] * 6)
    with pytest.raises(DataError) as error:
        read(log)
    for words in ("3 questions", 'time="Reported Date"', 'time="Actual Start"', '{"XK": MEANING}', "entry=DATE"):
        assert words in str(error.value)
    assert 'restored="Actual Start"' not in str(error.value)


def test_an_answer_about_one_value_changes_no_other():
    log = frame("cancelled").replace({"Rejected": "On hold"})
    found = read(log, **THREE, meanings={"Status": {"On hold": "no stop"}})
    assert reading(found) == reading(read(FLEETS / "cancelled.csv", **THREE))
    assert ("Status", "On hold", 1, "no stop", True) in found.source.values
    assert ("Status", "Cancelled", 3, "no stop", False) in found.source.values


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"meanings": {"Status": {"Canceled": "no stop"}}}, 'given for "Canceled", but "Status" holds only'),
        ({"meanings": {"Status": {"Cancelled": "skip"}}}, 'cannot mean "skip"'),
        ({"failure_code": ["Forced", "Tripped"]}, 'no status is "Tripped"'),
        ({"required": 3}, "more parts are required than there are"),
    ],
)
def test_what_is_stated_must_fit(options, words):
    with pytest.raises(DataError, match=words):
        read(FLEETS / "cancelled.csv", **THREE, **options)


@pytest.mark.parametrize(("name", "count"), [("cancelled", 4), ("derated", 7), ("kept-running", 4)])
def test_a_guess_that_takes_failures_away_says_how_many(name, count):
    said = codes(read(path_of(name), **ANSWERS[name][0]))["meaning-guessed"]
    assert f"as no stop: {count} rows" in said


@pytest.mark.parametrize(
    ("name", "headers", "values"),
    [
        ("cancelled", {"Status": "Remarks"}, {}),
        ("cancelled", {"Status": "Outcome"}, {"Cancelled": "X", "Rejected": "X"}),
        ("derated", {"Available MW": "Restleistung"}, {}),
    ],
)
def test_rows_that_may_be_no_stops_are_asked_about_under_other_headers(name, headers, values):
    with pytest.raises(DataError, match=f'meanings={{"{next(iter(headers.values()))}"'):
        read(frame(name).rename(columns=headers).replace(values), **THREE)


def test_a_slip_in_the_rating_does_not_matter_beside_the_power_that_was_left():
    log = frame("derated")
    log.loc[0, "Rated MW"] = "n/a"
    assert read(log, **THREE).n_failures == 5


def test_power_that_was_lost_is_asked_about_and_can_be_compared_with_another_column():
    log = frame("derated")
    log["Lost MW"] = log["Rated MW"].astype(int) - log.pop("Available MW").astype(int)
    with pytest.raises(DataError, match="ran on at reduced power"):
        read(log, **THREE)
    assert read(log, **THREE, meanings={"Lost MW": {"=Rated MW": "no say", "*": "no stop"}}).n_failures == 5


def test_ages_that_go_up_and_down_are_asked_about():
    with pytest.raises(DataError, match="gaps=True"):
        read(FLEETS / "between.csv", n_components=1)


@pytest.mark.parametrize("rows", [[0], [0, 1], [0, 5], [2, 3, 6]])
def test_a_log_of_one_row_or_one_station(rows):
    data = read(frame("sizes").iloc[rows], **THREE)
    assert (data.n_failures, data.n_systems, data.stops["part"].notna().all()) == (len(rows), 3, True)


def test_repeated_headers_are_passed_over(read_text):
    lines = (FLEETS / "check-valve.csv").read_text().splitlines()
    data = read_text("\n".join([*lines[:6], lines[0], *lines[6:]]), **THREE)
    assert (data.n_failures, "The header again" in data.describe()) == (12, True)


def test_a_size_that_leaves_parts_silent_draws_a_warning():
    orders = {"entry": "2019-01-01", "as_of": "2025-01-01", "fleet_size": 40}
    assert "parts-silent" in codes(read(ORDERS, **orders, n_components=4))
    assert "parts-silent" not in codes(read(FLEETS / "check-valve.csv", **THREE))


REGISTER = pd.DataFrame(
    {
        "Station": ["Alder"] * 2 + ["Birch"] + ["Cedar"] * 3 + ["Dale"] * 2,
        "Pump": list("ABAABCAB"),
        "Make": list("XYXYYYXX"),
        "Installed": ["1999-05-01"] * 7 + ["2022-01-01"],
    }
)


def test_a_register_gives_sizes_idle_systems_conditions_and_dates():
    data = read(FLEETS / "sizes.csv", register=REGISTER, **WINDOW)
    assert data.systems[["size", "failures", "outages"]].to_numpy().tolist() == [
        [2, 0, 0],
        [2, 5, 2],
        [1, 3, 3],
        [3, 4, 0],
    ]
    assert data.stops["down"].min() == (pd.Timestamp("2021-03-02") - pd.Timestamp("1999-05-01")).days
    assert data._conditions.of_parts["Make"].tolist() == list("XXXYXYYY")
    assert data._runs.systems["part_downtime"][0] == 365  # Dale had one pump until 2022


def test_a_register_of_systems_on_another_sheet(workbook):
    sizes = [
        ["Station", "Pumps", "Pumps required", "Area"],
        ["Alder", 2, 2, "N"],
        ["Birch", 1, 1, "S"],
        ["Cedar", 4, 1, "S"],
    ]
    log = frame("sizes")
    data = read(workbook([log.columns, *log.to_numpy()], sizes), register="Sheet2", **WINDOW)
    assert data.systems[["size", "required", "outages"]].to_numpy().tolist() == [[2, 2, 3], [1, 1, 3], [4, 1, 0]]
    assert data.conditions["Area"].tolist() == ["N", "S", "S"]


def test_a_log_of_tags_alone_gets_its_systems_from_the_register():
    log = frame("utility-orders").drop(columns="Location")
    assert reading(read(log, **UTILITY)) == reading(read(ORDERS, **UTILITY))
    log.loc[[3, 8], "Asset Tag"] = "SPS99-P1"
    with pytest.raises(DataError, match=r'row 4.*"SPS99-P1" matches nothing in utility-register.csv.*Also row 9'):
        read(log, **UTILITY)
    assert read(log, **UTILITY, meanings={"Asset Tag": {"SPS99-P1": "no stop", "*": "no say"}}).n_failures == 858


def test_a_part_that_follows_another_takes_its_place_and_a_system_that_is_removed_ends():
    log = pd.DataFrame({"Tag": ["a1", "a3", "b1"], "Failed": ["2021-03-01", "2022-05-01", "2021-06-01"]})
    log["Restored"] = ["2021-03-04", "2022-05-09", "2021-06-02"]
    register = {"Tag": ["a1", "a2", "a3", "b1"], "Station": list("AAAB"), "Installed": ["2010-01-01"] * 4}
    register["Installed"][2], register["Removed"] = "2022-01-11", ["2022-01-01", "", "", "2022-01-01"]
    data = read(log, register=pd.DataFrame(register), **WINDOW)
    assert data.systems[["size", "watched"]].to_numpy().tolist() == [[2, 730], [1, 365]]
    assert (data.stops["part"].tolist(), data._log.lost.tolist()) == (["a1", "a3", "b1"], [False, True])


@pytest.mark.parametrize("fit", [plals_mle.fit, plals_bayes.fit])
def test_mixed_sizes_are_fitted_but_not_on_the_stage_clock(fit):
    data = read(FLEETS / "sizes.csv", **ANSWERS["sizes"][0])
    assert set(fit(data).forecast(365, rng=1).systems["size"]) == set(data.systems["size"]) > {1, 3}
    with pytest.raises(DataError, match="only systems of one size"):
        fit(data, clock="stage")

"""A log's last day, dates with no time of day, orders that nobody closed, and the change of the clocks."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from logs import ROLES, simulated
from numpy.testing import assert_allclose
from openpyxl import Workbook

import plals_mle
from plals_core import DataError, read
from plals_core.data import log_description

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
WINDOW = {"n_components": 2, "start": "2021-01-01", "as_of": "2023-07-01"}
HEADERS = ["Station", "Pump", "Failed", "Restored"]
USUAL = [
    ("North", "A", "2021-03-02 08:00", "2021-03-12 08:00"),
    ("North", "B", "2021-03-08 08:00", "2021-03-20 08:00"),
    ("South", "A", "2021-07-10 08:00", "2021-07-16 08:00"),
    ("South", "B", "2022-02-01 08:00", "2022-02-09 08:00"),
    ("East", "B", "2022-09-14 08:00", "2022-09-18 08:00"),
]


def log_of(*more, **options):
    return read(pd.DataFrame([*USUAL, *more], columns=HEADERS), **WINDOW | options)


def counts(data):
    return log_description.counts(data._log, data._runs)


def codes(found):
    return {each.code: str(each) for each in found.warnings}


def forecast_of(data):
    return plals_mle.fit(data, n_pieces=1, clock="age").bootstrap(40, rng=1).forecast(90)


@pytest.mark.parametrize("when", ["2023-07-01", "2023-07-01 14:30"])
def test_a_system_that_goes_down_on_the_last_day_ranks_first(when, tmp_path):
    data = log_of(("East", "A", "2023-06-28 08:00", None), ("East", "B", when, None))
    plals_mle.fit(data, n_pieces=1).save(tmp_path / "fit.json")
    for each in (data, plals_mle.load(tmp_path / "fit.json").data):
        systems = forecast_of(each).systems
        assert systems.loc[0, ["system", "failed", "probability"]].tolist() == ["East", 2, 1]
        assert len(systems) == 3


@pytest.mark.parametrize(("last_failure", "n_in_service"), [("2023-07-01 14:30", 3), ("2023-02-01", 2)])
def test_in_a_register_only_a_system_whose_record_ends_early_is_lost(last_failure, n_in_service):
    rows = [(name, "A", "2021-01-01", f"2021-0{month}-01", "") for month, name in enumerate("NSE", 3)]
    rows += [(name, "A", f"2021-0{month}-09", "", "2023-07-01") for month, name in enumerate("NS", 3)]
    rows += [("N", "B", "2021-01-01", "2021-03-05", ""), ("N", "B", "2021-03-12", "", "2023-07-01")]
    rows += [("S", "B", "2021-01-01", "", "2023-07-01"), ("E", "A", "2021-05-09", "2023-01-25", "2023-01-25")]
    rows += [("E", "B", "2021-01-01", last_failure, last_failure[:10])]
    data = read(pd.DataFrame(rows, columns=["Station", "Position", "Installed", "Failed on", "Last seen"]))
    assert forecast_of(data).n_running == n_in_service


@pytest.mark.parametrize("by", ["Restored", "Downtime (h)"])
def test_a_part_that_came_back_on_the_last_day_works(by):
    rows = pd.DataFrame([*USUAL, ("East", "A", "2023-06-28 08:00", "2023-07-01 16:00")], columns=HEADERS)
    rows["Downtime (h)"] = (pd.to_datetime(rows["Restored"]) - pd.to_datetime(rows["Failed"])) / pd.Timedelta("1h")
    assert counts(read(rows[[*HEADERS[:3], by]], **WINDOW, fleet_size=5))["down_now"] == 0
    assert counts(log_of(("East", "A", "2023-06-28 08:00", "2023-07-02 00:10")))["down_now"] == 1


@pytest.mark.parametrize(
    ("gamma", "size", "form"), [(8, 2, "dates"), (1, 2, "dates"), (3, 3, "days"), (8, 2, "unnamed"), (8, 2, "assumed")]
)
def test_dates_alone_give_the_gamma_and_the_outages_of_exact_times(gamma, size, form):
    """With repairs of three days, putting every return first would lose a sixth of the failures under load."""
    days, unit = 4000, 2000  # a part lasts a tenth of a unit
    log = simulated(
        lambda _: 10,
        100 * (size - 1) ** 2,
        days / unit,
        np.random.default_rng(1),
        size,
        gamma,
        repair_time=3 / unit,
        fixed=form != "unnamed",
    )
    log[["Failed", "Restored"]] *= unit
    options = ROLES | {"n_components": size, "as_of": days}
    exact, rounded = (
        read(log, **options),
        log.assign(Failed=np.floor(log["Failed"]), Restored=np.floor(log["Restored"])),
    )
    if form != "days":
        for name in ("Failed", "Restored"):
            rounded[name] = pd.Timestamp("2010-01-01") + pd.to_timedelta(rounded[name], "D")
        options |= {"start": "2010-01-01", "as_of": dt.date(2010, 1, 1) + dt.timedelta(days), "gaps": None}
    if form == "unnamed":
        rounded, options["position"] = rounded.drop(columns="Pump"), None
    if form == "assumed":
        rounded, options["restored"], options["downtime"] = rounded.drop(columns="Restored"), None, 3
    data = read(rounded, **options)
    assert "order-unknown" in codes(data)
    assert "order-unknown" not in codes(exact)
    ours, right = (plals_mle.fit(each, n_pieces=1).model.gamma for each in (data, exact))
    assert_allclose(ours[0], right[0], rtol=0.04)
    assert counts(data)["outages"] == pytest.approx(counts(exact)["outages"], rel=0.05)


def test_orders_that_nobody_closed_are_named_and_the_forecast_repeats_it():
    stale = [("East", "A", "2021-05-01 08:00", None), ("South", "A", "2023-05-01 08:00", None)]
    data = log_of(*stale, ("North", "A", "2023-06-25 08:00", None))
    assert "no closed one took over 12.0: rows 6, 7." in codes(data)["long-open"]
    assert "long-open" in codes(forecast_of(data))
    assert "long-open" not in codes(log_of(("North", "A", "2023-06-25 08:00", None)))


def in_berlin(rows):
    frame = pd.DataFrame(rows, columns=HEADERS)
    for name in HEADERS[2:]:
        frame[name] = pd.to_datetime(frame[name], format="ISO8601").dt.tz_localize("Europe/Berlin")
    return frame


@pytest.mark.parametrize("start", ["2021-01-01", "2020-07-01"])
@pytest.mark.parametrize("as_of", ["2023-07-01", "2023-10-29", "2023-12-01"])
@pytest.mark.parametrize("zoned", [False, True])
def test_a_day_is_the_same_day_in_summer_and_in_winter(start, as_of, zoned):
    rows = [*USUAL, ("East", "A", f"{start} 00:10", f"{start} 09:00"), ("East", "A", f"{as_of} 23:50", None)]
    if zoned:
        start, as_of = (pd.Timestamp(day, tz="Europe/Berlin") for day in (start, as_of))
    data = read(in_berlin(rows), n_components=2, start=start, as_of=as_of)
    assert (data.n_failures, counts(data)["down_now"]) == (7, 1)


def test_dates_with_a_zone_are_read_as_dates_without():
    rows = [(*row[:2], row[2][:10], row[2 + place % 2][:10]) for place, row in enumerate(USUAL)]
    zoned, plain = read(in_berlin(rows), **WINDOW), read(pd.DataFrame(rows, columns=HEADERS), **WINDOW)
    assert "downtime-rounded" in codes(zoned)
    assert (zoned._log.down == plain._log.down).all()


@pytest.mark.parametrize(
    ("failed", "restored", "hours"),
    [
        ("2022-03-26 20:00", "2022-03-27 08:00", 11),
        ("2022-10-29 20:00", "2022-10-30 08:00", 13),
        ("2022-10-30 02:45", "2022-10-30 02:15", 0.5),
    ],
)
def test_a_stop_across_the_change_of_the_clocks_takes_its_true_duration(failed, restored, hours):
    rows = pd.DataFrame([*USUAL, ("East", "A", failed, restored)], columns=HEADERS)
    rows["Downtime (h)"] = [240, 288, 144, 192, 96.0, hours + 1e-2]
    log = read(rows, **WINDOW)._log
    assert 24 * (log.up - log.down).min() == pytest.approx(hours, abs=0.02)
    rows.loc[2, "Downtime (h)"] += 1  # in July
    with pytest.raises(DataError, match=r"row 3.* disagrees"):
        read(rows, **WINDOW)


def workbook(path, rows, formats):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for column, shown in formats.items():
        for cell in book.active[column][1:]:
            cell.number_format = shown
    book.save(path)
    return path


@pytest.mark.parametrize("shown", ["h:mm", "hh:mm:ss", "[h]:mm", "d h:mm"])
def test_a_workbooks_durations_are_not_dates_and_its_escapes_are_not_names(tmp_path, shown):
    days = [0.25, 1.5, 59.5, 60.5, 400.0]
    rows = [(row[0] + "_x000D_" * (place % 2), *row[1:3], days[place]) for place, row in enumerate(USUAL)]
    path = workbook(tmp_path / "log.xlsx", [[*HEADERS[:3], "Downtime"], *rows], {"D": shown})
    data = read(path, **WINDOW | {"as_of": "2024-01-01"})
    assert sorted(data.names) == ["East", "North", "South"]
    assert_allclose(np.sort(data._log.up - data._log.down), days)


@pytest.mark.parametrize("shown", ["yyyy-mm-dd", "dd.mm.yyyy hh:mm"])
def test_a_zero_date_is_an_open_order(tmp_path, shown):
    rows = [(*row[:2], *map(dt.datetime.fromisoformat, row[2:])) for row in USUAL]
    rows.append(("East", "A", dt.datetime(2023, 6, 28), 0))
    data = read(workbook(tmp_path / "log.xlsx", [HEADERS, *rows], {"D": shown}), **WINDOW)
    assert (data.n_failures, counts(data)["down_now"]) == (6, 1)

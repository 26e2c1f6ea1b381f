"""From a log of work orders to a decision, by the command."""

import re
import sys

import click
import numpy as np
import pandas as pd
import pytest
from commands import as_json, run, section
from logs import FOLDER, ORDERS, REGISTER

from plals_cli import main

LOG = FOLDER / "outages.csv", "--components", 2, "--fleet-size", 13, "--start", "2021-01-04", "--as-of", "2024-01-05"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "stations.json"
    run("fit", *LOG, "--replicates", 100, "--save", path)
    return path


def test_read_asks_for_the_window_and_then_shows_downtime_and_outages():
    assert "--as-of" in run("read", LOG[0], status=2).stderr
    assert "outages" in run("read", *LOG).stdout.lower()


def test_the_kind_of_repair_changes_the_fit():
    perfect, minimal = (as_json("fit", *LOG, "--replicates", 50, "--repair", kind) for kind in ("perfect", "minimal"))
    assert perfect["loglik"] != minimal["loglik"]
    assert "if nothing is repaired" in perfect["reliability"][0]["method"]


def test_outages_has_a_row_for_each_combination(saved, tmp_path):
    flags = "--horizon", 1000, "--size", "2,3", "--repair-time", "log,3", "--outage-cost", 100, "--extra-part-cost", 500
    found = as_json("outages", saved, *flags, "--plot", tmp_path / "options.svg")
    assert [row["size"] for row in found["options"]] == [2, 2, 3, 3]
    assert [row["recommended"] for row in found["options"]] == [False, True, False, False]
    assert "load-unseen" in found["warning_codes"]
    assert "Outages to expect" in (tmp_path / "options.svg").read_text()
    assert run("outages", saved, "--horizon", 1000).stdout.startswith("As things are, a system can expect")
    assert "14,3 or log,3" in run("outages", saved, "--horizon", 1000, "--repair-time", "soon", status=2).stderr


def test_predict_forecasts_spares_and_maintain_points_to_outages(saved):
    slow, quick = (as_json("predict", saved, "--horizon", 90, "--repair-time", days)["forecast"] for days in (30, 3))
    assert quick["expected"] < slow["expected"] / 3
    assert quick["spares"]["lower"] <= quick["spares"]["expected"] <= quick["spares"]["upper"]
    assert "plals outages" in as_json("maintain", saved, "--planned-cost", 1, "--failure-cost", 10)["recommendation"]


@pytest.mark.slow
def test_the_report_prices_the_options_and_takes_the_planned_cost_for_a_parts(tmp_path):
    asked = "--replace-at", "none,100", "--outage-cost", 1e-6, "--planned-cost", 7
    _, planned = as_json("report", *LOG, "--no-bayes", *asked, "-o", page := tmp_path / "page.html")["options"]
    # Two parts, each renewed up to ten times in the log's three years.
    assert 7 * 2 * 9 < planned["cost"] < 7 * 2 * 11
    assert "Chance of being the cheapest" in section(page, "outages")
    assert "a report for each" in run("report", *LOG, *asked, "--failure-cost", 9, "-o", page, status=2).stderr


@pytest.mark.slow
def test_the_report_and_the_workbook_state_the_costs_and_the_command_and_add_up(tmp_path):
    page, book = tmp_path / "page.html", tmp_path / "book.xlsx"
    run(
        "report",
        *LOG,
        "--no-bayes",
        "--size",
        3,
        "--outage-cost",
        1000,
        "--extra-part-cost",
        50_000,
        "-o",
        page,
        "-o",
        book,
    )
    sheets, answers = pd.read_excel(book, sheet_name=None), section(page, "outages")
    for said in (answers, " ".join(sheets["Answer"]["Answer"])):
        assert "Keep the system as it is" in said
        assert "The costs are 1,000 for each outage and 50,000 for keeping one more part" in said
    for said in (
        re.sub("<[^>]*>", "", page.read_text(encoding="utf-8")),
        sheets["Assumptions"]["Assumptions"].iloc[-1],
    ):
        assert re.search("plals report .*outages.csv.* --outage-cost 1000 ", said)
    for amount, cost in re.findall(r"([\d.]+) × 1,000 = ([\d.]+)", page.read_text(encoding="utf-8")):
        assert 1000 * float(amount) == pytest.approx(float(cost), rel=0.005)
    assert answers.count("× 1,000 =") == 2


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [(), ("--horizon", 365)])
def test_an_old_fleets_report_is_for_the_time_that_was_asked_or_watched(tmp_path, horizon):
    window = *LOG[:5], "--start", "1995-01-01", "--entry", "2021-01-04", *LOG[7:]
    found = as_json(
        "report", *window, "--no-bayes", "--repair", "minimal", *horizon, "-o", page := tmp_path / "page.html"
    )
    assert f"In {365 if horizon else '1,090'} days" in section(page, "outages")
    assert "In the year from 5 January 2024" in section(page, "fleet")
    assert found["options"][0]["outages"] < 1


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "name"), [((), "fit.nc"), (("--no-bayes",), "fit.json")])
def test_a_fit_is_saved_though_its_report_is_interrupted(tmp_path, monkeypatch, motors_csv, flags, name):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(sys.modules["plals_cli.report.command"], "gather", interrupt)
    run("report", motors_csv, *flags, "--save", tmp_path / name, "-o", tmp_path / "page.html", status=1)
    assert as_json("predict", tmp_path / name)["n_systems"] == 18


def test_a_thousand_with_its_comma_is_not_one_and_zero(saved):
    assert "write 1000 for 1,000" in run("predict", saved, "--at", "1,000", status=2).stderr
    assert "write 1000" in run("outages", saved, "--horizon", 9, "--replace-at", "none,2,000", status=2).stderr


def test_a_file_name_is_never_taken_for_a_pattern(monkeypatch):
    """Click expands patterns on Windows alone, so this can check only what it is asked to do."""
    monkeypatch.setattr(click.Command, "main", lambda *_, **settings: settings)
    assert main()["windows_expand_args"] is False


@pytest.mark.slow
def test_a_mixed_fleet_goes_from_its_two_files_to_where_a_part_would_pay(tmp_path):
    saved, page = tmp_path / "fleet.nc", tmp_path / "fleet.html"
    files = ORDERS, "--register", REGISTER
    window = "--entry", "2019-01-01", "--as-of", "2025-01-01"
    run("report", *files, *window, "--horizon", 365, "--size", 2, "--save", saved, "-o", page)
    assert "24 need 1 of 2" in section(page, "fleet")
    assert "systems and parts to differ only as much as these do" in page.read_text(encoding="utf-8")

    # The simulation that made these files expects 12.6 outages and 176 failures, most at SPS18 and SPS12.
    run("bayes", *files, *window, "--prior-drift", 0, "--draws", 250, "--save", tmp_path / "steady.nc")
    steady = as_json("predict", tmp_path / "steady.nc", "--horizon", 365)["forecast"]
    assert (steady["expected"], steady["spares"]["expected"]) == pytest.approx((12.6, 176), rel=0.2)
    # By chance, this log's yearly failures rise faster than the simulation's do. The default follows the log.
    forecast = as_json("predict", saved, "--horizon", 365, "--forecast-level", 0.95)["forecast"]
    by_a_line = np.exp(np.polyval(np.polyfit(range(6), np.log([105, 116, 126, 160, 158, 195]), 1), 6))
    assert forecast["spares"]["expected"] == pytest.approx(by_a_line, rel=0.1)
    assert forecast["spares"]["lower"] < 176 < forecast["spares"]["upper"]
    assert forecast["lower"] < 12.6 < forecast["upper"]
    options = as_json("outages", saved, "--horizon", 365, "--for-system", "all", "--size", "+1")["options"]
    assert {"SPS12", "SPS18"} <= {row["system"] for row in options[:4]}


@pytest.mark.slow
def test_backtest_prints_saves_and_draws_each_date(tmp_path):
    flags = *LOG, "--horizon", 180, "--at", "2022-07-01,2023-01-01", "--draws", 100
    printed = run("backtest", *flags, "-o", tmp_path / "dates.csv", "--plot", tmp_path / "dates.svg").stdout
    assert "Of 2 past dates" in printed
    stops = pd.to_datetime(pd.read_csv(LOG[0]).iloc[:, 2])
    happened = [stops.between(day, day + pd.Timedelta(days=180)).sum() for day in pd.to_datetime(flags[-3].split(","))]
    assert pd.read_csv(tmp_path / "dates.csv")["failures"].tolist() == happened
    assert "From 2023-01-01" in (tmp_path / "dates.svg").read_text()
    assert "shorter --horizon" in run("backtest", *LOG, "--horizon", 999, "--at", "2023-01-01", status=2).stderr


@pytest.mark.slow
def test_the_report_tries_its_forecast_on_the_logs_past_unless_told_not_to(tmp_path):
    (tried,) = as_json("report", *LOG, "-o", page := tmp_path / "page.html")["backtest"]
    assert f"would have been {tried['failures_lower']} to {tried['failures_upper']} failures" in section(page, "fleet")
    assert "Nothing shows a lasting change" in section(page, "fleet")
    assert "backtest" not in as_json("report", *LOG, "--no-backtest", "-o", page)

"""The report on a repair log: next year for the fleet, and one system's options."""

import re

import pandas as pd
import pytest
from commands import run, section
from logs import FOLDER, ORDERS, UTILITY, stations

from plals_cli.report import history, ranking, sentences, spans
from plals_core import read

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
WINDOW = "--components", 2, "--fleet-size", 13, "--start", "2021-01-04", "--as-of", "2024-01-05"
MARKUP = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """From a log with a name that must stay text, and the quick fit."""
    folder = tmp_path_factory.mktemp("fleet")
    log = pd.read_csv(FOLDER / "outages.csv")
    worst = log["Station"].value_counts().index[0]
    log.replace({"Station": {worst: MARKUP}}).to_csv(folder / "log.csv", index=False)
    run("fit", folder / "log.csv", *WINDOW, "--replicates", 50, "--save", folder / "fit.json")
    run("report", folder / "fit.json", "-o", folder / "page.html", "-o", folder / "book.xlsx")
    return folder


def test_it_opens_with_next_year_and_says_what_rows_share_once(made):
    page, words = (made / "page.html").read_text(encoding="utf-8"), section(made / "page.html", "fleet")
    assert re.findall(r'<section id="(\w+)"', page)[0] == "fleet"
    assert re.match(r"The fleet’s next year In the year from 5 January 2024, these 13 systems can expect about", words)
    assert "A system needs 1 of its 2 parts to work." in words
    assert "as in the log (" not in words + section(made / "page.html", "outages")
    assert MARKUP in words
    assert "<script>" not in page


def test_the_workbook_holds_the_same_in_full(made):
    sheets, words = pd.read_excel(made / "book.xlsx", sheet_name=None), section(made / "page.html", "fleet")
    assert sheets["Answer"]["Answer"][0].partition(" Each range")[0] in words
    totals, systems = sheets["Totals"].set_index("figure")["expected"], sheets["Forecast"]
    assert totals["outages"] == pytest.approx(systems["outages"] @ systems.get("count", [1] * len(systems)))
    assert systems["outages"].is_monotonic_decreasing
    assert (sheets["History"]["failures"].sum(), sheets["History"]["outages"].sum()) == (34, 4)
    assert f"hold {sheets['Spares']['stock'][0]} spares" in words
    gains = sheets["Another part"].merge(systems, on="system")
    assert gains["outages_x"].tolist() == pytest.approx(gains["outages_y"].tolist())
    assert (gains["with_another_part"] < gains["outages_x"] / 3).all()


@pytest.mark.slow
def test_a_named_system_comes_first_with_its_history(made, tmp_path):
    run("report", made / "fit.json", "--for-system", MARKUP, "--horizon", 90, "-o", page := tmp_path / "page.html")
    assert re.findall(r'<section id="(\w+)"', page.read_text(encoding="utf-8"))[:2] == ["outages", "fleet"]
    words, n_failures = section(page, "outages"), (pd.read_csv(made / "log.csv")["Station"] == MARKUP).sum()
    assert f"As things are, {MARKUP} can expect" in words
    assert f"In the log it had {n_failures} failures" in words
    assert "In the 90 days from 5 January 2024" in section(page, "fleet")


@pytest.mark.slow
def test_a_log_without_downtimes_speaks_only_of_failures(tmp_path):
    pd.read_csv(FOLDER / "outages.csv").iloc[:, :3].to_csv(tmp_path / "log.csv", index=False)
    run("report", tmp_path / "log.csv", *WINDOW, "--downtime", 0, "--no-bayes", "-o", page := tmp_path / "page.html")
    headline = section(page, "fleet").partition("The log does not say")[0]
    assert "failed parts" in headline
    assert "outages" not in headline


def test_the_history_is_by_calendar_year_and_counts_every_failure_and_outage():
    table, orders = history.by_period(read(ORDERS, **UTILITY), 365, None), pd.read_csv(ORDERS)
    years = pd.to_datetime(orders.query("`Order Type` == 'Corrective'")["Reported"], dayfirst=True).dt.year
    assert table["start"].tolist() == [pd.Timestamp(year, 1, 1) for year in range(2019, 2025)]
    assert table["failures"].tolist() == years.value_counts().sort_index().tolist()
    assert table["outages"].sum() == 55


def test_a_first_period_that_is_short_is_marked():
    table = history.by_period(stations(), 300, None)
    assert (len(table), table["failures"].sum(), table.attrs["is_first_short"]) == (4, 34, True)


@pytest.mark.parametrize(("unit", "year"), [("days", 365), ("hours", 8760), ("weeks", 52), ("years", 1)])
def test_the_usual_horizon_is_a_year_in_any_unit(unit, year):
    assert spans.usual_horizon(data := stations(unit=unit)) == pytest.approx(year)
    assert sentences.span(data, spans.usual_horizon(data)) == "year"


def test_a_reason_that_all_share_is_said_once():
    assert ranking.apart(pd.Series(["no spare; slow", "often; no spare"])) == ("no spare", ["slow", "often"])


def test_a_mixed_fleet_says_what_each_kind_needs():
    data = read(ORDERS, **UTILITY)
    assert "24 need 1 of 2; 8 need 2 of 3" in sentences.what_is_needed(data, data._required)


def test_an_example_is_written_but_never_over_another_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        run("example", "utility")
    assert (tmp_path / ORDERS.name).read_bytes() == ORDERS.read_bytes()
    (tmp_path / "motors.csv").write_text("mine")
    assert "already here" in run("example", "motors", status=2).stderr
    assert (tmp_path / "motors.csv").read_text() == "mine"

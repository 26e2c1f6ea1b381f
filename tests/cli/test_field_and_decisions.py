"""The command on field records, with conditions, and for maintenance."""

import re

import numpy as np
import pandas as pd
import pytest
from commands import FILES, POSTERIOR, as_json, run, section

import plals_bayes

COSTS = "--planned-cost", 1, "--failure-cost", 10, "--lead-time", 14
LABEL = "<b>$x^$</b>"


def test_read_shows_the_roles_the_first_systems_and_the_counts():
    text = run("read", FILES / "last-inspected.csv").stdout
    assert re.search(r"Last Inspected +last seen working", text)
    assert re.search(r"S1 +\(50 to 100\]; \(100 to 150\]", text)
    assert "18 systems of 2 components: 36 failures" in text
    found = as_json(
        "read", FILES / "failures-log.csv", "--components", 2, "--as-of", 250, "--fleet-size", 18, "--systems", 20
    )
    assert (found["n_systems"], found["systems"][-1]["count"]) == (18, "2")


def test_with_no_failure_fit_and_report_give_the_bound(tmp_path):
    result = run("fit", FILES / "no-failures.csv", "--requirement", 0.95, "--pieces", 3)
    assert re.search(r"250 +18 +0.84668 +41", result.stdout)
    assert "--pieces was ignored" in result.stderr
    found = as_json("report", FILES / "no-failures.csv", "-o", tmp_path / "page.html", "--at", "100,300")
    assert [row["lower"] for row in found["reliability"]] == [pytest.approx(0.05 ** (1 / 18)), 0]
    assert "0.84668" in section(tmp_path / "page.html", "answers")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "curve"),
    [
        ("inspections", ["--components", 2], "Turnbull"),
        ("entry-age", [], "Aalen–Johansen"),
        ("frequency", ["--horizon", 30], "Kaplan–Meier"),
    ],
)
def test_the_report_and_saved_files_work_for_field_records(name, flags, curve, tmp_path):
    page, saved = tmp_path / "page.html", tmp_path / "saved.nc"
    found = as_json(
        "report", FILES / f"{name}.csv", *flags, "--max-draws", 1000, "-o", page, "--save", saved, "--at", 150
    )
    assert curve in section(page, "plots")
    assert ("A Weibull plot needs" in section(page, "answers")) == (name == "inspections")
    again = as_json("predict", saved, "--at", 150)
    assert (again["reliability"], again["read"]) == (found["reliability"], found["read"])


@pytest.fixture
def tested(tmp_path):
    rng, volts = np.random.default_rng(1), np.repeat([10, 20, 40], 10)
    ages = np.sort(rng.weibull(2, (30, 2)), axis=1) * 1e5 / volts[:, None] ** 2
    table = pd.DataFrame(ages.round(), columns=["Pump A", "Pump B"]).astype(int).astype(str).mask(ages > 900, "900+")
    table.assign(Zorb=volts, site=["north", LABEL] * 15).to_csv(tmp_path / "test.csv", index=False)
    return tmp_path / "test.csv", "--effect", "Zorb:power", "--effect", "site:group"


def test_figures_with_effects_need_conditions(tested, tmp_path):
    under, saved = ("--under", "Zorb=5", "--under", f"site={LABEL}"), tmp_path / "fit.json"
    found = as_json("fit", *tested, "--replicates", 100, "--save", saved)
    assert (found["reliability"], found["parameters"][-1]["name"]) == ([], "effect_site[north]")
    for command in (("fit", *tested, "--at", 100), ("predict", saved), ("maintain", saved, *COSTS)):
        assert '--under "Zorb=10"' in " ".join(run(*command, status=2).stderr.split())
    found = as_json("predict", saved, *under, "--at", 500)
    assert "beyond-conditions" in found["warning_codes"]
    assert found["acceleration"][0]["lower"] > 2
    assert as_json("predict", saved, "--horizon", 100)["forecast"]["expected"] > 0
    assert f"At Zorb = 5, site = {LABEL}: Renew" in run("maintain", saved, *COSTS, *under).stdout


@pytest.mark.slow
def test_the_report_has_the_conditions_and_labels_stay_text(tested, tmp_path):
    page = tmp_path / "page.html"
    run(
        "report",
        *tested,
        "--under",
        "Zorb=5",
        "--under",
        f"site={LABEL}",
        "--load-rule",
        "power",
        "--max-draws",
        1000,
        "-o",
        page,
    )
    assert f"last at Zorb = 5, site = {LABEL}?" in section(page, "answers")
    assert "Life by Zorb" in section(page, "conditions")
    assert LABEL not in page.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
def test_maintain_gives_the_librarys_table(tmp_path):
    found = as_json("maintain", POSTERIOR, *COSTS, "--plot", tmp_path / "cost.svg")
    table = plals_bayes.load(POSTERIOR).maintenance(1, 10, lead_time=14)
    assert [row["cost_rate"] for row in found["policies"]] == table["cost_rate"].tolist()
    assert found["recommendation"].startswith("Renew each system")
    assert "When to renew" in (tmp_path / "cost.svg").read_text()
    assert "--failure-cost" in run("maintain", POSTERIOR, "--planned-cost", 1, status=2).stderr


def test_the_reports_section_opens_with_the_recommendation(motors_csv, tmp_path):
    downtimes = "--planned-downtime", 1, "--failure-downtime", 20
    found = as_json("report", motors_csv, "--no-bayes", *COSTS, *downtimes, "-o", tmp_path / "page.html")
    assert section(tmp_path / "page.html", "maintenance").startswith(f"When to renew {found['recommendation']}")

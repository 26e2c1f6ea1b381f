"""Workbooks, digits, remedies and the Weibull plot."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import as_json, run
from scipy import stats

import plals_mle
from plals_cli import digits
from plals_cli.remedies import worded
from plals_core import DataError, LoadShareData, LoadShareModel, datasets, plots
from plals_core.data.weibull import ordinary_weibull, part_lives
from plals_core.remedies import spell


@pytest.fixture
def fleet(tmp_path):
    ages = np.cumsum(LoadShareModel([3], [0.002]).simulate(30, rng=1).gaps, axis=1).round()
    cells = np.random.default_rng(1).permuted(np.where(ages < 300, ages.astype(int).astype(str), "300+"), axis=1)
    table = pd.DataFrame(cells, columns=["Pump A (h)", "Pump B (h)"])
    table.insert(0, "System", [f"=SUM({row})" for row in range(30)])
    table.to_csv(tmp_path / "fleet.csv", index=False)
    flags = "--system", "System", "--clock", "age", "--replicates", 50
    run("fit", tmp_path / "fleet.csv", *flags, "--save", tmp_path / "fleet.json")
    return tmp_path / "fleet.json"


def test_a_workbook_has_numbers_with_units_and_text_that_stays_text(fleet, tmp_path):
    found = as_json("predict", fleet, "--horizon", 50, "--at", 100, "-o", tmp_path / "results.xlsx")
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert book.sheetnames == ["Answer", "Life", "Forecast", "Assumptions", "Warnings"]
    header, *rows = book["Forecast"].rows
    assert "age (hours)" in [cell.value for cell in header]
    assert {(row[0].data_type, row[0].value[:5]) for row in rows} == {("s", "=SUM(")}
    assert [row[4].value for row in rows] == pytest.approx([row["probability"] for row in found["forecast"]["systems"]])
    assert [row[0] for row in book["Warnings"].values][1:] == found["warning_codes"]


@pytest.mark.parametrize(
    ("command", "sheet", "column"),
    [
        (["maintain", "--planned-cost", 1, "--failure-cost", 10], "Policies", "cost_rate (1/hours)"),
        (["outages", "--horizon", 1000, "--repair-time", 5], "Outages", "outages"),
    ],
)
def test_policies_and_outages_have_workbooks(fleet, tmp_path, command, sheet, column):
    found = as_json(command[0], fleet, *command[1:], "-o", tmp_path / "results.xlsx")
    rows = found.get("policies") or found["options"]
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None)
    assert sheets[sheet][column].tolist() == pytest.approx([row[column.split()[0]] for row in rows])
    assert sheets["Answer"]["Answer"][0] == found["recommendation"]


def test_no_more_digits_are_printed_than_the_interval_supports():
    assert digits.with_range(998.2, 784.1, 1342.0) == "1,000 (780 to 1,340)"
    assert digits.with_range(1000.04, 999.51, 1000.62) == "1,000.0 (999.5 to 1,000.6)"
    assert digits.with_range(0.9999, 0.97, 1 - 1e-12, True) == "> 99.9% (97.0% to > 99.9%)"
    assert digits.with_range(0.502, 0.321, 0.7, True) == "50% (32% to 70%)"
    assert digits.with_range(2e-5, 1e-5, 4e-5, True) == "0.0020% (0.0010% to 0.0040%)"


@pytest.mark.parametrize(
    ("remedy", "in_python", "as_flags"),
    [
        (("time", ["A (h)", "B"]), 'time=["A (h)", "B"]', '--time "A (h)" --time B'),
        (("n_pieces", 1), "n_pieces=1", "--pieces 1"),
        (("start", "DATE"), "start=DATE", "--start DATE"),
        (("gaps", False), "gaps=False", "--ages"),
        (("ordered", False), "ordered=False", "--unordered"),
        (("effects", {"load": "power"}), 'effects={"load": "power"}', '--effect "load:power"'),
        (("outage_cost",), '"outage"', "--outage-cost"),
        (("seed",), "rng", "--seed"),
    ],
)
def test_the_command_gives_remedies_as_flags(remedy, in_python, as_flags):
    assert spell(*remedy) == f"{in_python} ({as_flags})"
    assert worded(f"Give {spell(*remedy)}.") == f"Give {as_flags}."


def test_a_users_text_is_never_taken_for_a_remedy():
    message = 'The column "size (--big)" holds clock="late".'
    assert worded(message) == message


def test_the_ordinary_weibull_is_scipys(motors):
    ages = np.cumsum(motors.gaps, axis=1)
    stopped = LoadShareData.from_failure_times(np.minimum(ages, 230), censored=ages > 230, n_components=3)
    running = np.append(np.minimum(ages, 230)[ages > 230], np.minimum(ages[:, 1], 230))
    for data, sample in ((motors, ages.ravel()), (stopped, stats.CensoredData(ages[ages <= 230], right=running))):
        shape, _, scale = stats.weibull_min.fit(sample, 3, floc=0, scale=200)
        assert ordinary_weibull(part_lives(data)) == pytest.approx((shape, scale), rel=1e-4)


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
def test_the_weibull_plot_of_a_log_has_its_parts_lives_and_our_curve():
    from matplotlib.figure import Figure

    fit = plals_mle.fit(datasets.pump_stations(), n_pieces=1)
    points, line, ours = plots.weibull(fit, level=None, ax=Figure().add_subplot()).lines
    assert len(points.get_xdata()) == 83
    assert line.get_label() == "Ordinary Weibull: β = 1.89, η = 1,070"
    assert ours.get_ydata() == pytest.approx(-np.expm1(-fit.model.b[0] * ours.get_xdata()))


def test_inspections_have_no_weibull_plot():
    with pytest.raises(DataError, match="only at inspections"):
        part_lives(LoadShareData.from_failure_times([[10, 20]], last_working=[[0, 10]]))

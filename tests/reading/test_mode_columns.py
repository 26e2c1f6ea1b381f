"""Modes, failures to start and costs, as a log gives them."""

import numpy as np
import pandas as pd
import pytest
from logs import ORDERS, UTILITY

from plals_core import DataError, read

COUNTS = {"Blockage": 582, "Seal": 123, "Bearing": 69, "Electrical": 62, "Failed to start": 24}
pytestmark = pytest.mark.filterwarnings("ignore::plals_core.DataWarning")


def utility(**options):
    return read(ORDERS, **UTILITY | options)


def small(rows, size=2, **options):
    log = pd.DataFrame(rows, columns=["Pump", "Failed (days)", "Restored (days)", "Code", "Cost"]).assign(Station="N")
    return read(log, n_components=size, as_of=1000, fleet_size=1, mode="Code", **options)


def fitted(data):
    return dict(zip(data._modes.names, data._modes.counts(data._log).tolist(), strict=True))


def test_the_utilitys_modes_and_costs_are_its_files():
    data, orders = utility(mode="Problem Code"), pd.read_csv(ORDERS)
    assert data.stops["mode"].value_counts().to_dict() == fitted(data) == COUNTS
    assert data.stops["kind"].value_counts()["no start"] == 24
    costs = orders.groupby("Problem Code")["Cost"].sum().to_dict()
    assert data.stops.groupby("mode")["cost"].sum().to_dict() == pytest.approx(costs)
    assert data.systems.equals(utility().systems)
    assert "mode" not in utility().stops


def test_a_failure_to_start_needs_no_column_of_modes():
    data = utility(meanings={"Problem Code": {"Failed to start": "no start"}})
    assert fitted(data) == {"any failure": 836, "failure to start": 24}
    assert (data.stops["kind"] == "stop").sum() == 93


def test_codes_with_one_name_are_one_mode_and_the_mapping_keeps_that(tmp_path):
    data = utility(mode="Problem Code", mode_names={"seal": "Wear", "Bearing": "Wear"})
    assert fitted(data)["Wear"] == 192
    data.mapping.save(tmp_path / "ours.json")
    assert utility(mapping=tmp_path / "ours.json").stops.equals(data.stops)
    assert fitted(utility(mapping=tmp_path / "ours.json", mode_names={"Electrical": "Wear"}))["Wear"] == 254
    assert fitted(utility(mapping=utility().mapping, mode="Problem Code")) == COUNTS
    with pytest.raises(DataError, match='no mode is "Ragging"'):
        utility(mode="Problem Code", mode_names={"Ragging": "Blockage"})
    with pytest.raises(DataError, match="Name that too"):
        utility(mode_names={"Seal": "Wear"})


def test_an_earlier_log_has_the_modes_of_its_own_rows():
    orders = pd.read_csv(ORDERS)
    early = orders[pd.to_datetime(orders["Reported"], dayfirst=True) < "2021-01-01"]
    found = utility(mode="Problem Code").until("2021-01-01").stops
    assert found["mode"].value_counts().to_dict() == early["Problem Code"].value_counts().to_dict()


def test_rare_modes_are_pooled_and_named():
    codes = ["Blockage"] * 12 + ["blockage", "Seal", "Seal", "Cable", ""]
    data = small([("A", 10 * day, 10 * day + 1, code, 1) for day, code in enumerate(codes, 1)])
    assert fitted(data) == {"Blockage": 13, "Seal + Cable + not stated": 4}
    assert 'too rare to be fitted alone: "Seal", "Cable", "not stated"' in data.describe()
    assert fitted(small([("A", 10 * day, 10 * day + 1, code, 1) for day, code in enumerate(codes[:14], 1)])) == {
        "Blockage + Seal": 14
    }


def test_a_part_is_called_only_just_after_another_stops():
    rows = [
        *[("A", day, day + 5, "Seal", 1) for day in (10, 100, 200, 300)],
        ("B", 10, 12, "Failed to start", 1),  # and C then starts
        ("B", 100.2, 102, "Failed to start", 1),
        ("C", 100.3, 101, "Failed to start", 1),
        ("B", 203, 204, "Failed to start", 1),  # three days later
        ("C", 500, 501, "Failed to start", 1),  # at a test
    ]
    data = small(rows, size=3)
    calls = data._modes.calls(data._log, data.unit)
    # The first two stops make two calls each. Each other stop makes one, and that at day 203 has a part left to call.
    assert (calls.made.sum(), calls.failed.sum()) == (8, 3)
    assert "no other part had just stopped: 2 rows" in data.describe()


def test_merged_tickets_keep_the_failures_mode_and_each_cost_once():
    rows = [
        ("A", 10, 20, "Preventive", 5),
        ("A", 12, 25, "Seal", 7),
        ("B", 50, 51, "Cable", 3),
        ("B", 50, 51, "Cable", 3),
    ]
    stops = small([*rows, ("A", 70, 71, "Seal", np.nan), ("B", 90, 91, "Preventive", 2)]).stops
    assert stops["mode"].tolist()[:3] == ["Seal", "Cable", "Seal"]
    assert stops["cost"].fillna(-1).tolist() == [12, 3, -1, 2]
    assert stops["kind"].tolist() == ["failure"] * 3 + ["renewal"]


def test_a_cost_below_zero_is_refused():
    with pytest.raises(DataError, match="is not a cost of zero or more"):
        small([("A", 10, 20, "Seal", -5), ("A", 30, 40, "Seal", 5)])


def test_costs_may_have_the_sign_of_one_currency():
    rows = [("A", 10, 20, "Seal", "$1,200.50"), ("A", 30, 40, "Seal", "$80"), ("A", 45, 46, "Seal", "n/a")]
    assert small(rows).stops["cost"].fillna(-1).tolist() == [1200.5, 80, -1]
    with pytest.raises(DataError, match="in one currency"):
        small([*rows, ("B", 50, 60, "Seal", "70 €")])


def test_modes_without_repair_are_refused_with_what_works():
    lives = pd.DataFrame({"Motor A": [102, 84, 88], "Motor B": [65, 148, 202], "Cause": ["Seal", "Seal", "Bearing"]})
    with pytest.raises(DataError, match=r"Leave out mode.*figures of life are the same"):
        read(lives, mode="Cause")

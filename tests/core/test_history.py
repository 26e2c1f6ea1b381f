"""Every kind of data holds systems and their stops."""

import numpy as np
import pandas as pd
import pytest
from logs import as_data

from plals_core import LoadShareData, read

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")


def rows(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def test_a_table_of_lives_is_a_history_whose_stops_have_no_end():
    data = read(pd.DataFrame({"System": ["N", "S"], "Motor A": [102, "250+"], "Motor B": [65, 84]}))
    assert rows(data.stops) == [
        ["N", "Motor B", 65, None, "failure"],
        ["N", "Motor A", 102, None, "failure"],
        ["S", "Motor B", 84, None, "failure"],
    ]
    assert rows(data.systems) == [["N", 1, 2, 1, 102, 2, 1, 0, 0], ["S", 1, 2, 1, 250, 1, 0, 0, 0]]


def test_a_log_keeps_each_parts_name_as_it_was_first_written():
    stops = [("S1", "Standby", 10, 30), ("S1", "Duty", 20, 25), ("S2", "Spare", 5, np.nan), ("S1", "DUTY", 40, 41)]
    data = as_data(pd.DataFrame(stops, columns=["Station", "Pump", "Failed", "Restored"]), 5, 50)
    assert rows(data.stops[["system", "part", "down", "up"]]) == [
        ["S1", "Standby", 10, 30],
        ["S1", "Duty", 20, 25],
        ["S1", "Duty", 40, 41],
        ["S2", "Spare", 5, None],
    ]
    assert rows(data.systems) == [
        ["S1", 1, 2, 1, 50, 3, 1, 0, 5],
        ["S2", 1, 2, 1, 50, 1, 0, 0, 0],
        ["(not listed)", 3, 2, 1, 50, 0, 0, 0, 0],
    ]


def test_a_failure_that_was_found_has_the_earliest_that_it_could_have_been():
    data = LoadShareData.from_failure_times(
        [[30, 20], [15, 40]], [[0, 0], [0, 1]], last_working=[[20, 10], [np.nan] * 2]
    )
    assert rows(data.stops[["part", "earliest", "down"]]) == [[None, 10, 20], [None, 20, 30], [None, None, 15]]

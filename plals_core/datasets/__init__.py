"""Example data."""

from dataclasses import replace
from importlib.resources import as_file, files

import numpy as np

from plals_core.data.dataset import LoadShareData
from plals_core.reading.reader import read

__all__ = ["pump_stations", "two_motors", "utility"]


def two_motors() -> LoadShareData:
    """Give the paper's data: Table 1 of Biswas, Ganguly and Mitra, arXiv:2301.01477.

    Returns
    -------
    LoadShareData
        Days to failure in 18 systems of two motors.
    """
    lines = files(__name__).joinpath("two_motors.csv").read_text(encoding="utf-8").splitlines()
    table = np.loadtxt(lines, delimiter=",", skiprows=1, usecols=(0, 1, 2), dtype=int)
    return LoadShareData.from_failure_times(table[:, 1:], names=table[:, 0], unit="days")


def pump_stations() -> LoadShareData:
    """Give a simulated log of work orders. No real plant is behind it.

    Pumps have Weibull lives of shape 2 and mean 912 days, and fail 4 times as often while alone. A repair takes 14 days
    on average, and leaves the pump as new.

    Returns
    -------
    LoadShareData
        Ten years of 12 stations with two pumps each, in days.
    """
    with as_file(files(__name__) / "pump_stations.csv") as path:
        data = read(path, n_components=2, fleet_size=12, as_of="2024-12-29")
    assert data.source is not None
    return data._changed(source=replace(data.source, name="the simulated pump stations"))


def utility() -> LoadShareData:
    """Give six years of a simulated water utility's work orders, read with its register. No real plant is behind it.

    Blockages are frequent, short and growing; seals and bearings wear; and a standby fails to start at 5% of its calls.
    Preventive work renews nothing.

    Returns
    -------
    LoadShareData
        40 stations of two to four pumps, by mode, in days.
    """
    folder = files(__name__)
    with as_file(folder / "utility-orders.csv") as orders, as_file(folder / "utility-register.csv") as register:
        return read(
            orders,
            register=register,
            entry="2019-01-01",
            as_of="2025-01-01",
            mode="Problem Code",
            meanings={"Order Type": {"Preventive": "stop"}},
        )

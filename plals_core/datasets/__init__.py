"""Example data."""

from importlib.resources import files

import numpy as np

from plals_core.data.dataset import LoadShareData

__all__ = ["two_motors"]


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

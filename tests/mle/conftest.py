import math
import warnings

import numpy as np
import pandas as pd
import pytest

import plals_mle
from plals_core import LoadShareData, LoadShareModel, PlalsWarning


@pytest.fixture
def quiet():
    """For tests of numbers, on data that may also draw cautions."""
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        yield


@pytest.fixture(scope="session")
def motor_fit(motors):
    return plals_mle.fit(motors)


@pytest.fixture(scope="session")
def motor_ages(motors):
    return np.cumsum(motors.gaps, axis=1)


@pytest.fixture(scope="session")
def stopped():
    """Makes data from ages at failure and the age, or a column of ages, at which watching ends."""
    return lambda ages, end: LoadShareData.from_failure_times(np.minimum(ages, end), ages > end)


@pytest.fixture(scope="session")
def paper_model():
    return LoadShareModel([5.0], [0.01, 0.1], [[math.log(2) / 0.02], [math.log(2) / 0.05]])


@pytest.fixture(scope="session")
def eyes(extra_data):
    rows = pd.read_csv(extra_data / "diabetic_eyes.csv")
    times, status = (rows[column].to_numpy().reshape(-1, 2) for column in ("time", "status"))
    return LoadShareData.from_failure_times(times, status == 0)


@pytest.fixture(scope="session")
def wires(extra_data):
    beams = pd.read_csv(extra_data / "wire_breaks.csv").groupby("beam")["cycles"]
    gaps = pd.DataFrame([pd.Series(np.diff(np.sort(cycles), prepend=0)) for _, cycles in beams])
    return LoadShareData.from_gaps(gaps.to_numpy(), n_components=35)

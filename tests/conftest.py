import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from plals_core import datasets

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def motors():
    return datasets.two_motors()


@pytest.fixture(scope="session")
def motors_csv():
    return Path(datasets.__file__).with_name("two_motors.csv")


@pytest.fixture(scope="session")
def extra_data():
    folder = os.environ.get("PLALS_EXTRA_DATA")
    if not folder:
        pytest.skip("set PLALS_EXTRA_DATA to the folder of third-party data sets, which plals cannot ship")
    return Path(folder)


@pytest.fixture(scope="session")
def motors_posterior():
    """The default posterior of the motors, as saved in format version 1."""
    import plals_bayes

    return plals_bayes.load(Path(__file__).parent / "saved" / "posterior-v1.nc")

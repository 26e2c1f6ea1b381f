"""Data, the load-sharing model, and its reliability figures. Nothing here needs PyMC."""

from plals_core import datasets, reliability
from plals_core.data import LoadShareData
from plals_core.errors import (
    ConstraintWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    ExtrapolationWarning,
    FitWarning,
    IntervalWarning,
    OriginWarning,
    PlalsWarning,
)
from plals_core.model import LoadShareModel
from plals_core.reading import read
from plals_core.storage import load
from plals_core.version import __version__

__all__ = [
    "ConstraintWarning",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "ExtrapolationWarning",
    "FitWarning",
    "IntervalWarning",
    "LoadShareData",
    "LoadShareModel",
    "OriginWarning",
    "PlalsWarning",
    "__version__",
    "datasets",
    "load",
    "read",
    "reliability",
]

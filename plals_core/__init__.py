"""Data, the load-sharing model, and its reliability figures. Nothing here needs PyMC."""

from plals_core import datasets, reliability
from plals_core.data.dataset import LoadShareData
from plals_core.errors import (
    ConstraintWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    ExtrapolationWarning,
    FitWarning,
    IntervalWarning,
    OptionWarning,
    OriginWarning,
    PlalsWarning,
)
from plals_core.model.definition import LoadShareModel
from plals_core.reading.reader import read
from plals_core.storage.loading import load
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
    "OptionWarning",
    "OriginWarning",
    "PlalsWarning",
    "__version__",
    "datasets",
    "load",
    "read",
    "reliability",
]

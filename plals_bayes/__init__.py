"""The posterior of a load-sharing system. A PyMC model defines it, but PyMC is imported only when it is needed."""

import importlib
from typing import TYPE_CHECKING, Any

from plals_bayes.backtesting import backtest
from plals_bayes.checks.verdict import Verdict
from plals_bayes.fitting import build_model, fit, from_pymc, prior_predictive
from plals_bayes.model.priors import Priors
from plals_bayes.posterior import Posterior
from plals_bayes.saving import load

if TYPE_CHECKING:
    from plals_bayes.blocks.figures import mrt, mttf, rmt
    from plals_bayes.blocks.lives import Lives
    from plals_bayes.sampler.step import Step

__all__ = [
    "Lives",
    "Posterior",
    "Priors",
    "Step",
    "Verdict",
    "backtest",
    "build_model",
    "fit",
    "from_pymc",
    "load",
    "mrt",
    "mttf",
    "prior_predictive",
    "rmt",
]
_NEEDING_PYMC = {"Step": "sampler.step", "Lives": "blocks.lives"} | dict.fromkeys(
    ("rmt", "mrt", "mttf"), "blocks.figures"
)


def __getattr__(name: str) -> Any:
    """Those that need PyMC are imported when they are first asked for."""
    if name not in _NEEDING_PYMC:
        raise AttributeError(f"module 'plals_bayes' has no attribute {name!r}")
    from plals_bayes.model.importing import quietly

    with quietly():
        return getattr(importlib.import_module(f"plals_bayes.{_NEEDING_PYMC[name]}"), name)

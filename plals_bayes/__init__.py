"""The posterior of a load-sharing system. A PyMC model defines it, but PyMC is imported only when it is needed."""

from typing import TYPE_CHECKING, Any

from plals_bayes.backtesting import backtest
from plals_bayes.checks.verdict import Verdict
from plals_bayes.fitting import build_model, fit, from_pymc, prior_predictive
from plals_bayes.model.priors import Priors
from plals_bayes.posterior import Posterior, load

if TYPE_CHECKING:
    from plals_bayes.sampler.step import Step

__all__ = [
    "Posterior",
    "Priors",
    "Step",
    "Verdict",
    "backtest",
    "build_model",
    "fit",
    "from_pymc",
    "load",
    "prior_predictive",
]


def __getattr__(name: str) -> Any:
    """`Step` is a class of PyMC's, so it is imported when it is first asked for."""
    if name != "Step":
        raise AttributeError(f"module 'plals_bayes' has no attribute {name!r}")
    from plals_bayes.model.importing import quietly

    with quietly():
        from plals_bayes.sampler.step import Step

    return Step

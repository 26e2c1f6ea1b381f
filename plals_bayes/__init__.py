"""The posterior of a load-sharing system, sampled from a PyMC model. PyMC is imported only when it is needed."""

from plals_bayes.checks.verdict import Verdict
from plals_bayes.fitting import build_model, fit, prior_predictive
from plals_bayes.model.priors import Priors
from plals_bayes.posterior import Posterior, load

__all__ = ["Posterior", "Priors", "Verdict", "build_model", "fit", "load", "prior_predictive"]

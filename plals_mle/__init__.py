"""Maximum likelihood for load-sharing systems: the fit, its bootstrap and tests, and simulation studies."""

from plals_mle.checks.monte_carlo import MonteCarloTest
from plals_mle.demonstration import without_failures
from plals_mle.fitting import fit
from plals_mle.results import Bootstrap, Fit
from plals_mle.saving import load
from plals_mle.studies.designs import paper_study, study

__all__ = ["Bootstrap", "Fit", "MonteCarloTest", "fit", "load", "paper_study", "study", "without_failures"]

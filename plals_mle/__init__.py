"""Maximum likelihood for load-sharing systems: the fit, its bootstrap and tests, and simulation studies."""

from plals_mle.fitting import fit
from plals_mle.results import Bootstrap, Fit

__all__ = ["Bootstrap", "Fit", "fit"]

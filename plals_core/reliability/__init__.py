"""Reliability figures of a model, for estimates and draws alike. Only `outages` has any Monte Carlo error.

Each result has the model's draw axes, then the shape of the times or fractions. The system works while at least
``required`` of its components do.

>>> from plals_core import LoadShareModel
>>> model = LoadShareModel(gamma=[2.0], b=[0.01])
>>> float(mttf(model)), round(float(rmt(model, 50)), 4)
(100.0, 0.7358)
"""

from plals_core.reliability.figures import mgf, mrt, mttf, quantile, rmt, stage_quantile, unreliability
from plals_core.reliability.policies import availability, cost_rate, mtbf
from plals_core.reliability.repaired import outages

__all__ = [
    "availability",
    "cost_rate",
    "mgf",
    "mrt",
    "mtbf",
    "mttf",
    "outages",
    "quantile",
    "rmt",
    "stage_quantile",
    "unreliability",
]

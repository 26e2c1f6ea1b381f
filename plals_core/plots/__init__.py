"""Plots of data, and of a fit, a bootstrap or a posterior alike.

Each function draws on ``ax``, or on a new figure, and returns the axes. A second result on the same axes gets another
colour and line. Bands are pointwise, at ``level``; ``level=None`` leaves them out.

>>> import plals_mle
>>> from plals_core import datasets, plots
>>> plots.rmt(plals_mle.fit(datasets.two_motors())).get_xlabel()
'Mission time (days)'
"""

from plals_core.plots.calendar import backtest, mcf, trend
from plals_core.plots.conditions import groups, life_stress
from plals_core.plots.costs import cost
from plals_core.plots.options import outages
from plals_core.plots.parameters import cut_chances, cut_search, gamma, profile
from plals_core.plots.stages import by_stage, cumulative_hazard, hazard, qq, survival
from plals_core.plots.system import mrt, rmt, unreliability
from plals_core.plots.timeline import records
from plals_core.plots.weibull_paper import weibull

__all__ = [
    "backtest",
    "by_stage",
    "cost",
    "cumulative_hazard",
    "cut_chances",
    "cut_search",
    "gamma",
    "groups",
    "hazard",
    "life_stress",
    "mcf",
    "mrt",
    "outages",
    "profile",
    "qq",
    "records",
    "rmt",
    "survival",
    "trend",
    "unreliability",
    "weibull",
]

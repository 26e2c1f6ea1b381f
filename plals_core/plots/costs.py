"""The cost of renewing at each age."""

import numpy as np
from matplotlib.axes import Axes

from plals_core.arrays import Floats
from plals_core.cautions import issue
from plals_core.data.dataset import longest_record
from plals_core.data.repaired import if_unrepaired
from plals_core.life.renewal import cycles
from plals_core.model.definition import LoadShareModel
from plals_core.options import ONE, ignored
from plals_core.plots import bands, style
from plals_core.reliability.policies import Prices, checked_trigger
from plals_core.results.base import Result
from plals_core.results.maintenance import most_draws, span_of_ages
from plals_core.wording import counted, exact, number


def cost(
    result: Result,
    planned_cost: float | None = None,
    failure_cost: float | None = None,
    *,
    after_failures: int | None = None,
    lead_time: float = 0.0,
    required: int = ONE,
    level: float | None = 0.95,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The cost rate against the age of renewal, over that of running to failure. A posterior's curve is its mean.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    planned_cost, failure_cost
        The cost of a planned renewal, and the whole cost of a system failure with its renewal.
    after_failures
        Also renew after this many component failures.
    lead_time
        How long that renewal takes to arrange.
    required
        The system works while this many components do.
    level
        The level of the pointwise band. None leaves it out.
    label
        The curve's name in the legend.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    required = bands.checked(result)._needed(required)
    prices, data = Prices.checked(planned_cost, failure_cost), bands.checked(result)._seen
    lead = checked_trigger(result.model, after_failures, lead_time, required)
    issue(ignored("it counts from the failure that after_failures names.", lead_time=lead and after_failures is None))
    evidence, ax = bands.evidence_of(result, level, most_draws(result.model, required) // 4), style.axes(ax)
    first, (early, late) = style.is_bare(ax), span_of_ages(evidence.reference, required)
    late = late if first else ax.get_xlim()[1]
    ages = late * np.linspace(min(early / late, 0.04) ** 0.75, 1, 70) ** (4 / 3)

    def rates(model: LoadShareModel, at: Floats = ages, count: int | None = after_failures) -> Floats:
        return prices.per_time(*cycles(model._life(required), at, count, lead, rough=True))

    found = rates(evidence.draws)
    band = bands.band_of(evidence, level, lambda model: found if model is evidence.draws else rates(model))
    band = band._replace(estimate=found.mean(axis=0)) if band.bayesian else band
    unplanned = float(rates(evidence.reference, np.array([np.inf]), None).mean())
    if first:
        ax.axhline(unplanned, color=style.INK, linewidth=0.9, label=f"Run to failure: {number(unplanned)}")
    trigger = f"Age, or {exact(lead)} after {counted(after_failures, 'failure')}" if after_failures else "By age"
    look, best = style.curve(ax, ages, band, label or trigger), int(found.mean(axis=0).argmin())
    if best < len(ages) - 1 and found[:, best].mean() < 0.995 * found[:, -1].mean():
        ax.plot(ages[best], band.estimate[best], look.marker, color=look.colour, markersize=6)
    style.span(ax, first, late, 1.5 * max(unplanned, band.estimate[best]))
    style.beyond_data(ax, longest_record(data, required), late)
    words = style.in_unit("Age at renewal", data), f"Cost per unit of time{f' ({data.unit})' * bool(data.unit)}"
    return style.finish(ax, "When to renew" + if_unrepaired(result.data), *words)

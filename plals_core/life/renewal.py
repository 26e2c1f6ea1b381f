"""One cycle of a renewal policy: its chance of ending in a system failure, and its mean length.

A system is renewed at the first of a fixed age, a lead time after its ``count``-th component failure, and its own
failure. A speed only scales the age and the lead time, so a spread is a sum over nodes. A common cause ends a cycle
in a failure at any time before the renewal, so acting on a first failure does not prevent it.
"""

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.kernels.cycles import integrate
from plals_core.life import birth_chain, evaluation, shocks
from plals_core.life.distribution import Life
from plals_core.life.evaluation import Curves
from plals_core.life.history import normal_nodes

# Each pair is for full accuracy, and for figures that go into an interval, where a draw's own error is lost among
# the others: it is about 0.1%, or up to 1% with a spread and a sharp jump.
_SPEED_STEPS = 0.05, 0.6  # in standard deviations
_LEAD_PANELS = 1024, 12  # across the lead time, on the stage clock
_GAUSS_NODES = 8, 3  # in each panel of age, on the age clock
_PANEL_GROWTH = 0.4, 1.0  # a panel's length over its distance from the last change of rate
_NEGLIGIBLE = 1e-13, 1e-6  # chances of still running
_ROUGH_REACH = 4.3  # in standard deviations


def cycles(life: Life, ages: Floats, count: int | None, lead: float, rough: bool = False) -> Floats:
    """``(2, draws, ages)``: the chance of a failure, and the mean length. An infinite age is none."""
    found, (rising, order) = np.empty((2, len(life.spread), len(ages))), np.unique(ages, return_inverse=True)

    def work(rows: Ints, part: Life) -> None:
        z = normal_nodes(_SPEED_STEPS[rough]) if part.spread[0] else np.zeros(1)
        z = z[np.abs(z) < _ROUGH_REACH] if rough else z
        weights, speeds = np.exp(-0.5 * z**2), np.exp(part.spread[:, None] * z)[..., None]
        method = _by_age if count is None else _on_age_clock if part.on_age[0] else _on_stage_clock
        if part.shock[0] and part.spread[0]:  # the shocks do not scale with a speed, so each node is a draw of its own
            nodes = part.take(np.repeat(np.arange(len(rows)), len(z)))
            nodes = nodes._replace(shock=nodes.shock / speeds.ravel())
            scale = speeds.reshape(-1, 1, 1)
        else:
            nodes, scale = part, speeds
        chances, lengths = method(nodes, scale * rising, count or 0, scale * lead, rough)
        by_node = np.reshape([chances, lengths / scale], (2, len(rows), len(z), -1))
        found[:, rows] = (weights @ by_node / weights.sum())[..., order]

    life.each(work, len(rising) * (1 if count is None else 4 if rough else 400) * 4)
    return found


def _ended(life: Life, times: Floats, rough: bool) -> tuple[Floats, Floats]:
    """The chance that a life of speed 1 has ended by each time ``(draws, ...)``, and its mean when cut short there."""
    flat = times.reshape(len(times), -1)
    endless = flat == np.inf
    finite = np.where(endless, 0, flat)
    mean, curves = _mean_and_curves(life, finite, rough)
    risk = np.where(endless, 1, curves.unreliability)
    with np.errstate(invalid="ignore"):  # no life is left where none lasts
        beyond = np.where(endless, 0, np.nan_to_num(curves.rmt * curves.mrt))
    # The difference loses its digits at early times, where these bounds hold it.
    lived = np.clip(mean - beyond, finite * (1 - risk), flat)
    return risk.reshape(times.shape), lived.reshape(times.shape)


def _mean_and_curves(life: Life, times: Floats, rough: bool) -> tuple[Floats, Curves]:
    on_age, none = bool(life.on_age[0]), np.empty(0)

    def own(draws: Ints, times: Floats, small_risks: bool, floor: float) -> Curves:
        floor = max(floor, _NEGLIGIBLE[True] * rough / 100)
        return evaluation.evaluate(life.stages.take(draws), on_age, times, none, small_risks, floor)

    if not life.shock[0]:
        return evaluation.mean(life.stages, on_age)[:, None], own(np.arange(len(times)), times, not rough, 0.0)
    curves = shocks.evaluate(own, life.shock, np.c_[np.zeros(len(times)), times], none, not rough, rough)
    return curves.mrt[:, :1], Curves(*(values[:, 1:] for values in curves))


def _by_age(life: Life, ages: Floats, _count: int, _leads: Floats, rough: bool) -> tuple[Floats, Floats]:
    return _ended(life, ages, rough)


def _on_stage_clock(life: Life, ages: Floats, count: int, leads: Floats, rough: bool) -> tuple[Floats, Floats]:
    """What follows that failure is independent of it. For each time u in the lead time, the failure must have come by
    the age less u: a Stieltjes integral, by the trapezoid rule and one step of Richardson's extrapolation."""
    first, rest = (life._replace(stages=life.stages.select(part)) for part in (slice(count), slice(count, None)))
    reach = np.minimum(leads, ages)
    if (reach > 30 * evaluation.mean(rest.stages, False)[:, None, None]).any():
        fractions, no_times = np.array([1 - _NEGLIGIBLE[rough]]), np.empty((len(ages), 0))
        reach = np.minimum(reach, evaluation.evaluate(rest.stages, False, no_times, fractions).quantile[..., None])
    shock = life.shock[:, None, None]
    if (ages == np.inf).all() or not leads.any():
        risk, lived = _ended(rest, reach, rough)
        ended, before = _ended(first, ages, rough)
        come = ended - shock * before  # that failure, before any shock
        return shock * before + come * risk, before + come * lived

    times = reach[..., None] * np.linspace(0, 1, _LEAD_PANELS[rough] + 1) ** 2
    after = np.array(_ended(rest, times, rough))
    ended, before = _ended(first, ages[..., None] - times, rough)
    come = ended - shock[..., None] * before
    fine, coarse = ((np.diff(after[..., ::k]) * (come[..., k::k] + come[..., :-k:k])).sum(axis=-1) / 2 for k in (1, 2))
    risk, lived = np.maximum(fine + (fine - coarse) / 3, 0)
    return shock * before[..., 0] + risk, before[..., 0] + lived


def _on_age_clock(life: Life, ages: Floats, count: int, leads: Floats, rough: bool) -> tuple[Floats, Floats]:
    found, (nodes, weights) = np.empty((2, *ages.shape)), np.polynomial.legendre.leggauss(_GAUSS_NODES[rough])
    given = life.stages.edges[:, 0], life.stages.rates.swapaxes(1, 2), ages, leads[..., 0], (nodes + 1) / 2, weights / 2
    size = life.stages.edges.shape[1]
    scratch = birth_chain.workspace(size), birth_chain.workspace(count)
    integrate(*map(for_kernel, (*given, life.shock)), count, _PANEL_GROWTH[rough], _NEGLIGIBLE[rough], *scratch, found)  # type: ignore[arg-type, call-arg]
    return found[0] + life.shock[:, None, None] * found[1], found[1]

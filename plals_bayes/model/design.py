"""From data and priors to the small arrays that the PyMC model is made of.

Both models have one form. A stage's log hazard on each piece is a level, plus log gamma, plus a weighted sum of
*terms*: steps at the cuts and, by default, three kinds of steady wear. Each term is driven by one sampled variable.
With given cuts every term is shared by the stages and never zero. By default most are exactly zero, and each stage has
a second set of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from plals_bayes.model import grid
from plals_bayes.model.choices import Choices
from plals_bayes.model.formulas import term_chance
from plals_bayes.model.panel import MOST_FAILURES, Panel, panel, stage_weights
from plals_bayes.model.pilot import Pilot
from plals_bayes.model.priors import Priors, Range
from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.spells import Spells
from plals_core.data.tables import tabulate
from plals_core.errors import DataError, PlalsWarning
from plals_core.limits import TIE
from plals_core.model.effects import Effects
from plals_core.model.hidden_ages import evenly
from plals_core.wording import listing

# The hazard grows as a power of time: throughout (Weibull), mostly late (like Gompertz), or mostly early (like the
# log-normal). For each: how much of the power acts at a quantile of the stage, its share of the chance of wear, and
# the power's mean if it is not zero.
WEAR = {
    "wear": (np.ones_like(grid.LEVELS), 0.53, 2.0),
    "late wear": (np.sqrt(grid.LEVELS), 0.26, 3.0),
    "early wear": (-np.log(grid.LEVELS) / 3, 0.21, 4.0),
}
_MEAN_JUMP = 2.0  # in the log hazard, at a real cut
# Of the log of a stage's pace of shared wear. Without it, stages that wear a little differently are forced to agree.
_PACE_SD = 0.22
_STANDARD_ERRORS = 6  # in the unit of a term: by trial, where NUTS mixes best
_Z95 = NormalDist().inv_cdf(0.975)
_FEW_FAILURES = 20  # in a stage, for a grid of its own beside effects or the load rule
_NEVER = 1e3  # a floor that is never reached


@dataclass(frozen=True)
class Design:
    """``arrays`` become the model's ``pm.Data``. Times in them are in units of ``arrays["time_scale"]``."""

    arrays: dict[str, Floats]
    coords: dict[str, list[Any]]
    cuts: Floats
    origin: Floats
    priors: Priors
    ordered: bool
    chances: Floats | None  # of the terms, where the cuts are averaged over
    cautions: tuple[PlalsWarning, ...]
    clock: str = "stage"
    panel: Panel | None = None  # where systems may differ, or the tables depend on hidden ages or effects
    alike: bool = False  # the spread is held at zero all the same
    pilot: Pilot | None = None  # with effects

    @property
    def effects(self) -> Effects:
        return Effects() if self.pilot is None else self.pilot.effects

    @property
    def may_differ(self) -> bool:
        return self.panel is not None and self.priors.spread > 0

    @property
    def by_records(self) -> bool:
        """Whether the likelihood needs more of the records than two tables or `formulas.records_logp` can hold."""
        return self.panel is not None and not self.panel.spells._replace(counts=None).plain

    @property
    def on_age(self) -> bool:
        return self.clock == "age"

    def free_dims(self) -> dict[str, tuple[str, ...]]:
        """The variables that are sampled."""
        dims: dict[str, tuple[str, ...]] = {"load_z": ("rule" if "rule" in self.coords else "failure",), "level": ()}
        dims |= {"rise_z": ("term",)} if self.chances is None else {"term_z": ("owner", "term"), "pace_z": ("stage",)}
        dims |= {"spread_z": ()} if self.may_differ else {}
        dims |= {"effect_z": ("coefficient",)} if self.pilot else {}
        return {name: own for name, own in dims.items() if all(self.coords[dim] for dim in own)}

    def free_shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: tuple(len(self.coords[dim]) for dim in dims) for name, dims in self.free_dims().items()}


def pack(arrays: dict[str, Floats]) -> Floats:
    """All the data in one vector."""
    return np.concatenate([value.ravel() for value in arrays.values()])


def prepare(data: LoadShareData, choices: Choices, clock: str = "stage") -> Design:
    _, cuts, origins, ordered, beliefs, _, effects, ruled = choices
    spells, pilot, log_speeds = spells_of(data), None, None
    if not (on_age := clock == "age"):
        _check_stages(data, origins)
    elif cuts is None:
        spells = _untied(spells)
    # With inspections or effects, these spells only shape the prior: the sampler counts the tables for itself.
    guide = evenly(spells)
    if effects:
        pilot = Pilot.of(effects, guide._replace(covariates=(x := effects.covariates(data))))
        spells, log_speeds = spells._replace(covariates=x @ pilot.loadings.T), x @ pilot.loadings.T @ pilot.guess
        guide = guide.scaled(np.exp(log_speeds))
    sparse = (ruled or effects) and cuts is None and len(origins) > 2 and np.median(guide.failures()) < _FEW_FAILURES
    shares: Floats | None
    if alike := bool(sparse and not (on_age or origins.any())):
        places, shares = grid.place_alike(guide, data.n_components, ruled)
    else:
        places, shares = grid.place(guide, origins, on_age) if cuts is None else (cuts, None)
    events, exposure = tabulate(guide, np.c_[origins, places], on_age)
    n_stages, n_cuts = places.shape
    working = data.n_components - np.arange(n_stages, dtype=float)
    scale = working[0] * exposure[0].sum() / events[0].sum()
    steps = np.broadcast_to(np.eye(n_cuts), (n_stages, n_cuts, n_cuts))  # (S, terms, cuts)
    terms = [f"cut {k + 1}" for k in range(n_cuts)]
    if shares is None:
        _check_pieces(events, exposure)
        arrays = _factors("rise", beliefs.rise, 200, 1.02, np.full(n_cuts, 1 / max(n_cuts, 1)), ordered)
        arrays["failure_shares"] = events.sum(axis=1) / events.sum()
    else:
        wear = np.array([weights for weights, _, _ in WEAR.values()]) * _log_time_steps(places - origins[:, None])
        steps, terms = np.concatenate([wear, steps], axis=1), [*WEAR, *terms]
        arrays = {"pace_sd": np.array(_PACE_SD * (beliefs.own_shape > 0))}
        weights = stage_weights(events.sum(axis=1, keepdims=True))
        events, exposure = events * weights, exposure * weights
    doublings = np.log2(working[:-1] / working[1:])  # of each survivor's load
    if ruled:
        arrays |= _factors("load", beliefs.gamma, 1000, 1.05, np.ones(1), ordered) | {"doublings": doublings}
    else:
        arrays |= _factors("load", beliefs.gamma, 100, 1.05, doublings, ordered)
    if beliefs.mttf is not None:
        arrays |= _mttf(beliefs.mttf, data, origins, scale) | {"working": working}
        arrays["widths"] = np.c_[np.diff(np.c_[origins, places]) / scale, np.zeros(n_stages)]
    arrays |= {
        "events": events,
        "exposure": exposure * working[:, None] / scale,
        "basis": _centred(steps, np.tile(events.sum(axis=0), (n_stages, 1)) if alike or (ruled and on_age) else events),
        "may_fall": np.array(float(not ordered)),
        "time_scale": np.array(scale),
        "log_constant": np.array(events.sum(axis=1) @ np.log(working / scale)),
    }
    coords: dict[str, list[Any]] = {
        "stage": list(range(n_stages)),
        "failure": list(range(1, n_stages)),
        "piece": list(range(1, n_cuts + 2)),
        "term": terms,
    }
    coords |= {"rule": ["doubling"]} if ruled else {}
    coords |= {"coefficient": effects.coefficients()} if effects else {}
    if shares is None:
        return Design(arrays, coords, places, origins, beliefs, ordered, None, (), clock)
    coords["owner"] = ["shared", *(f"stage {stage}" for stage in range(n_stages))]
    chances = _chances(beliefs, shares, ordered)
    chances[1:] *= min(2 / n_stages, 1) if ruled else 1  # the rule says that stages are alike: few are exceptions
    arrays |= _drivers(chances, arrays["basis"], events, ordered)
    records = panel(spells, log_speeds) if beliefs.spread or effects or data.inspected else None
    if records is not None:
        arrays |= _spread(records, on_age, places / scale, scale, weights.min())
        arrays |= {"spread_chance": np.array(beliefs.spread), "working": working}
    return Design(
        arrays,
        coords,
        places,
        origins,
        beliefs,
        ordered,
        chances,
        tuple(_for_size(spells)),
        clock,
        records,
        pilot=pilot,
    )


def _untied(spells: Spells) -> Spells:
    """Components that failed together are put half the shortest other gap apart.

    On the age clock such a failure may fall where its stage has no exposure, and the hazard there would have no bound.
    """
    gaps, exact = spells.length, spells.events & ~spells.hidden
    tied = exact & (gaps <= TIE * spells.end) & np.pad(exact[:, :-1], ((0, 0), (1, 0)))
    if not tied.any():
        return spells
    shortest = gaps[~tied & (gaps > 0) & spells.failed].min(initial=np.nanmax(gaps))
    earliest = None if spells.earliest is None else spells.earliest + shortest / 2 * np.cumsum(tied, axis=1)
    return spells._replace(length=np.where(tied, shortest / 2, gaps), earliest=earliest)


def from_new(spells: Spells, on_age: bool, scale: float) -> Floats:
    """Whole records in the model's unit of time. A stage that was never entered is a spell of no length."""
    records = spells._replace(entry=None).on_clock(on_age) / [scale, scale, 1]
    records[np.isnan(records).any(axis=-1)] = 0.0
    return records


def _spread(records: Panel, on_age: bool, cuts: Floats, scale: float, weight: float) -> dict[str, Floats]:
    on_clock = from_new(evenly(records.spells), on_age, scale)
    edges, ends = np.c_[np.zeros(len(cuts)), cuts], np.c_[cuts, np.full(len(cuts), np.inf)]
    return {"records": on_clock, "record_weights": records.spells.weights * weight, "edges": edges, "ends": ends}


def _for_size(spells: Spells) -> Iterator[PlalsWarning]:
    if crowded := np.flatnonzero(spells.failures() > MOST_FAILURES).tolist():
        yield caution(
            "weight-capped",
            f"There are more than {MOST_FAILURES:,} failures in stage{'s' * (len(crowded) > 1)} {listing(crowded)}. "
            f"All are used, but with the weight of {MOST_FAILURES:,}, since narrower intervals would claim more than "
            "the default grid of cuts can resolve; whether and how systems differ is judged on an even sample of that "
            "size. Give cuts or n_pieces to use their full weight.",
        )


def _check_stages(data: LoadShareData, origins: Floats) -> None:
    for stage, origin in enumerate(origins):
        if np.nanmax(data.gaps[:, stage]) <= origin:
            remedy = 'Use origin="zero".' if origin else "Add systems that ran in it, or leave out its column."
            raise DataError(f"No system spent any time in stage {stage} after its origin, so it has no rate. {remedy}")


def _check_pieces(events: Floats, exposure: Floats) -> None:
    for piece in np.flatnonzero(exposure.sum(axis=0) == 0):
        why = "has failures but no length" if events[:, piece].any() else "lies beyond every gap"
        raise DataError(
            f"Piece {piece + 1} {why}, so the data say nothing about its rate. Move that cut, or leave out the cuts "
            "to average over them."
        )


def _log_time_steps(cuts: Floats) -> Floats:
    """From the middle of each piece to the middle of the next, ``(S, 1, N-1)``."""
    edges = np.c_[np.zeros(len(cuts)), cuts, cuts[:, -1] ** 2 / cuts[:, -2]]
    return np.diff(np.log(edges[:, 1:] + edges[:, :-1]))[:, None, :]


def _centred(steps: Floats, events: Floats) -> Floats:
    """Each term's log hazard ``(S, terms, N)``, with mean zero over a stage's failures: it leaves the level alone."""
    shapes = np.concatenate([np.zeros((*steps.shape[:2], 1)), np.cumsum(steps, axis=-1)], axis=-1)
    weights = np.where(events.sum(axis=1, keepdims=True) > 0, events, events[0])[:, None, :]
    return shapes - (shapes * weights).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)


def _factors(
    name: str, stated: Range | None, high: float, low: float, shares: Floats, ordered: bool
) -> dict[str, Floats]:
    """The mean and sd of the normals behind some log factors. Under the order they pass through a softplus.

    The default range narrows with each factor's share of the whole change, so that many together stay plausible.
    """
    if stated is not None:
        if ordered and stated[1] <= 1.01:
            raise ValueError(f"The prior range {stated} says that the hazard falls or stays. Use ordered=False.")
        ends = np.log(stated)[:, None] * np.ones_like(shares)
    else:
        top = np.log(high) * np.sqrt(shares)
        ends = np.array([np.log(low) * shares**2 if ordered else -top, top])
    if ordered:
        ends = np.log(np.expm1(np.where(ends > 0, ends, np.minimum(0.01, ends[1] / 40))))
    return {f"{name}_centre": ends.mean(axis=0), f"{name}_sd": (ends[1] - ends[0]) / (2 * _Z95)}


def _chances(priors: Priors, shares: Floats, ordered: bool) -> Floats:
    """The chance that each term is above zero (and, without the order, below): the shared row, then the stages'."""
    wear = 1 - (1 - priors.wear) ** np.array([share for _, share, _ in WEAR.values()])
    chances = np.c_[np.tile(wear, (len(shares), 1)), priors.cuts * shares]
    return np.minimum(np.r_[[chances.mean(axis=0)], priors.own_shape * chances], 0.9 if ordered else 0.45)


def term_means(n_terms: int) -> Floats:
    """The mean size of each term that is not zero."""
    return np.r_[[mean for _, _, mean in WEAR.values()], np.full(n_terms - len(WEAR), _MEAN_JUMP)]


def term_information(basis: Floats, events: Floats) -> Floats:
    """What the data can say about each owner's terms, as one over a variance."""
    by_stage = (basis**2 * events[:, None, :]).sum(axis=-1)
    return np.r_[[by_stage.sum(axis=0)], by_stage]


def _drivers(chances: Floats, basis: Floats, events: Floats, ordered: bool) -> dict[str, Floats]:
    """Put "zero, or else exponential" in a continuous form, so that users who extend the model can use NUTS.

    See `formulas.term_logp`. The prior does not depend on the ``unit`` in which a term grows past its threshold,
    but the step of NUTS does. It is a few standard errors, so one step size serves whether the term is zero or not.
    """
    from scipy.special import ndtr

    means, information = term_means(basis.shape[1]), term_information(basis, events)
    unit = np.minimum(_STANDARD_ERRORS / np.sqrt(information + 1e-12), 2 * means)
    zero = 1 - chances * (1 if ordered else 2)
    threshold = np.zeros_like(unit) + 7.5 * (not ordered)
    for step in 7.5 * 0.5 ** np.arange(not ordered, 52):  # bisection, for a density that is continuous there
        floor = np.full_like(unit, -_NEVER) if ordered else -threshold
        log_height = np.log(zero / (ndtr(threshold) - ndtr(floor)) / np.sqrt(2 * np.pi))
        excess = term_chance(threshold, unit / means, log_height) - chances
        threshold, found = threshold + np.where(excess > 0, step, -step), threshold
    return {
        "floor": floor,
        "threshold": found,
        "decay": unit / means,
        "log_height": log_height,
        "unit": np.where(chances > 0, unit, 0.0),
    }


def _mttf(stated: Range, data: LoadShareData, origins: Floats, scale: float) -> dict[str, Floats]:
    """A log-normal for the part of the MTTF that comes after the origins."""
    if data.n_stages < data.n_components:
        raise DataError("The data do not reach the last failure, so the model has no MTTF. Leave out the mttf prior.")
    if stated[0] <= origins.sum():
        raise ValueError(
            f"The prior mttf starts at {stated[0]:g}, but the origins alone add up to {origins.sum():g}. Raise it, or "
            'use origin="zero".'
        )
    ends = np.log((np.array(stated) - origins.sum()) / scale)
    return {"mttf_centre": np.array(ends.mean()), "mttf_sd": np.array((ends[1] - ends[0]) / (2 * _Z95))}

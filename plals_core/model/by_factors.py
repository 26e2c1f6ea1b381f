"""Where systems and parts have factors: each system's likelihood with those summed out, and draws of them."""

import math
from typing import Any, NamedTuple

import numpy as np

from plals_core.arrays import Floats, for_kernel
from plals_core.compiled import in_chunks
from plals_core.data.by_part import ByPart
from plals_core.data.calendar import Calendar
from plals_core.data.spells import Spells
from plals_core.data.whole_log import WholeLog
from plals_core.kernels import factors as kernels
from plals_core.kernels.speeds import EDGE, RATE, USED
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel, by_rule, thinned

_SPELLS_AT_ONCE = 200_000  # times the draws, on one thread


class Factors(NamedTuple):
    """In each draw. For a row of several systems, or for several like parts, they are the means."""

    of_systems: Floats  # (draws, n)
    of_parts: np.ndarray  # (draws, parts), beside their system's
    records: ByPart


def log_likelihoods(model: LoadShareModel, whole: WholeLog) -> Floats:
    """``(draws, n)``. A common cause counts only if the log has its ``resolution``."""
    found = np.empty((math.prod(model.shape), len(whole.weights)))
    for rule, chosen, draws in by_rule(model):
        records = ByPart.of(whole, rule)
        found[chosen] = _evaluate(draws, records, None)[0]
        if whole.resolution is not None:
            found[chosen] -= np.outer(np.broadcast_to(draws.common_cause, draws.shape), records.spells.in_service)
    return found


def draw_factors(model: LoadShareModel, whole: WholeLog, rng: np.random.Generator) -> Factors:
    """Those of today, given each system's record."""
    n_draws, found = math.prod(model.shape), None
    if model._unlike is not None and whole.level is not None:
        more = whole.level.memory.more_variance * np.array([not whole.log.placed, whole.log.placed])
        model = model._differing(model._unlike._replace(sds=np.sqrt(model._unlike.sds**2 + more)))
    for rule, chosen, draws in by_rule(model):
        records = ByPart.of(whole._replace(forgets=True), rule)
        if found is None:
            blank = np.empty((n_draws, len(whole.weights))), np.empty((n_draws, len(records.keys)), np.float32)
            found = Factors(*blank, records)
        found.of_systems[chosen], found.of_parts[chosen] = _evaluate(draws, records, rng)
    assert found is not None
    return found


def in_own_terms(model: LoadShareModel, whole: WholeLog, rng: np.random.Generator) -> list[Spells]:
    """For each draw, all of one kind of repair: the spells of known age, with each part at its own speed, and
    counted among those at risk by its factor."""
    records, model = ByPart.of(whole, model._rule), thinned(model, math.prod(model.shape))
    of_systems, of_parts = _evaluate(model, records, rng)
    known, parts = records.known, records.part[~records.is_old]
    if np.mean(np.greater(model.common_cause, 0)) > 0.5:
        known = known.without_joint_failures()
    found = []
    for draw, factors in enumerate(of_systems[:, records.system] * of_parts):
        speeds = np.exp(records.covariates @ model._slopes[draw])[parts] if model._effects else 1.0
        ages = {name: getattr(known, name) * speeds for name in ("begin", "stop", "other_clock")}
        found.append(known._replace(**ages, at_risk=known.at_risk * factors[parts]))
    return found


def by_period(model: LoadShareModel, whole: WholeLog, calendar: Calendar, rng: Any) -> tuple[Floats, Floats]:
    """The failures that came alone, and those to expect at a level of 1, by the draws' mean hazard and factors."""
    expected = np.zeros(calendar.n_periods)
    for rule, chosen, draws in by_rule(model):
        records = ByPart.of(whole._replace(level=None), rule)
        of_systems, of_parts = _evaluate(draws, ByPart.of(whole, rule), rng)
        factors = (of_systems[:, records.system] * of_parts).mean(axis=0)
        speeds = np.exp(records.covariates @ draws._slopes.mean(axis=0)) if draws._effects else np.ones(len(factors))

        spells, pieces = records.spells, records.by_period(calendar)
        parts, strata, used = records.part[pieces.span], records.strata[pieces.span], np.zeros(len(pieces.span))
        for stratum, hazard in enumerate(_hazards(draws, spells).mean(axis=0)):
            own = strata == stratum
            begin, end = (_used(hazard, ages[own] * speeds[parts[own]]) for ages in (pieces.begin, pieces.end))
            used[own] = end - begin
        used *= spells.counts[pieces.span] * factors[parts]
        expected += chosen.mean() * np.bincount(pieces.place, used, len(expected))
    failed = (spells.failed & ~spells.joint)[pieces.span] & pieces.is_last
    return np.bincount(pieces.place, failed, len(expected)).astype(float), expected


def _used(hazard: Floats, ages: Floats) -> Floats:
    piece = np.searchsorted(hazard[EDGE, 1:], ages)
    return hazard[USED, piece] + hazard[RATE, piece] * (ages - hazard[EDGE, piece])


def _evaluate(model: LoadShareModel, records: ByPart, rng: np.random.Generator | None) -> tuple[Floats, np.ndarray]:
    """Each system's log-likelihood; or with ``rng``, its factor and its parts'."""
    assert model._unlike is not None
    spells, n_draws = records.spells, math.prod(model.shape)
    shocks = np.broadcast_to(model.common_cause, model.shape).ravel() * (spells.resolution is not None)
    slopes = model._slopes.reshape(n_draws, -1) if model._effects else np.empty((n_draws, 0))
    keys = np.zeros(n_draws, np.uint64) if rng is None else rng.integers(2**63, size=n_draws).astype(np.uint64)
    given = _hazards(model, spells), slopes, model._unlike.variances, shocks, keys

    doubtful = spells.ending_rows()
    first_doubtful = np.searchsorted(spells.ending[doubtful], np.arange(len(spells.endings.size) + 1))
    volumes = spells.log_volumes() if shocks.any() else np.empty(0)
    endings = doubtful, records.part[doubtful], first_doubtful, spells.firsts_of(spells.endings.system), volumes
    arrays = records.packed_spells(), records.first_parts, spells.weights, records.covariates, *endings
    fleet, parts = kernels.Records(*map(for_kernel, arrays)), records.packed_parts()
    of_systems = np.empty((n_draws, len(spells.weights)))
    of_parts = np.empty((n_draws, 0 if rng is None else len(parts)), np.float32)

    def work(some: slice) -> None:
        draws = kernels.Draws(*(for_kernel(each[some]) for each in given))
        room = parts.copy(), np.zeros(1, kernels.DICE), np.empty((2, len(kernels.NODES)))
        kernels.over_factors(fleet, draws, *room, of_systems[some], of_parts[some])

    in_chunks(work, n_draws, max(_SPELLS_AT_ONCE // max(len(spells.system), 1), 1))
    return of_systems, of_parts


def _hazards(model: LoadShareModel, spells: Spells) -> Floats:
    """``(draws, 2 S, 4, N)``: of one part, in each stratum at a known age, and then in each at an unknown one."""
    assert model._unlike is not None
    edges, rates = model._centred._for(spells).stages().flat()
    known = old = Stages(edges, rates / spells.working[:, None])
    if model._unlike.has_old_parts:
        old = model._unlike.old_stages(known.rates[..., 0] / known.rates[:, :1, 0])
        old = Stages(np.broadcast_to(old.edges, old.rates.shape), old.rates)
    return np.concatenate([known.for_kernels(), old.for_kernels()], axis=1)

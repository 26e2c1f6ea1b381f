"""From a design to the arrays that a chain works on."""

import math

import numpy as np

from plals_bayes.kernels import hazard, state
from plals_bayes.kernels.constants import N_STEADY, N_TERMS, SHARED
from plals_bayes.kernels.mean_life import MeanLife
from plals_bayes.kernels.state import Effects, Entries, Fleet, Point, Shocks, Target, filled
from plals_bayes.model import formulas, terms
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays
from plals_bayes.model.stand_ins import stage_weights
from plals_bayes.model.terms import MEANS
from plals_bayes.sampler import factors, ridge
from plals_core.arrays import Floats
from plals_core.kernels.speeds import EDGE, SPELL
from plals_core.limits import GRID_PIECES

_MOST_NODES = 24  # of a group's speeds, or of a comb
_FEW_SPELLS = 50  # up to this many, a move of the fleet takes less time than a sweep's moves of the hazard
_SELDOM = 0.05  # the least chance of a move that matters less, the more systems there are
_SHOCK_TRIES, _SHOCK_ERROR = 4, 0.7  # of the common cause's rate in a move; and of its log, where no shock is seen
_SHOCKS_UNSEEN = 0.2  # the chance of that move where no failure is joint, so that it hardly changes the tables


def target_for(design: Design) -> Target:
    given, options = design.given, design.options
    information = terms.information(given.basis, given.events)
    strength = np.sqrt(information[SHARED] + 1e-9)
    stages = _stage_targets(design)
    common = filled(
        state.COMMON_TARGET,
        1,
        failures=given.events.sum(),
        ordered=options.ordered,
        ruled=options.ruled,
        one_shape=bool(options.repairs),
        pace_sd=given.pace_sd,
        sharing_log_odds=-_log_odds(options.independence),
        mean=MEANS,
        size=np.r_[strength[:N_STEADY] / strength[N_STEADY:].max(), np.ones(N_TERMS - N_STEADY)]
        * np.where(terms.FALLS, -1, 1),
    )
    if options.ruled:
        stages["load_error"], common["tilt"] = _under_the_rule(design)
    life = None
    if given.mttf_centre is not None:
        common["life_centre"], common["life_sd"] = given.mttf_centre, given.mttf_sd
        life = MeanLife.of(given.widths, design.on_age)
    menu = hazard.menu(len(given.load_centre), bool(options.independence))
    return Target(common[0], _owner_targets(design, information), stages, menu, life)


def _owner_targets(design: Design, information: Floats) -> state.Records:
    chances = design.chances
    assert chances is not None
    with np.errstate(divide="ignore"):
        log_odds = np.log(chances / terms.chance_of_zero(chances, design.options.ordered) / MEANS)
    # By the root of its chance, so that a single jump, which is unlikely, still gets its turn.
    offered = np.sqrt(chances) / max(np.sqrt(chances).sum(), 1e-300)
    return filled(
        state.OWNER_TARGET,
        len(chances),
        log_odds=log_odds,
        offered=offered,
        offered_so_far=np.cumsum(offered).reshape(offered.shape),
        error=1 / np.sqrt(information + 1 / MEANS**2),
    )


def _stage_targets(design: Design) -> state.Records:
    given = design.given
    failures = given.events.sum(axis=1)
    stages = filled(
        state.STAGE_TARGET,
        design.n_stages,
        events=given.events,
        exposure=given.exposure,
        basis=given.basis,
        failures=failures,
        working=given.working,
        weight=stage_weights(design.failures),
    )
    later = stages[1:]
    from_then_on = np.cumsum(failures[::-1])[-2::-1]
    later["load_centre"], later["load_sd"] = given.load_centre, given.load_sd
    later["load_error"] = np.minimum((1 + from_then_on * (1 - from_then_on / failures.sum())) ** -0.5, given.load_sd)
    later["load_share"] = np.diff(np.log2(design.options.loads))
    later["doublings"] = 1.0 if given.doublings is None else given.doublings
    return stages


def _under_the_rule(design: Design) -> tuple[float, Floats]:
    """The standard error of the step for a doubling, and each shared term's regression on that step."""
    given = design.given
    failures = given.events.sum(axis=1)
    doublings = np.append(0, np.cumsum(given.doublings))
    doublings -= np.average(doublings, weights=failures)
    variance = 1 / (failures @ doublings**2 + given.load_sd[0] ** -2)
    return math.sqrt(variance), doublings @ (given.basis * given.events[:, None]).sum(axis=-1) * variance


def point_at(design: Design, free: Arrays) -> Point:
    """From the variables of the PyMC model. What follows from them is left for the kernel to work out."""
    sizes = formulas.terms(np, design.given, free)
    spread = formulas.spread(np, design.given, free)
    loads = filled(state.LOAD, design.n_stages, gamma=1.0)
    if "load_z" in free:
        loads["step"][1:] = formulas.load_steps(np, design.given, free)
    common = filled(state.COMMON, 1, level=free["level"], spread=spread, n_active=np.count_nonzero(sizes))
    common["sharing"] = formulas.shares_load(design.given, free)
    return Point(
        common=common[0],
        owners=filled(state.OWNER, len(sizes), terms=sizes, n_active=np.count_nonzero(sizes, axis=1)),
        stages=filled(state.STAGE, design.n_stages, pace_z=free["pace_z"]),
        loads=loads,
    )


def fleet_for(design: Design, free: Arrays) -> Fleet:
    """Speeds start at what the conditions give, hidden ages evenly over their spans, and no ending as struck."""
    given, n_stages = design.given, design.n_stages
    effect_z = np.array(free.get("effect_z", ()), dtype=np.float64)
    systems, spells = _systems(design)
    covariates, n_groups = (
        (None, 0) if design.followed is None else (design.followed.spells.covariates, design.followed.n_groups)
    )
    size, time_scale = len(systems), float(given.time_scale)
    effects = _effects(design, size, covariates, effect_z)
    systems["effect"] = effects.covariates @ effect_z[: effects.covariates.shape[1]]
    common = filled(
        state.COMMON_FLEET,
        1,
        n_single=size - n_groups,
        weight=design.weight,
        spread_log_odds=_log_odds(design.options.priors.spread),
        spread_error=0.35 * max(size, 1) ** -0.35,  # by trial
    )
    hazard_room = np.zeros((len(design.all_cuts), 4, GRID_PIECES))
    hazard_room[:, EDGE, 1:] = design.all_cuts / time_scale
    tables_are_fixed = not (design.options.effects or design.options.data.inspected)
    alike = np.array([given.events, given.exposure])
    return Fleet(
        common=common[0],
        systems=systems,
        spells=spells,
        spans=_spans(design),
        effects=effects,
        entries=_entries(systems, effects.covariates, given.working[0]),
        shocks=_shocks(design, free),
        factors=factors.factors_for(design, free),
        directions=ridge.spread_alone(common["spread_error"][0]),
        chances=_chances(design, systems, n_groups),
        alike=alike if tables_are_fixed else alike[:0],
        hazard=hazard_room,
        log_levels=np.zeros(n_stages),
        sums=np.zeros((3, len(hazard_room), GRID_PIECES)),
        nodes=np.zeros(_MOST_NODES),
    )


def _systems(design: Design) -> tuple[state.Records, state.Records]:
    """Those that are followed one by one, and their spells."""
    if design.by_part is not None:
        return filled(state.SYSTEM, 0), design.by_part.packed_spells(float(design.given.time_scale))
    if design.followed is None:
        return filled(state.SYSTEM, 0), filled(SPELL, 0)
    start, unit = design.followed.start, float(design.given.time_scale)
    firsts, spells = start.firsts_of(start.system), start.packed(unit)
    n_failures = np.maximum(start.by_system(start.failed).sum(axis=1), start.n_stages)
    systems = filled(state.SYSTEM, len(start.weights), count=start.weights, n_failures=n_failures)
    systems["first"], systems["next"] = firsts[:-1], firsts[1:]
    if design.may_differ and start.past is not None:  # all its parts worked then, so that past is its first spell's
        is_watched = firsts[1:] > firsts[:-1]
        systems["entry"][start.past.system] = is_watched[start.past.system] * start.past.stop / unit
        spells["begin"][firsts[:-1][is_watched]] = 0.0
    return systems, spells


def _log_odds(chance: float) -> float:
    chance = min(max(chance, 1e-300), 1 - 1e-15)
    return math.log(chance / (1 - chance))


def _shocks(design: Design, free: Arrays) -> Shocks:
    given, unit = design.given, float(design.given.time_scale)
    common = filled(state.COMMON_SHOCKS, 1, rate=formulas.shock_rate(np, given, free), n_tries=_SHOCK_TRIES)
    if given.watched is not None:
        common["log_odds"] = _log_odds(design.options.priors.common_cause)
        common["scale"], common["watched"], common["error"] = given.shock_scale, given.watched, _SHOCK_ERROR
    if given.log_volumes is None or design.doubtful is None:
        return Shocks(common[0], filled(state.ENDING, 0), filled(SPELL, 0), np.empty(0, np.int64))

    whole = design.doubtful if design.followed is None else design.followed.start
    found, cut = whole.endings, whole.ending_spells()
    common["error"] /= math.sqrt(1 + given.ended_weights @ (found.size > 1) / 4)
    firsts, spells = cut.firsts_of(cut.system), cut.packed(unit)
    endings = filled(state.ENDING, len(found.size), stratum=found.first, first=firsts[:-1], next=firsts[1:])
    endings["system"] = found.system if design.has_records else -1
    endings["count"], endings["window"], endings["log_volume"] = given.ended_weights, given.windows, given.log_volumes

    # The sampler draws hidden ages, so those have a volume too: that of their window, in order.
    was_found = found.window > 0
    endings["log_volume"][was_found] = (found.size * np.log(given.windows + ~was_found) - found.log_orders)[was_found]
    if was_found.any():
        at_the_visit = design.doubtful.ending_spells().packed(unit)["stop"]
        spells["begin"][firsts[:-1][was_found]] = at_the_visit[firsts[:-1][was_found]]
    return Shocks(common[0], endings, spells, whole.ending_rows())


def _spans(design: Design) -> Floats:
    if design.followed is None or design.followed.spans is None:
        return np.empty((0, 2))
    return np.ascontiguousarray(design.followed.spans / design.given.time_scale)


def _effects(design: Design, size: int, covariates: Floats | None, z: Floats) -> Effects:
    prior = design.options.effect_prior
    if prior is None or covariates is None:
        return Effects(z.copy(), z.copy(), np.empty((size, 0)), np.empty((0, 0)), np.empty((0, 0)))
    # The steps were sized for the data's full weight.
    longer = design.weight**-0.5
    covariates = np.ascontiguousarray(covariates)
    return Effects(z.copy(), z.copy(), covariates, longer * prior.steps, longer * prior.steps_given_speeds)


def _entries(systems: state.Records, covariates: Floats, n_components: float) -> Entries:
    late = systems["entry"] > 0
    ways, way_of = np.unique(np.c_[systems["entry"], covariates][late], axis=0, return_inverse=True)
    spells = filled(SPELL, len(ways), stop=ways[:, 0], at_risk=n_components)
    counts = np.bincount(way_of.ravel(), systems["count"][late]).astype(np.float64)
    return Entries(spells, counts, np.ascontiguousarray(ways[:, 1:]), np.zeros((3, 1, GRID_PIECES)))


def shock_move_chance(design: Design) -> float:
    if design.doubtful is None:
        return 0.0
    return 1.0 if (design.doubtful.endings.size > 1).any() else _SHOCKS_UNSEEN


def _chances(design: Design, systems: state.Records, n_groups: int) -> Floats:
    """Of each of the fleet's moves, in a state."""
    options, chances = design.options, np.zeros(len(state.FLEET_MOVES))
    chances[state.HIDDEN_AGES] = options.data.inspected
    chances[state.FACTORS] = design.by_part is not None
    chances[[state.EFFECTS, state.EFFECTS_AT_FIXED_SPEEDS]] = bool(options.effects) and design.by_part is None
    chances[state.SHOCKS] = shock_move_chance(design)
    if design.may_differ:
        n_records = len(systems)
        n_failures = float(np.mean(systems["n_failures"]))
        when_few = np.clip(_FEW_SPELLS / (n_records * design.n_stages), _SELDOM, 1)
        chances[state.ANY_SPREAD] = when_few
        chances[state.SPREAD] = 1.0
        # A comb is too coarse for a system whose many failures show its speed well.
        chances[state.EACH_SPEED] = max(when_few, min(n_failures**2 / 16, 1))
        if not n_groups and not systems["entry"].any():
            chances[state.ALL_SPEEDS] = np.clip(_FEW_SPELLS / n_records, _SELDOM, 1)
    return chances

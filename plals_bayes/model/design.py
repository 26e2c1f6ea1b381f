"""From the data and the options to one clock's model: its grid of cuts, its two tables and its priors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from plals_bayes.model import common_cause, fleet, grid, terms
from plals_bayes.model.followed import Followed, LogSample
from plals_bayes.model.formulas import Arrays, Given, Row
from plals_bayes.model.options import Options
from plals_bayes.model.priors import Range
from plals_bayes.model.stand_ins import MOST_FAILURES, every_failure, stage_weights, stand_ins
from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.data.by_part import ByPart
from plals_core.data.dataset import LoadShareData, spells_of, with_resolution
from plals_core.data.dense_spells import DenseSpells, Endings
from plals_core.data.endings import ties_apart, unexplained
from plals_core.data.repaired import n_unexplained, whole_log
from plals_core.data.spells import MINIMAL, PERFECT, STAGE, Spells
from plals_core.data.tables import Tables, tabulate
from plals_core.data.whole_log import WholeLog
from plals_core.errors import DataError, PlalsWarning
from plals_core.kernels.by_system import SINCE, UNTIL
from plals_core.limits import TIE
from plals_core.model.hidden_ages import evenly
from plals_core.remedies import spell
from plals_core.wording import listing

# Of the log of a stage's pace of shared wear. Without it, stages that wear a little differently are forced to agree.
_PACE_SD = 0.22
_FEW_FAILURES = 20  # in a stage, for a grid of its own beside effects, the load rule or many other stages
_FEW_STAGES = 5
# The default ranges of a factor that makes the whole change: at a given cut, after a failure that doubles the load,
# and for a doubling under the load rule.
_RISE, _GAMMA, _GAMMA_BY_RULE = (1.02, 200), (1.05, 100), (1.05, 1000)
_Z95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Design:
    options: Options
    variant: str  # the rule for when a part was new: a clock, or a kind of repair
    cuts: Floats  # (S, N-1), in the data's unit
    given: Given
    chances: Floats | None  # (owners, T): of each term being above zero. None with given cuts
    failures: Floats  # in each stage
    may_differ: bool = False  # the chains may try a spread
    followed: Followed | None = None  # where the two tables are not enough
    doubtful: Spells | None = None  # with a common cause: those that hold the endings which it could explain
    share: float = 1.0  # of a log's systems, that are fitted
    by_part: ByPart | None = None  # where a log's two tables are not enough, unless it has a spread

    @property
    def has_records(self) -> bool:
        return self.followed is not None or self.by_part is not None

    @property
    def all_cuts(self) -> Floats:
        """With those of the old parts' strata, if the log is followed by part."""
        old = self.options.old_pieces
        if self.by_part is None:
            return self.cuts
        return np.r_[self.cuts, self.cuts if old is None else np.tile(old.cuts, (self.n_stages, 1))]

    @property
    def repair(self) -> str | None:
        return self.variant if self.variant in (PERFECT, MINIMAL) else None

    @property
    def prefix(self) -> str:
        """Of its names among the constants."""
        return constants_prefix(self.variant)

    @property
    def on_age(self) -> bool:
        return self.variant != STAGE

    @property
    def n_stages(self) -> int:
        return len(self.cuts)

    @property
    def weight(self) -> float:
        """Of a whole record: that of the stage with the most failures."""
        return float(stage_weights(self.failures).min())

    @property
    def coords(self) -> dict[str, list[Any]]:
        jumps = [f"cut {k + 1}" for k in range(self.cuts.shape[1])]
        named = self.by_part if self.options.names_factors else None
        return {
            "stage": list(range(self.n_stages)),
            "failure": list(range(1, self.n_stages)),
            "piece": list(range(1, len(jumps) + 2)),
            "term": jumps if self.chances is None else [*terms.STEADY, *jumps],
            "owner": [] if self.chances is None else ["shared", *(f"stage {j}" for j in range(self.n_stages))],
            "rule": ["doubling"] if self.options.ruled else [],
            "coefficient": self.options.effects.coefficients(),
            "old_term": ["level", "slope"] if self.options.old_pieces else [],
            "own_system": list(range(len(named.spells.weights))) if named else [],
            "own_part": list(range(len(named.keys))) if named and self.parts_differ else [],
        }

    @property
    def parts_differ(self) -> bool:
        """Whether they may, apart from their systems."""
        log = self.options.data._log
        return bool(self.options.priors.factors) and log.placed and log.n_components > 1

    def free_dims(self) -> dict[str, tuple[str, ...]]:
        """The variables that are sampled."""
        dims: dict[str, tuple[str, ...]] = {"load_z": ("rule" if self.options.ruled else "failure",), "level": ()}
        if self.chances is None:
            dims["rise_z"] = ("term",)
        else:
            dims |= {"term_z": ("owner", "term"), "pace_z": ("stage",)}
        if self.options.independence:
            dims["sharing_z"] = ()
        if self.options.priors.spread:
            dims["spread_z"] = ()
        if self.options.priors.common_cause:
            dims["shock_z"] = ()
        if self.options.priors.factors:
            dims |= {"system_sd_z": ()} | ({"part_sd_z": ()} if self.parts_differ else {})
        dims |= {
            "effect_z": ("coefficient",),
            "old_z": ("old_term",),
            "system_z": ("own_system",),
            "part_z": ("own_part",),
        }
        coords = self.coords
        return {name: own for name, own in dims.items() if all(coords[dim] for dim in own)}

    def free_shapes(self) -> dict[str, tuple[int, ...]]:
        coords = self.coords
        return {name: tuple(len(coords[dim]) for dim in dims) for name, dims in self.free_dims().items()}

    def cautions(self) -> Iterator[PlalsWarning]:
        crowded = np.flatnonzero(self.failures > MOST_FAILURES).tolist()
        if self.share < 1:
            yield caution(
                "weight-capped",
                f"The log has more than {fleet.MOST_FAILURES if self.by_part else MOST_FAILURES:,} failures, and each "
                f"system has to be followed on its own. So the fit is to an even sample of {self.share:.1%} of them, "
                "and its intervals are as wide as that gives. Maximum likelihood, or given cuts, use them all.",
            )
        elif crowded and self.chances is not None:
            yield caution(
                "weight-capped",
                f"There are more than {MOST_FAILURES:,} failures in stage{'s' * (len(crowded) > 1)} "
                f"{listing(crowded)}. All are used, but with the weight of {MOST_FAILURES:,}, since narrower intervals "
                "would claim more than the default grid of cuts can resolve. Give cuts or n_pieces to use their full "
                "weight.",
            )


def constants_prefix(variant: str) -> str:
    return {"stage": "", MINIMAL: "minimal_"}.get(variant, "age_")


def design_for(options: Options, variant: str, alike: bool = False) -> Design:
    """``variant`` is a clock, or a kind of repair. ``alike`` holds the spread at zero, whatever the prior allows."""
    may_differ = bool(options.priors.spread and not alike)
    is_followed = may_differ or bool(options.effects) or options.data.inspected
    if options.repairs:
        design = _for_a_log(options, variant, is_followed)
    else:
        design = _for_first_failures(options, variant, may_differ, is_followed)
    if options.priors.mttf is not None:
        design = _with_stated_life(design, options.priors.mttf)
    if options.independence:
        design = _with_given(design, independence=np.array(NormalDist().inv_cdf(options.independence)))
    return replace(design, may_differ=may_differ)


def _for_first_failures(options: Options, clock: str, may_differ: bool, is_followed: bool) -> Design:
    spells, size = _spells(options, clock), options.data.n_components
    if options.cuts is None:
        design = _default_model(options, clock, spells)
    else:
        design = _on_given_cuts(options, clock, spells, options.cuts)
    if is_followed:
        choose = stand_ins if may_differ or options.data.inspected else every_failure
        return with_followed(design, Followed.of_stand_ins(choose(spells, options.guessed_log_speeds), clock, size))
    return design if spells.resolution is None else with_endings(design, spells.flat(clock, size))


def _for_a_log(options: Options, repair: str, is_followed: bool) -> Design:
    prior, log = options.effect_prior, whole_log(options.data, with_shocks=bool(options.priors.common_cause))
    if prior is not None:
        log = log._replace(covariates=prior.covariates, of_parts=prior.of_parts)
    if options.is_by_part:
        return _by_part(options, repair, options.patterns.on(log, options.data))
    sample = LogSample.of(log) if is_followed else LogSample(log, 0, 1.0)
    parts = guide = sample.whole.flat(repair)
    if prior is not None and parts.covariates is not None:
        guide = parts.scaled(np.exp(parts.covariates @ prior.guess))
    if options.cuts is None:
        design = _on_part_ages(options, repair, guide, guide)
    else:
        design = _on_given_cuts(options, repair, parts, options.cuts)
    if is_followed:
        return with_followed(replace(design, share=sample.share), Followed.of(parts, sample.n_groups))
    return design if log.resolution is None else with_endings(design, parts)


def _on_part_ages(options: Options, repair: str, spells: Spells, known: Spells) -> Design:
    """The default model. Its grid comes from the failures whose ages are ``known``, apart from plain shocks."""
    has_shocks = spells.resolution is not None and n_unexplained(spells, options.data._log_resolution)
    if has_shocks and (known.failed & ~known.joint).sum() > 1:
        known = known.without_joint_failures()
    return _on_a_grid(options, repair, grid.by_part_age(known), spells, known, one_basis=True)


def _by_part(options: Options, repair: str, log: WholeLog) -> Design:
    records, share = fleet.by_part(log, repair, options.names_factors)
    guide, old = records.spells, options.old_pieces
    if options.effect_prior is not None:
        guide = guide._replace(system=records.part).scaled(np.exp(records.covariates @ options.effect_prior.guess))
        guide = guide._replace(system=records.spells.system)
    design = _on_part_ages(options, repair, guide, guide.with_rows(~records.is_old))
    design = replace(design, by_part=records, share=share)

    rows = records.spells._replace(system=records.part, stratum=records.strata)
    design = _with_given(design, **_edges(design), records=_in_model_time(rows, design)[0])
    design = _with_given(design, record_weights=design.weight * guide.weights[records.system])
    design = _with_given(design, covariates=records.covariates, old_times=old and old.log_times)
    if options.priors.factors:
        owners, n_alike = records.system.astype(float), records.n_alike
        design = _with_given(design, factor_chance=np.array(options.priors.factors), owners=owners, n_alike=n_alike)
    return design if log.resolution is None else with_endings(design, records.spells)


def _with_given(design: Design, **arrays: Any) -> Design:
    return replace(design, given=design.given._replace(**arrays))


def _spells(options: Options, clock: str) -> DenseSpells:
    spells = with_resolution(options.data) if options.priors.common_cause else spells_of(options.data)
    if options.priors.common_cause and options.data._has_ties:
        spells = ties_apart(spells)
    if clock == "stage":
        _check_stages(options.data, options.origin)
    elif options.cuts is None:
        spells = _untied(spells)
    if options.effect_prior is None:
        return spells
    return spells._replace(covariates=options.effect_prior.covariates)


def _own_failures(options: Options, spells: DenseSpells) -> DenseSpells:
    """Without the joint failures that are plainly shocks, unless that would leave some stage with no time in it."""
    if spells.resolution is None or not options.data._has_ties:
        return spells
    own = unexplained(spells).cut_from(spells)
    return own if (own.length > 0).any(axis=0).all() and own.failures()[0] else spells


def _guide(options: Options, spells: DenseSpells) -> DenseSpells:
    """Exact spells of like systems, by a guess at the hidden ages and the effects. They only shape the prior."""
    log_speeds = options.guessed_log_speeds
    return evenly(spells) if log_speeds is None else evenly(spells).scaled(np.exp(log_speeds))


def _on_given_cuts(options: Options, clock: str, spells: DenseSpells | Spells, cuts: Floats) -> Design:
    tables = tabulate(spells, np.c_[options.origin, cuts], clock != STAGE)
    _check_pieces(tables)
    n_cuts = cuts.shape[1]
    centre, sd = _factors(options.priors.rise, _RISE, np.full(n_cuts, 1 / max(n_cuts, 1)), options.ordered)
    given = _given(options, tables, _basis(_jump_steps(cuts), tables.events))._replace(
        rise_centre=centre, rise_sd=sd, failure_shares=tables.events.sum(axis=1) / tables.events.sum()
    )
    return Design(options, clock, cuts, given, None, spells.failures())


def _default_model(options: Options, clock: str, spells: DenseSpells) -> Design:
    own_spells = _own_failures(options, spells)
    guide = _guide(options, own_spells)
    pooled = clock == "stage" and _too_few_failures_for_a_grid_each(options, guide)
    if pooled:
        places = grid.pooled(guide, options.data.n_components, options.ruled)
    elif clock == "age":
        places = grid.by_age(guide)
    else:
        places = grid.by_stage(guide, options.origin)
    everything = guide if own_spells is spells else _guide(options, spells)
    return _on_a_grid(options, clock, places, everything, guide, pooled or (options.ruled and clock != STAGE))


def _on_a_grid(
    options: Options,
    clock: str,
    places: grid.Grid,
    spells: DenseSpells | Spells,
    own_spells: DenseSpells | Spells,
    one_basis: bool,
) -> Design:
    """``own_spells`` lack the plain shocks. With ``one_basis``, gamma compares the stages' hazards on equal pieces."""
    cuts, shares = places
    edges = np.c_[options.origin, cuts]
    whole = own = tabulate(own_spells, edges, clock != STAGE)
    if own_spells is not spells:
        whole = tabulate(spells, edges, clock != STAGE)
    weights = stage_weights(whole.events.sum(axis=1, keepdims=True))
    tables, events = Tables(whole.events * weights, whole.exposure * weights), own.events * weights

    steps = np.concatenate([terms.steady_steps(cuts - options.origin[:, None]), _jump_steps(cuts)], axis=1)
    basis = _basis(steps, np.tile(events.sum(axis=0), (len(cuts), 1)) if one_basis else events)
    chances = terms.chances(options.priors, shares, options.ordered, options.ruled)
    drivers = terms.drivers(chances, terms.information(basis, events), options.ordered)
    given = _given(options, tables, basis)._replace(
        **drivers._asdict(),
        pace_sd=np.array(_PACE_SD if options.priors.own_shape else 0.0),
        spread_chance=np.array(options.priors.spread) if options.priors.spread else None,
    )
    if options.priors.common_cause:
        scale = common_cause.prior_scale(*whole) * given.time_scale
        given = given._replace(shock_chance=np.array(options.priors.common_cause), shock_scale=scale)
    return Design(options, clock, cuts, given, chances, spells.failures())


def _too_few_failures_for_a_grid_each(options: Options, spells: DenseSpells) -> bool:
    """Each stage's cuts would fit its own few failures a little, and what the stages share would add all that up."""
    n_stages = len(options.origin)
    if options.origin.any() or np.median(spells.failures()) >= _FEW_FAILURES:
        return False
    return n_stages > (2 if options.ruled or options.effects else _FEW_STAGES)


def _given(options: Options, tables: Tables, basis: Floats) -> Given:
    """What both models have: the tables in the model's unit of time, and the prior of gamma."""
    working = (len(basis) if options.strata else options.data.n_components) - np.arange(len(basis), dtype=float)
    time_scale = working[0] * tables.exposure[0].sum() / tables.events[0].sum()
    any_of = (
        np.ones(len(working)) if options.repairs else working
    )  # the parts that a failure may have been of: a log says which
    doublings = np.diff(np.log2(options.loads))
    if options.ruled:
        centre, sd = _factors(options.priors.gamma, _GAMMA_BY_RULE, np.ones(1), options.ordered)
    else:
        centre, sd = _factors(options.priors.gamma, _GAMMA, doublings, options.ordered)
    return Given(
        time_scale=np.array(time_scale),
        working=working,
        events=tables.events,
        exposure=tables.exposure * working[:, None] / time_scale,
        log_constant=np.array(tables.events.sum(axis=1) @ np.log(any_of / time_scale)),
        basis=basis,
        may_fall=np.array(float(not options.ordered)),
        load_centre=centre,
        load_sd=sd,
        doublings=doublings if options.ruled else None,
    )


def _with_stated_life(design: Design, stated: Range) -> Design:
    """A log-normal for the part of the MTTF that comes after the origins."""
    data, origin, time_scale = design.options.data, design.options.origin, design.given.time_scale
    if design.n_stages < data.n_components:
        raise DataError("The data do not reach the last failure, so the model has no MTTF. Leave out the mttf prior.")
    if stated[0] <= origin.sum():
        raise ValueError(
            f"The prior mttf starts at {stated[0]:g}, but the origins alone add up to {origin.sum():g}. Raise it, or "
            f"use {spell('origin', 'zero')}."
        )
    low, high = np.log((np.array(stated) - origin.sum()) / time_scale)
    widths = np.c_[np.diff(np.c_[origin, design.cuts]) / time_scale, np.zeros(design.n_stages)]
    prior = {"mttf_centre": np.array((low + high) / 2), "mttf_sd": np.array((high - low) / (2 * _Z95))}
    return replace(design, given=design.given._replace(**prior, widths=widths))


def with_followed(design: Design, followed: Followed) -> Design:
    spells = followed.spells
    design = _with_given(replace(design, followed=followed), **_edges(design), covariates=spells.covariates)
    records, legs = _in_model_time(spells.from_new(), design)
    design = _with_given(design, records=records, legs=legs, record_weights=spells.weights * design.weight)
    if spells.past is not None:
        pasts, past_legs = _in_model_time(spells.past, design)
        design = _with_given(design, pasts=pasts, past_legs=past_legs)
    return design if spells.resolution is None else with_endings(design, spells)


def with_endings(design: Design, spells: Spells) -> Design:
    """With what a common cause adds to the likelihood."""
    unit, volumes = float(design.given.time_scale), spells.log_volumes(float(design.given.time_scale))
    design = _with_given(design, watched=np.array(design.weight * (spells.weights @ spells.in_service) / unit))
    if not design.has_records:
        spells, kept = common_cause.merged(spells, design.cuts)
        volumes = volumes[kept]
    design, endings, cut = replace(design, doubtful=spells), spells.endings, spells.ending_spells()
    if not len(endings.size):
        nothing = dict.fromkeys(("ended", "ended_legs", "ended_weights", "ended_systems", "windows", "log_volumes"))
        return _with_given(design, **nothing)
    ended, ended_legs = _in_model_time(cut, design)
    if design.by_part is not None:
        ended = spells.ending.astype(float)
    return _with_given(
        design,
        **_edges(design),
        ended=ended,
        ended_legs=ended_legs,
        ended_weights=design.weight * cut.weights,
        ended_systems=None if design.followed is None else endings.system.astype(float),
        windows=endings.window / unit,
        log_volumes=volumes,
    )


def _edges(design: Design) -> Arrays:
    cuts = design.all_cuts / design.given.time_scale
    return {"edges": np.c_[np.zeros(len(cuts)), cuts], "ends": np.c_[cuts, np.full(len(cuts), np.inf)]}


def _in_model_time(spells: Spells, design: Design) -> tuple[Floats, Floats | None]:
    """Their rows, with the columns of `formulas.Row`, and any legs."""
    unit = float(design.given.time_scale)
    rows = np.column_stack(
        Row(spells.system, spells.stratum, spells.begin / unit, spells.stop / unit, spells.failed, spells.at_risk)
    )
    if spells.legs is None or not len(spells.legs):
        return rows, None
    legs = spells.legs.copy()
    legs[:, [SINCE, UNTIL]] /= unit
    return rows, legs


def _untied(spells: DenseSpells) -> DenseSpells:
    """Components that failed together are put half the shortest other gap apart.

    On the age clock such a failure may fall where its stage has no exposure, and the hazard there would have no bound.
    """
    gaps, exact = spells.length, spells.events & ~spells.hidden
    follows_an_exact_one = np.pad(exact[:, :-1], ((0, 0), (1, 0)))
    tied = exact & follows_an_exact_one & (gaps <= TIE * spells.end)
    if tied.any() and spells.resolution is not None:  # those that a shock may explain have their places
        tied &= ~Endings.of(spells).marks(spells)
    if not tied.any():
        return spells
    apart = gaps[~tied & (gaps > 0) & spells.failed].min(initial=np.nanmax(gaps)) / 2
    spells = spells._replace(length=np.where(tied, apart, gaps))
    if spells.earliest is None:
        return spells
    return spells._replace(earliest=spells.earliest + apart * np.cumsum(tied, axis=1))


def _check_stages(data: LoadShareData, origins: Floats) -> None:
    for stage, origin in enumerate(origins):
        if np.nanmax(data.gaps[:, stage]) <= origin:
            remedy = (
                f"Use {spell('origin', 'zero')}." if origin else "Add systems that ran in it, or leave out its column."
            )
            raise DataError(f"No system spent any time in stage {stage} after its origin, so it has no rate. {remedy}")


def _check_pieces(tables: Tables) -> None:
    for piece in np.flatnonzero(tables.exposure.sum(axis=0) == 0):
        why = "has failures but no length" if tables.events[:, piece].any() else "lies beyond every gap"
        raise DataError(
            f"Piece {piece + 1} {why}, so the data say nothing about its rate. Move that cut, or leave out the cuts "
            "to average over them."
        )


def _jump_steps(cuts: Floats) -> Floats:
    """``(S, N-1, N-1)``: each jump adds to the log hazard at its own cut alone."""
    n_stages, n_cuts = cuts.shape
    return np.broadcast_to(np.eye(n_cuts), (n_stages, n_cuts, n_cuts))


def _basis(steps: Floats, events: Floats) -> Floats:
    """Each term's log hazard ``(S, T, N)``, with mean zero over a stage's failures: it leaves the level alone."""
    shapes = np.concatenate([np.zeros((*steps.shape[:2], 1)), np.cumsum(steps, axis=-1)], axis=-1)
    weights = np.where(events.sum(axis=1, keepdims=True) > 0, events, events[0])[:, None, :]
    return shapes - (shapes * weights).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)


def _factors(stated: Range | None, usual: Range, shares: Floats, ordered: bool) -> tuple[Floats, Floats]:
    """The centre and sd of the normals behind some log factors. Under the order they pass through a softplus.

    The usual range narrows with each factor's share of the whole change, so that many together stay plausible.
    """
    if stated is not None:
        if ordered and stated[1] <= 1.01:
            raise ValueError(
                f"The prior range {stated} says that the hazard falls or stays. Use {spell('ordered', False)}."
            )
        low, high = np.log(stated)[:, None] * np.ones_like(shares)
    else:
        high = np.log(usual[1]) * np.sqrt(shares)
        low = np.log(usual[0]) * shares**2 if ordered else -high
    if ordered:
        low = np.where(low > 0, low, np.minimum(0.01, high / 40))  # the order allows no factor below 1
        low, high = np.log(np.expm1([low, high]))
    return (low + high) / 2, (high - low) / (2 * _Z95)

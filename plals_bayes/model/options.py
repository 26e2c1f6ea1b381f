"""Which models the options ask for: the clocks, the cuts, whether systems may differ, and a common cause."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import plals_mle
from plals_bayes.model.effect_prior import EffectPrior
from plals_bayes.model.fleet import MOST_FAILURES, OldPieces
from plals_bayes.model.followed import LogSample
from plals_bayes.model.priors import Priors, Unstated, checked
from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.data.calendar import NO_CALENDAR, Calendar, has_calendar
from plals_core.data.cuts import Origin, resolve_cuts, resolve_origin
from plals_core.data.dataset import LoadShareData, with_resolution
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.endings import for_joint_failures
from plals_core.data.estimable import check_clock, check_estimable, check_type, checked_rule
from plals_core.data.level import Memory
from plals_core.data.patterns import Patterns
from plals_core.data.repaired import (
    for_first_repair,
    for_joint_stops,
    for_log,
    for_pooled_modes,
    kinds_of_repair,
    uses_the_log,
    whole_log,
)
from plals_core.data.spells import MINIMAL, PERFECT
from plals_core.data.strata import Strata, rule_loads
from plals_core.drift.first_look import level_of
from plals_core.errors import PlalsWarning
from plals_core.limits import ON_EDGE
from plals_core.model.effects import Effects
from plals_core.options import choice, flag, ignored
from plals_core.remedies import spell

# Without it, the interval for how often independent parts are down together misses the truth one time in five.
_INDEPENDENCE = 0.2
# A short log barely tells a falling hazard from a constant one, under which a new part would last longer.
_EARLY_IN_A_LOG = 0.75
_AGE_CLOCK_ONLY = (
    "Inspections hide the time since each failure, so only the age clock was fitted: survivors are taken to keep their "
    f"wear, and the intervals do not allow for the other case. Give {spell('clock', 'age')} to accept that."
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The data and the options that define the model, checked, with the defaults settled."""

    data: LoadShareData
    cuts: Floats | None  # None for the default model, which averages over them
    origin: Floats
    ordered: bool
    ruled: bool  # the gammas follow the load rule
    priors: Priors
    effect_prior: EffectPrior | None
    clocks: tuple[str, ...] = ()
    repairs: tuple[str, ...] = ()  # the kinds that are fitted, if a whole log is
    independence: float = 0.0  # the prior chance that every gamma is exactly 1
    takes_old_parts: bool = False  # of a log: those whose ages are unknown have a hazard, and are not left out
    names_factors: bool = False  # each system's and each part's is a variable, as in a PyMC model
    cautions: tuple[PlalsWarning, ...] = ()

    @classmethod
    def checked(
        cls,
        data: LoadShareData,
        cuts: ArrayLike | None = None,
        n_pieces: int | None = None,
        clock: str | None = None,
        origin: Origin = "zero",
        ordered: bool = True,
        effects: Mapping[str, str] | None = None,
        load_rule: str | None = None,
        priors: Priors | Mapping[str, Any] | None = None,
        by_nuts: bool = False,
        repair: str | None = None,
    ) -> Self:
        ordered = flag("ordered", ordered)
        beliefs = checked(priors)
        check_type(data)
        choice("clock", clock or "both", "both", "stage", "age")
        on_given_cuts = cuts is not None or n_pieces is not None
        as_in_paper = on_given_cuts or (origin != "zero" if isinstance(origin, str) else bool(np.any(origin)))
        has_speeds = beliefs.spread > 0 and not isinstance(beliefs.spread, Unstated)
        takes_old_parts = not (as_in_paper or by_nuts or has_speeds)
        repairs, on_repair = _kinds_of_repair(data, clock, repair, as_in_paper, takes_old_parts)
        if not repairs:
            check_estimable(data)
        check_clock(data, clock or "both")
        on_age = clock == "age" or data.inspected or bool(repairs)
        found = Effects.of(data, effects)
        origins = resolve_origin(data, origin, on_age, whole_log=bool(repairs))
        rule = checked_rule(load_rule, data, bool(repairs))
        if by_nuts or cuts is not None or n_pieces is not None or origins.any():
            _refuse_without_the_default_model(data, found)
        if not (repairs and takes_old_parts):
            found.refuse_those_of_parts(data)
        if repairs and data._strata is not None and beliefs.mttf is not None:
            raise ValueError("With mixed sizes the MTTF depends on the size, so it can have no prior. Leave that out.")
        if found and beliefs.mttf is not None:
            raise ValueError(
                "With effects the MTTF depends on the conditions, so it can have no prior. Leave that out."
            )
        if n_pieces is not None:
            search: dict[str, Any] = {"clock": "age" if on_age else "stage", "origin": origin, "ordered": ordered}
            search["repair"] = repairs[0] if repairs else None
            cuts = plals_mle.fit(data, n_pieces=n_pieces, cuts=cuts, load_rule=rule, **search).model.cuts
        options = cls(
            data=data,
            cuts=None if cuts is None else resolve_cuts(cuts, origins, on_age),
            origin=origins,
            ordered=ordered,
            ruled=rule is not None,
            priors=beliefs,
            effect_prior=EffectPrior.of(found.balanced(data), data, next(iter(repairs), None)) if found else None,
            repairs=repairs,
            takes_old_parts=bool(repairs) and takes_old_parts,
            cautions=(*on_repair, *for_pooled_modes(data)),
        )
        options = options._with_clocks(clock)._with_factors(by_nuts)._with_spread(by_nuts)._with_common_cause(by_nuts)
        options = options._with_drift()
        options = options._with_one_shape(by_nuts)._with_early_failures() if repairs else options
        if by_nuts and "age" in options.clocks and beliefs.mttf is not None:
            raise ValueError(
                f"On the age clock a prior on the MTTF has no gradient for NUTS. Use {spell('clock', 'stage')}, or the "
                "default "
                f"model with {spell('sampler', 'auto')}."
            )
        return options._warning_of(*options._unused_priors())

    @classmethod
    def for_one_model(
        cls,
        data: LoadShareData,
        cuts: ArrayLike | None,
        n_pieces: int | None,
        clock: str | None,
        origin: Origin,
        ordered: bool,
        effects: Mapping[str, str] | None,
        load_rule: str | None,
        priors: Priors | Mapping[str, Any] | None,
        repair: str | None,
    ) -> Self:
        """For PyMC: one clock and one kind of repair, with no spread, drift or common cause unless it is stated."""
        choice("clock", clock or "age", "stage", "age")
        choice("repair", repair or PERFECT, PERFECT, MINIMAL)
        check_type(data)
        is_of_a_log = data._has_repairs and not data._log.from_register
        if clock is None and repair is None:
            clock = "age" if data.inspected or is_of_a_log else "stage"
        beliefs = checked(priors)
        unstated = [
            name for name in ("spread", "drift", "common_cause") if isinstance(getattr(beliefs, name), Unstated)
        ]
        beliefs = replace(beliefs, **dict.fromkeys(unstated, 0.0))  # type: ignore[arg-type]
        options = cls.checked(data, cuts, n_pieces, clock, origin, ordered, effects, load_rule, beliefs, False, repair)
        options = replace(options, clocks=options.clocks[:1], repairs=options.repairs[:1])
        return replace(options, names_factors=bool(options.priors.factors))

    @property
    def variants(self) -> tuple[str, ...]:
        """The models that are fitted apart, and averaged by how well each predicts."""
        return self.repairs or self.clocks

    @property
    def n_stages(self) -> int:
        """Of the model that is given back. With mixed sizes, the one that is sampled has a stage for each load."""
        return self.strata.n_stages if self.strata else len(self.origin)

    @property
    def strata(self) -> Strata | None:
        return self.data._strata if self.repairs else None

    @property
    def loads(self) -> Floats:
        """In each stage that is sampled: a system's parts over those that work."""
        return self.strata.loads if self.strata else rule_loads(self.data.n_components, len(self.origin))

    @cached_property
    def old_pieces(self) -> OldPieces | None:
        whole = self.patterns.on(whole_log(self.data), self.data) if self.takes_old_parts else None
        return whole and OldPieces.of(whole, self.repairs)

    @cached_property
    def patterns(self) -> Patterns:
        """Age that repairs leave is not looked for where their kind is stated, nor roles where parts have effects."""
        if not self.takes_old_parts:
            return Patterns()
        has_conditions = self.effect_prior is not None and self.effect_prior.of_parts is not None
        found = Patterns.of(self.data, len(self.repairs) > 1, bool(self.priors.factors) and not has_conditions)
        if not self.priors.drift or (calendar := Calendar.of(self.data._log, self.data.unit)) is None:
            return found
        whole = LogSample.of(found.on(whole_log(self.data), self.data), MOST_FAILURES).whole
        level = level_of(whole, self.repairs, calendar, self.priors.drift)
        return found._replace(level=level if self.priors.factors else level._replace(memory=Memory()))

    @property
    def is_by_part(self) -> bool:
        """Whether a log is followed part by part, because its two tables are not fixed."""
        return self.takes_old_parts and bool(
            self.priors.factors or self.priors.drift or self.effects or self.old_pieces
        )

    @property
    def effects(self) -> Effects:
        return Effects() if self.effect_prior is None else self.effect_prior.effects

    @property
    def guessed_log_speeds(self) -> Floats | None:
        """What each record's conditions seem to do, before the fit."""
        return None if self.effect_prior is None else self.effect_prior.covariates @ self.effect_prior.guess

    def _warning_of(self, *cautions: PlalsWarning) -> Self:
        return replace(self, cautions=self.cautions + cautions)

    def _why_as_in_paper(self) -> str | None:
        """Why there can be no second clock, spread or common cause, if that is so."""
        if self.cuts is not None:
            return "it is for the default model, without cuts or n_pieces."
        if self.origin.any():
            return f"it needs {spell('origin', 'zero')}."
        if self.n_stages == 1 and not self.repairs:
            return "no system was followed after its first failure."
        return None

    def _with_clocks(self, asked: str | None) -> Self:
        if self.repairs:
            unused = ignored(
                "a repair log is fitted on each part's own age.", **{spell("clock", "both"): asked == "both"}
            )
            return replace(self, clocks=("age",))._warning_of(*unused)
        if asked in ("stage", "age"):
            return replace(self, clocks=(asked,))
        if self.data.inspected:
            return replace(self, clocks=("age",))._warning_of(caution("age-clock-only", _AGE_CLOCK_ONLY))
        why = self._why_as_in_paper()
        if why is None:
            return replace(self, clocks=("stage", "age"))
        unused = ignored(f"{why} The stage clock was used.", **{spell("clock", "both"): asked == "both"})
        return replace(self, clocks=("stage",))._warning_of(*unused)

    def _with_factors(self, by_nuts: bool) -> Self:
        """They take the place of a log's spread, unless that is stated. A spread of zero says that all are alike."""
        spread, why = self.priors.spread, None
        if not self.repairs or (spread > 0 and not isinstance(spread, Unstated)):
            why = "it is for a repair log, with no prior for the spread."
            unused = ignored(
                why, **{"The prior factors": self.priors.factors > 0 and not isinstance(self.priors.factors, Unstated)}
            )
            return replace(self, priors=replace(self.priors, factors=0.0))._warning_of(*unused)
        factors = 0.0 if isinstance(self.priors.factors, Unstated) and spread == 0 else self.priors.factors
        if by_nuts and self._why_as_in_paper() is None:
            why = f"NUTS cannot sample factors, so systems were taken as alike. Use {spell('sampler', 'auto')}."
        return replace(self, priors=replace(self.priors, spread=0.0, factors=factors))._settled("factors", why)

    def _with_drift(self) -> Self:
        chance, why = self.priors.drift, None
        if not self.takes_old_parts:
            why = "it is for a repair log, with the default model and sampler, and no prior for the spread."
        elif not has_calendar(self.data._log):
            why = NO_CALENDAR
        is_stated = chance > 0 and not isinstance(chance, Unstated)
        unused = ignored(why, **{"The prior drift": is_stated}) if why else ()
        return replace(self, priors=replace(self.priors, drift=0.0 if why else float(chance)))._warning_of(*unused)

    def _with_spread(self, by_nuts: bool) -> Self:
        why = None
        if not self.repairs and (self.data.failed & ~self.data._spells.events).any():
            # The chance of such a past can peak between any nodes of the speed, and the chains would be drawn there.
            why = "some systems entered after a failure, so all systems were taken as alike."
        elif by_nuts and self._why_as_in_paper() is None:
            why = f"NUTS cannot sample a spread, so systems were taken as alike. Use {spell('sampler', 'auto')}."
        return self._settled("spread", why)

    def _with_common_cause(self, by_nuts: bool) -> Self:
        why = None
        if _found_at_the_last_failure(self.data._spells):
            why = (
                "some failures were found only when the last component failed, which cannot be told from a shock. The "
                "figures do not allow for a common cause."
            )
        elif by_nuts and self._why_as_in_paper() is None:
            why = f"NUTS cannot sample a common cause, so there is none. Use {spell('sampler', 'auto')}."
        options = self._settled("common_cause", why)
        if options.priors.common_cause:
            return options
        remedy = "The default posterior allows for one, without cuts, origins or another sampler."
        if self.priors.common_cause == 0:
            remedy = 'To allow for one, give a chance above 0, as in priors={"common_cause": 0.3}.'
        if self.repairs:
            return options._warning_of(*for_joint_stops(self.data, self.repairs[0], remedy))
        if not self.data._has_ties:
            return options
        return options._warning_of(*for_joint_failures(with_resolution(self.data), remedy))

    def _with_one_shape(self, by_nuts: bool) -> Self:
        """In a log the later stages are brief, so they share the first one's shape, and gamma may be exactly 1."""
        if self.cuts is not None:
            return self
        is_stated = self.priors.own_shape not in (0, Priors().own_shape)
        unused = ignored("with repairs, the stages share one shape.", **{"The prior own_shape": is_stated})
        independence = _INDEPENDENCE if self.priors.gamma is None and self.n_stages > 1 else 0.0
        if by_nuts and independence:
            why = f"NUTS cannot sample it. Use {spell('sampler', 'auto')}."
            independence, unused = 0.0, unused + ignored(why, **{"The chance that gamma is exactly 1": True})
        return replace(self, priors=replace(self.priors, own_shape=0.0), independence=independence)._warning_of(*unused)

    def _with_early_failures(self) -> Self:
        if self.cuts is not None or not isinstance(self.priors.early, Unstated):
            return self
        return replace(self, priors=replace(self.priors, early=_EARLY_IN_A_LOG))

    def _settled(self, name: str, why_not: str | None) -> Self:
        """With a prior chance as it is, or at zero. That draws a warning, except for a default in the paper's model."""
        chance, why = getattr(self.priors, name), why_not or self._why_as_in_paper()
        if name == "common_cause" and self.n_stages == 1:
            why = why or "no system was followed after its first failure."
        settled: dict[str, Any] = {name: 0.0 if why else float(chance)}
        must_say = why_not is not None or not isinstance(chance, Unstated)
        unused = ignored(why, **{f"The prior {name}": must_say and chance > 0}) if why else ()
        return replace(self, priors=replace(self.priors, **settled))._warning_of(*unused)

    def _unused_priors(self) -> Iterator[PlalsWarning]:
        reasons = {}
        if self.cuts is None or not self.cuts.size:
            reasons["rise"] = "it is for cuts that are given, by cuts or n_pieces."
        if self.cuts is not None:
            for name in ("wear", "cuts", "own_shape", *["early"] * bool(self.priors.early)):
                reasons[name] = "it is for the default model, without cuts or n_pieces."
        if self.n_stages == 1:
            reasons["gamma"] = "no system was followed after its first failure."
        stated, usual = asdict(self.priors), asdict(Priors())
        for name, why in reasons.items():
            yield from ignored(why, **{f"The prior {name}": stated[name] != usual[name]})


def _kinds_of_repair(
    data: LoadShareData, clock: str | None, repair: str | None, as_in_paper: bool, takes_old_parts: bool
) -> tuple[tuple[str, ...], tuple[PlalsWarning, ...]]:
    """None if each record ends at its first repair; and the cautions for that choice."""
    choice("repair", repair or "both", "both", PERFECT, MINIMAL)
    if not uses_the_log(data, clock, repair, as_in_paper):
        return (), tuple(for_first_repair(data, repair))
    wanted = (PERFECT, MINIMAL) if repair in (None, "both") else (str(repair),)
    if repair is None and as_in_paper and data._log.placed:
        wanted = (PERFECT,)
    kinds = kinds_of_repair(data, wanted, takes_old_parts)
    return kinds, tuple(for_log(data, kinds, repair, takes_old_parts))


def _found_at_the_last_failure(spells: DenseSpells) -> bool:
    """Whether some record ends in a recorded failure, at which an earlier one was found."""
    if spells.earliest is None:
        return False
    ended = spells.select(~spells.censored.any(axis=1))
    at_the_end = ended.end * ON_EDGE >= ended.total()[:, None]
    return bool(((at_the_end & ended.hidden).any(axis=1) & (at_the_end & ~ended.hidden).any(axis=1)).any())


def _refuse_without_the_default_model(data: LoadShareData, effects: Effects) -> None:
    if effects or data.inspected:
        raise ValueError(
            f"A posterior with {'effects' if effects else 'inspections'} needs the default model and sampler. Leave "
            "out cuts, n_pieces, origin and sampler, or use maximum likelihood (plals fit)."
        )

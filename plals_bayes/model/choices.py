"""Which models a fit's options ask for: the clocks, and whether systems may differ."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

import plals_mle
from plals_bayes.model.priors import Priors, Unstated, checked
from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.data.cuts import Origin, resolve_cuts, resolve_origin
from plals_core.data.dataset import LoadShareData
from plals_core.data.estimable import check_clock, check_estimable, checked_rule
from plals_core.errors import PlalsWarning
from plals_core.model.effects import Effects
from plals_core.options import choice, flag, ignored

_AGE_CLOCK_ONLY = (
    "Inspections hide the time since each failure, so only the age clock was fitted: survivors are taken to keep their "
    'wear, and the intervals do not allow for the other case. Give clock="age" (--clock age) to accept that.'
)


class Choices(NamedTuple):
    """The options that define the model, checked, with the defaults settled."""

    clocks: tuple[str, ...]
    cuts: Floats | None
    origin: Floats
    ordered: bool
    priors: Priors
    cautions: tuple[PlalsWarning, ...]
    effects: Effects
    ruled: bool

    @classmethod
    def checked(
        cls,
        data: LoadShareData,
        cuts: ArrayLike | None = None,
        n_pieces: int | None = None,
        clock: str | None = None,
        origin: Origin = "zero",
        ordered: bool = True,
        priors: Priors | Mapping[str, Any] | None = None,
        by_nuts: bool = False,
        effects: Mapping[str, str] | None = None,
        load_rule: str | None = None,
    ) -> Self:
        ordered, beliefs = flag("ordered", ordered), checked(priors)
        check_estimable(data)
        choice("clock", "both" if clock is None else clock, "both", "stage", "age")
        check_clock(data, clock or "both")
        on_age, found, ruled = (
            clock == "age" or data.inspected,
            Effects.of(data, effects),
            checked_rule(load_rule, data),
        )
        origins = resolve_origin(data, origin, on_age)
        if (found or data.inspected) and (by_nuts or cuts is not None or n_pieces is not None or origins.any()):
            raise ValueError(
                f"A posterior with {'effects' if found else 'inspections'} needs the default model and sampler. Leave "
                "out cuts, n_pieces, origin and sampler, or use maximum likelihood (plals fit)."
            )
        if found and beliefs.mttf is not None:
            raise ValueError(
                "With effects the MTTF depends on the conditions, so it can have no prior. Leave that out."
            )
        if n_pieces is not None:
            options: dict[str, Any] = {"clock": "age" if on_age else "stage", "origin": origin, "ordered": ordered}
            cuts = plals_mle.fit(data, n_pieces=n_pieces, cuts=cuts, load_rule=ruled, **options).model.cuts
        places = None if cuts is None else resolve_cuts(cuts, origins, on_age)
        limits = {
            "it is for the default model, without cuts or n_pieces.": places is not None,
            'it needs origin="zero".': origins.any(),
            "no system was followed after its first failure.": data.n_stages == 1,
        }
        why = next((words for words, holds in limits.items() if holds), "")
        cautions = ignored(f"{why} The stage clock was used.", **{'clock="both"': why and clock == "both"})
        clocks = (clock,) if clock in ("stage", "age") else ("stage",) if why else ("stage", "age")
        if data.inspected and clock != "age":
            clocks = ("age",)
            cautions = [caution("age-clock-only", _AGE_CLOCK_ONLY)]
        # The chance of such a past can peak between any nodes of the speed, and the chains would be drawn there.
        if beliefs.spread and data._spells.entry is not None and (data.failed & ~data._spells.events).any():
            reason = "some systems entered after a failure, so all systems were taken as alike."
            cautions, beliefs = cautions + ignored(reason, **{"The prior spread": True}), replace(beliefs, spread=0.0)
        stated = not isinstance(beliefs.spread, Unstated)
        if beliefs.spread and (why or by_nuts):
            reason = why or 'NUTS cannot sample a spread, so systems were taken as alike. Use sampler="auto".'
            cautions += ignored(reason, **{"The prior spread": stated or not why})
            beliefs = replace(beliefs, spread=0.0)
        if by_nuts and "age" in clocks and beliefs.mttf is not None:
            raise ValueError(
                'On the age clock a prior on the MTTF has no gradient for NUTS. Use clock="stage", or the default '
                'model with sampler="auto".'
            )
        cautions += _unused(data, beliefs, places)
        beliefs = replace(beliefs, spread=float(beliefs.spread))
        return cls(clocks, places, origins, ordered, beliefs, tuple(cautions), found.balanced(data), bool(ruled))


def _unused(data: LoadShareData, priors: Priors, cuts: Floats | None) -> Iterator[PlalsWarning]:
    stated = {name: value != getattr(Priors(), name) for name, value in asdict(priors).items()}
    for names, unused, why in (
        (["rise"], cuts is None or not cuts.size, "it is for cuts that are given, by cuts or n_pieces."),
        (["wear", "cuts", "own_shape"], cuts is not None, "it is for the default model, without cuts or n_pieces."),
        (["gamma"], data.n_stages == 1, "no system was followed after its first failure."),
    ):
        yield from ignored(why, **{f"The prior {name}": unused and stated[name] for name in names})

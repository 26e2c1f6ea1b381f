"""Which models a fit's options ask for: the clocks, and whether systems may differ."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

import plals_mle
from plals_bayes.model.priors import Priors, Unstated, checked
from plals_core.arrays import Floats
from plals_core.data.cuts import Origin, resolve_cuts, resolve_origin
from plals_core.data.dataset import LoadShareData
from plals_core.data.estimable import check_estimable
from plals_core.errors import PlalsWarning
from plals_core.options import choice, flag, ignored


class Choices(NamedTuple):
    """The options that define the model, checked, with the defaults settled."""

    clocks: tuple[str, ...]
    cuts: Floats | None
    origin: Floats
    ordered: bool
    priors: Priors
    cautions: tuple[PlalsWarning, ...]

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
    ) -> Self:
        ordered, beliefs = flag("ordered", ordered), checked(priors)
        check_estimable(data)
        choice("clock", "both" if clock is None else clock, "both", "stage", "age")
        on_age = clock == "age"
        origins = resolve_origin(data, origin, on_age)
        if n_pieces is not None:
            options: dict[str, Any] = {"clock": "age" if on_age else "stage", "origin": origin, "ordered": ordered}
            cuts = plals_mle.fit(data, n_pieces=n_pieces, cuts=cuts, **options).model.cuts
        places = None if cuts is None else resolve_cuts(cuts, origins, on_age)
        limits = {
            "it is for the default model, without cuts or n_pieces.": places is not None,
            'it needs origin="zero".': origins.any(),
            "no system was followed after its first failure.": data.n_stages == 1,
        }
        why = next((words for words, holds in limits.items() if holds), "")
        cautions = ignored(f"{why} The stage clock was used.", **{'clock="both"': why and clock == "both"})
        clocks = (clock,) if clock in ("stage", "age") else ("stage",) if why else ("stage", "age")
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
        return cls(clocks, places, origins, ordered, replace(beliefs, spread=float(beliefs.spread)), tuple(cautions))


def _unused(data: LoadShareData, priors: Priors, cuts: Floats | None) -> Iterator[PlalsWarning]:
    stated = {name: value != getattr(Priors(), name) for name, value in asdict(priors).items()}
    for names, unused, why in (
        (["rise"], cuts is None or not cuts.size, "it is for cuts that are given, by cuts or n_pieces."),
        (["wear", "cuts", "own_shape"], cuts is not None, "it is for the default model, without cuts or n_pieces."),
        (["gamma"], data.n_stages == 1, "no system was followed after its first failure."),
    ):
        yield from ignored(why, **{f"The prior {name}": unused and stated[name] for name in names})

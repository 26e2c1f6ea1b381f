"""The parametric bootstrap's replicates and intervals."""

from functools import partial
from typing import Any

import numpy as np

from plals_core.arrays import Floats, Seed
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.data.spells import Spells
from plals_core.data.strata import Strata
from plals_core.errors import DataError, PlalsWarning
from plals_core.model.by_system import with_covariates
from plals_core.model.definition import LoadShareModel
from plals_core.model.simulation import FollowUp
from plals_core.model.watching import Watching
from plals_core.remedies import spell
from plals_mle.estimation.procedure import Estimates, Procedure
from plals_mle.intervals.profile import critical_value
from plals_mle.intervals.replicates import Progress, as_watched, how_many, replicate, replicate_log, share_simulated

_MOST_VALUES = 100_000_000  # in the replicates' cuts and origins: 800 MB
_ASK_LESS = f"Fewer pieces, {spell('origin', 'zero')} or the Bayesian fit ask less of the data."


def draw_replicates(
    data: LoadShareData,
    model: LoadShareModel,
    procedure: Procedure,
    n: int | None,
    rng: Seed,
    progress: Progress | None,
) -> tuple[LoadShareModel, int, tuple[PlalsWarning, ...]]:
    """The replicates that could be fitted, how many could not, and the caution for those."""
    count, most = how_many(n, data, 2_000, bool(procedure.repair)), _MOST_VALUES // (model.n_stages * model.n_pieces)
    if n is not None and count > most:
        raise ValueError(f"{count:,} replicates of so large a model would not fit in memory. Ask for {most:,} at most.")
    if isinstance(like := procedure.spells(data), Spells):
        refit = partial(procedure.apply, n_components=model.n_components)
        kept = _fitted(replicate_log(refit, model, data, like, count, rng, progress), model, procedure, like.strata)
    else:
        spells = with_covariates(model, data)
        kept = refitted(model, procedure, as_watched(spells, data._records.visits), count, rng, progress)
        if (share := share_simulated(spells)) < 1 and kept.shape[0]:
            kept = _drawn_in(kept, model, share**0.5)
    return kept, count - kept.shape[0], for_failed(count - kept.shape[0], count, "an interval's level")


def _drawn_in(draws: LoadShareModel, model: LoadShareModel, factor: float) -> LoadShareModel:
    """Replicates of a smaller fleet vary more, by the root of its size: bring them nearer the fit by that factor."""
    nearer = {
        name: value ** (1 - factor) * draws.parameters()[name] ** factor
        if name in ("gamma", "b")
        else value + factor * (draws.parameters()[name] - value)
        for name, value in model.parameters().items()
        if name != "clock"
    }
    found = LoadShareModel(**nearer, n_components=model.n_components, clock=model.clock)  # type: ignore[arg-type]
    return found._affected(model._effects, model._slopes + factor * (draws._slopes - model._slopes))


def refitted(
    model: LoadShareModel, procedure: Procedure, watched: FollowUp | Watching, count: int, rng: Seed, *options: Any
) -> LoadShareModel:
    """The replicates that could be fitted. ``options`` are the last of `in_batches`."""
    refit = partial(procedure.apply, n_components=model.n_components)
    truth = model.stages(), procedure.on_age, model._slopes
    batches = replicate(refit, *truth, watched, count, rng, *options, shock=float(model.common_cause))
    return _fitted(batches, model, procedure)


def _fitted(
    batches: list[Estimates], model: LoadShareModel, procedure: Procedure, strata: Strata | None = None
) -> LoadShareModel:
    estimates = Estimates(*map(np.concatenate, zip(*batches, strict=True)))
    return estimates.take(estimates.fitted).model(model.n_components, procedure, model._effects, strata)


def for_failed(n_failed: int, count: int, figure: str) -> tuple[PlalsWarning, ...]:
    """The caution for replicates that could not be fitted, or an error if too few are left."""
    if count - n_failed < 2:
        raise DataError(f"{n_failed:,} of {count:,} simulated data sets had too few failures to fit. {_ASK_LESS}")
    if not n_failed:
        return ()
    return (
        caution(
            "replicates-failed",
            f"{n_failed:,} of {count:,} replicates had too few failures in some stage or piece to be fitted, and are "
            f"left out. They are extreme ones, so {figure} may be off by up to {100 * n_failed / count:.2g} "
            f"percentage points. {_ASK_LESS}",
        ),
    )


def bootstrap_interval(estimates: Floats, draws: Floats, method: str, level: float) -> Floats:
    """Bounds ``(2, parameters)`` from ``draws (B, parameters)``: percentile, or bias-corrected normal."""
    if method == "percentile":
        return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    centre = 2 * estimates - draws.mean(axis=0)
    return centre + np.outer([-1, 1], critical_value(level) * draws.std(axis=0, ddof=1))

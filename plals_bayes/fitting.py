"""From data and options to a posterior."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from plals_bayes import groups, misfit, sampling
from plals_bayes.design import MOST_FAILURES, Design, prepare
from plals_bayes.posterior import Posterior
from plals_bayes.priors import Priors
from plals_bayes.verdict import LEAST_ESS, Mixing, Verdict
from plals_core.arrays import Floats, Seed, floats, whole
from plals_core.data import LoadShareData
from plals_core.errors import IntervalWarning, PlalsWarning, issue, listing
from plals_core.limits import MAX_DRAWS
from plals_core.model import LoadShareModel
from plals_core.netcdf import model_of
from plals_core.tables import Origin

_CHECKED_RELIABILITIES = np.array([0.98, 0.9, 0.5, 0.1])
_PRIOR_DRAWS = 1000
_USUAL_DRAWS = 1000


def fit(
    data: LoadShareData,
    *,
    cuts: ArrayLike | None = None,
    n_pieces: int | None = None,
    origin: Origin = "zero",
    ordered: bool = True,
    priors: Priors | Mapping[str, Any] | None = None,
    times: ArrayLike = (),
    required: int | None = None,
    draws: int = _USUAL_DRAWS,
    tune: int = 500,
    chains: int = 4,
    max_draws: int | None = None,
    target_accept: float = 0.9,
    rng: Seed = None,
    progress: bool = True,
) -> Posterior:
    """Sample the posterior with nutpie.

    By default it averages over where the hazard changes, and over whether each stage has a shape of its own. With
    ``cuts``, or with ``n_pieces`` for those that `plals_mle.fit` finds, it is exactly the paper's model.

    ``times`` and ``required`` choose the RMT and MRT that become variables of ``idata``; by default, times that span
    the longest life that the data reach. Each chain keeps ``draws``, evenly spaced along it. If the chains have not
    mixed or have diverged, longer ones are run, up to ``max_draws`` steps each: by default 64 times ``draws``, divided
    by the number of stages.
    """
    design, generator = prepare(data, cuts, n_pieces, origin, ordered, priors), np.random.default_rng(rng)
    n_stages, constants = len(design.origin), groups.constants(design)
    kept, limit = _lengths(draws, tune, chains, max_draws, n_stages)
    if not 0 < target_accept < 1:
        raise ValueError(f"target_accept is {target_accept}. It must lie between 0 and 1.")
    chosen, needed = _times(times), _required(required, data)
    prior = _prior(design, data, needed, _PRIOR_DRAWS, generator)
    steps, accept = min(limit, kept * (1 if design.chances is None else max(1, 8 // n_stages))), target_accept
    while True:
        free, stats = sampling.Sampler(design, accept, generator, progress).run(kept, tune, chains, steps // kept)
        posterior = groups.parameters(design, free)
        model, divergences = model_of(posterior, constants, data.n_components), int(stats["diverging"].sum())
        shapes = Mixing.of(posterior.drop_vars("gamma", errors="ignore"))
        last = steps >= limit
        hopeless = shapes.ess * limit / steps < LEAST_ESS  # not worth waiting for, if the figures have mixed
        if last or (
            (shapes.enough or hopeless) and not divergences
        ):  # only then are the costlier figures worth computing
            checked = _spanning_times(model, needed, generator)
            posterior = groups.with_mttf(posterior, model, needed)
            curves = groups.curves(model, np.union1d(checked, chosen), needed)
            figures = Mixing.of(
                posterior.drop_vars(["b", "stage_shape"], errors="ignore").merge(curves.sel(time=checked))
            )
            if last or figures.enough:
                break
        steps, accept = min(3 * steps, limit), 1 - (1 - accept) / (3 if divergences else 1)
        kept = max(kept, min(steps, _USUAL_DRAWS))
        sampling.say(progress, f"The chains have not settled. Sampling {steps:,} draws each; the limit is {limit:,}.")
    check = misfit.check(model, data, ordered, design.chances is None)
    verdict = Verdict(
        r_hat=figures.r_hat,
        ess=figures.ess,
        shape_r_hat=shapes.r_hat,
        shape_ess=shapes.ess,
        divergences=divergences,
        steps=steps // kept * kept,
        predictive_pvalue=check.pvalue,
        misfit=check.problem,
    )
    settings = {
        "cuts": design.cuts.tolist() if design.chances is None else None,
        "origin": design.origin.tolist(),
        "ordered": bool(ordered),
        "priors": {
            name: list(value) if isinstance(value, tuple) else value for name, value in asdict(design.priors).items()
        },
        "times": chosen.tolist(),
        "required": needed,
        "draws": int(draws),
        "tune": int(tune),
        "chains": int(chains),
        "max_draws": limit,
        "target_accept": float(target_accept),
        "rng": int(rng) if isinstance(rng, int | np.integer) else None,
    }
    trees = {
        "posterior": posterior.merge(curves.sel(time=chosen if chosen.size else checked)).assign_attrs(
            sampling.credits()
        ),
        "sample_stats": groups.labelled({name: ((), values) for name, values in stats.items()}, {}),
        "unconstrained_posterior": groups.unconstrained(design, free),
        "log_prior": groups.log_prior(design, free),
        "prior": prior,
        "constant_data": constants,
    }
    cautions = verdict._cautions() + _cautions(design, data)
    issue(cautions)
    return Posterior(data, model, verdict, cautions, settings, trees, int(generator.integers(1 << 53)))


def build_model(
    data: LoadShareData,
    *,
    cuts: ArrayLike | None = None,
    n_pieces: int | None = None,
    origin: Origin = "zero",
    ordered: bool = True,
    priors: Priors | Mapping[str, Any] | None = None,
) -> Any:
    """The ``pm.Model`` that `fit` samples, to inspect or extend.

    ``gamma``, ``b`` and (by default) ``stage_shape`` are deterministics. The potential ``likelihood`` is the whole
    log-likelihood, computed from events and exposure.
    """
    return sampling.pymc_model(prepare(data, cuts, n_pieces, origin, ordered, priors))


def prior_predictive(
    data: LoadShareData,
    *,
    cuts: ArrayLike | None = None,
    n_pieces: int | None = None,
    origin: Origin = "zero",
    ordered: bool = True,
    priors: Priors | Mapping[str, Any] | None = None,
    draws: int = _PRIOR_DRAWS,
    rng: Seed = None,
) -> xr.DataTree:
    """What the priors alone expect, before any sampling: ``prior``, ``prior_predictive`` and ``observed_data``."""
    design, generator = prepare(data, cuts, n_pieces, origin, ordered, priors), np.random.default_rng(rng)
    prior = _prior(design, data, _required(None, data), whole("draws", draws, 1, MAX_DRAWS), generator)
    simulated = groups.predictive(model_of(prior, groups.constants(design), data.n_components), data, generator)
    return xr.DataTree.from_dict(
        {"prior": prior, "prior_predictive": simulated, "observed_data": groups.observed(data)}
    )


def _prior(design: Design, data: LoadShareData, required: int, draws: int, rng: np.random.Generator) -> xr.Dataset:
    prior = groups.parameters(design, groups.prior_draws(design, draws, rng))
    return groups.with_mttf(prior, model_of(prior, groups.constants(design), data.n_components), required)


def _lengths(draws: int, tune: int, chains: int, max_draws: int | None, n_stages: int) -> tuple[int, int]:
    kept = whole("draws", draws, 10, MAX_DRAWS)
    whole("tune", tune, 10, MAX_DRAWS)
    whole("chains", chains, 1, 64)
    if max_draws is None:
        return kept, max(kept, min(kept * max(3, 64 // n_stages), MAX_DRAWS))
    return kept, whole("max_draws", max_draws, kept, MAX_DRAWS)


def _times(times: ArrayLike) -> Floats:
    chosen = np.unique(floats("times", times))
    if not (np.isfinite(chosen) & (chosen >= 0)).all():
        raise ValueError(f"times must be finite and zero or more, not {chosen.tolist()}.")
    return chosen


def _required(required: int | None, data: LoadShareData) -> int:
    if required is None:
        return data.n_components - data.n_stages + 1
    LoadShareModel(np.ones(data.n_stages - 1), [1.0], n_components=data.n_components).stages(required)
    return int(required)


def _spanning_times(model: LoadShareModel, required: int, rng: np.random.Generator) -> Floats:
    lives = model.stages(required).sample(2, rng).sum(axis=-2)
    return np.unique([float(f"{time:.3g}") for time in np.quantile(lives, 1 - _CHECKED_RELIABILITIES)])


def _cautions(design: Design, data: LoadShareData) -> tuple[PlalsWarning, ...]:
    crowded = np.flatnonzero(data.failed.sum(axis=0) > MOST_FAILURES).tolist()
    if design.chances is None or not crowded:
        return ()
    return (
        IntervalWarning(
            f"Stage {listing(crowded)} has more than {MOST_FAILURES:,} failures. All are used, but with the weight of "
            f"{MOST_FAILURES:,}, since narrower intervals would claim more than the default grid of cuts can resolve. "
            "Give cuts or n_pieces to use their full weight."
        ),
    )

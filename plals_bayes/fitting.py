"""From data and options to a posterior."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from plals_bayes.checks import predictive
from plals_bayes.checks.mixing import LEAST_ESS, Mixing
from plals_bayes.checks.verdict import Verdict
from plals_bayes.model.design import Design, prepare
from plals_bayes.model.importing import pymc_model
from plals_bayes.model.priors import Priors
from plals_bayes.posterior import Posterior
from plals_bayes.sampling import idata, nuts
from plals_core.arrays import Floats, Seed
from plals_core.cautions import issue
from plals_core.data.cuts import Origin
from plals_core.data.dataset import LoadShareData
from plals_core.limits import MAX_DRAWS
from plals_core.model.definition import LoadShareModel
from plals_core.options import flag, mission_times, stages_survived, whole
from plals_core.storage.netcdf import model_of

_CHECKED_RELIABILITIES = np.array([0.98, 0.9, 0.5, 0.1])
_PRIOR_DRAWS = 1000  # enough for a plot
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
    """Sample the posterior.

    By default it averages over where the hazard changes, and over whether each stage has a shape of its own.

    Parameters
    ----------
    data
        From `plals_core.read`, or a constructor of `LoadShareData`.
    cuts
        One list of places for each stage. With them the model is exactly the paper's.
    n_pieces
        Instead of ``cuts``: take the cuts that `plals_mle.fit` finds for this many pieces.
    origin
        Where each stage's hazard starts: "zero", "min" (its shortest gap), or one time for each stage.
    ordered
        False lets gamma and the hazard fall.
    priors
        A `Priors`, or a dict with its keys.
    times
        The times at which RMT and MRT become variables of ``idata``. By default, four that span the life.
    required
        For those variables, the system works while this many components do. By default, the fewest that the data reach.
    draws
        How many each chain keeps, evenly spaced along it.
    tune
        The steps that each chain takes first, and discards.
    chains
        How many chains to run.
    max_draws
        Chains that have not mixed are run again, longer, up to this many steps. By default 64 times ``draws``, divided
        by the number of stages.
    target_accept
        The acceptance rate that NUTS aims for. Raise it against divergences.
    rng
        A seed, or a NumPy generator.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Posterior
        The draws, with their verdict.
    """
    design, generator = prepare(data, cuts, n_pieces, origin, ordered, priors), np.random.default_rng(rng)
    n_stages, constants = len(design.origin), idata.constants(design)
    progress = flag("progress", progress)
    kept, limit = _lengths(draws, tune, chains, max_draws, n_stages)
    if not 0 < target_accept < 1:
        raise ValueError(f"target_accept is {target_accept}. It must lie between 0 and 1.")
    chosen, needed = np.unique(mission_times(times)), _required(required, data)
    prior = _prior(design, data, needed, _PRIOR_DRAWS, generator)
    steps, accept = min(limit, kept * (1 if design.chances is None else max(1, 8 // n_stages))), target_accept
    while True:
        free, stats = nuts.Sampler(design, accept, generator, progress).run(kept, tune, chains, steps // kept)
        posterior = idata.parameters(design, free)
        model, divergences = model_of(posterior, constants, data.n_components), int(stats["diverging"].sum())
        shapes = Mixing.of(posterior.drop_vars("gamma", errors="ignore"))
        last = steps >= limit
        hopeless = shapes.ess * limit / steps < LEAST_ESS  # not worth waiting for, if the figures have mixed
        if last or (
            (shapes.enough or hopeless) and not divergences
        ):  # only then are the costlier figures worth computing
            checked = _spanning_times(model, needed, generator)
            posterior = idata.with_mttf(posterior, model, needed)
            curves = idata.curves(model, np.union1d(checked, chosen), needed)
            figures = Mixing.of(
                posterior.drop_vars(["b", "stage_shape"], errors="ignore").merge(curves.sel(time=checked))
            )
            if last or figures.enough:
                break
        steps, accept = min(3 * steps, limit), 1 - (1 - accept) / (3 if divergences else 1)
        kept = max(kept, min(steps, _USUAL_DRAWS))
        nuts.say(progress, f"The chains have not settled. Sampling {steps:,} draws each; the limit is {limit:,}.")
    check = predictive.check(model, data, ordered, design.chances is None)
    verdict = Verdict(
        r_hat=figures.r_hat,
        ess=figures.ess,
        shape_r_hat=shapes.r_hat,
        shape_ess=shapes.ess,
        divergences=divergences,
        steps=steps // kept * kept,
        predictive_pvalue=check.pvalue,
        misfit=check.problem,
        misfit_code=check.code,
    )
    settings = {
        "cuts": design.cuts.tolist() if design.chances is None else None,
        "origin": design.origin.tolist(),
        "ordered": design.ordered,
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
        "posterior": posterior.merge(curves.sel(time=chosen if chosen.size else checked)).assign_attrs(nuts.credits()),
        "sample_stats": idata.labelled({name: ((), values) for name, values in stats.items()}, {}),
        "unconstrained_posterior": idata.unconstrained(design, free),
        "log_prior": idata.log_prior(design, free),
        "prior": prior,
        "constant_data": constants,
    }
    cautions = (*verdict._cautions(), *design.cautions)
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
    """Build the ``pm.Model`` that `fit` samples, to inspect or extend.

    Parameters
    ----------
    data
        From `plals_core.read`, or a constructor of `LoadShareData`.
    cuts
        One list of places for each stage. With them the model is exactly the paper's.
    n_pieces
        Instead of ``cuts``: take the cuts that `plals_mle.fit` finds for this many pieces.
    origin
        Where each stage's hazard starts: "zero", "min" (its shortest gap), or one time for each stage.
    ordered
        False lets gamma and the hazard fall.
    priors
        A `Priors`, or a dict with its keys.

    Returns
    -------
    pymc.Model
        ``gamma``, ``b`` and (by default) ``stage_shape`` are deterministics. The potential ``likelihood`` is the whole
        log-likelihood, computed from events and exposure.
    """
    design = prepare(data, cuts, n_pieces, origin, ordered, priors)
    issue(design.cautions)
    return pymc_model(design)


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
    """Show what the priors alone expect, before any sampling.

    Parameters
    ----------
    data
        From `plals_core.read`, or a constructor of `LoadShareData`.
    cuts
        One list of places for each stage. With them the model is exactly the paper's.
    n_pieces
        Instead of ``cuts``: take the cuts that `plals_mle.fit` finds for this many pieces.
    origin
        Where each stage's hazard starts: "zero", "min" (its shortest gap), or one time for each stage.
    ordered
        False lets gamma and the hazard fall.
    priors
        A `Priors`, or a dict with its keys.
    draws
        How many to take from the prior.
    rng
        A seed, or a NumPy generator.

    Returns
    -------
    xarray.DataTree
        The groups ``prior``, ``prior_predictive`` and ``observed_data``.
    """
    design, generator = prepare(data, cuts, n_pieces, origin, ordered, priors), np.random.default_rng(rng)
    prior = _prior(design, data, _required(None, data), whole("draws", draws, 1, MAX_DRAWS), generator)
    issue(each for each in design.cautions if each.code != "weight-capped")
    simulated = idata.predictive(model_of(prior, idata.constants(design), data.n_components), data, generator)
    return xr.DataTree.from_dict({"prior": prior, "prior_predictive": simulated, "observed_data": idata.observed(data)})


def _prior(design: Design, data: LoadShareData, required: int, draws: int, rng: np.random.Generator) -> xr.Dataset:
    prior = idata.parameters(design, idata.prior_draws(design, draws, rng))
    return idata.with_mttf(prior, model_of(prior, idata.constants(design), data.n_components), required)


def _lengths(draws: int, tune: int, chains: int, max_draws: int | None, n_stages: int) -> tuple[int, int]:
    kept = whole("draws", draws, 10, MAX_DRAWS)
    whole("tune", tune, 10, MAX_DRAWS)
    whole("chains", chains, 1, 64)
    if max_draws is None:
        return kept, max(kept, min(kept * max(3, 64 // n_stages), MAX_DRAWS))
    return kept, whole("max_draws", max_draws, kept, MAX_DRAWS)


def _required(required: int | None, data: LoadShareData) -> int:
    count = data.n_stages if required is None else stages_survived(required, data.n_components, data.n_stages)
    return data.n_components - count + 1


def _spanning_times(model: LoadShareModel, required: int, rng: np.random.Generator) -> Floats:
    lives = model.stages(required).sample(2, rng).sum(axis=-2)
    return np.unique([float(f"{time:.3g}") for time in np.quantile(lives, 1 - _CHECKED_RELIABILITIES)])

"""From data and options to a posterior."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from plals_bayes.checks import predictive
from plals_bayes.checks.verdict import Verdict
from plals_bayes.model.design import Design, prepare
from plals_bayes.model.importing import pymc_model
from plals_bayes.model.priors import Priors
from plals_bayes.model.simulation import prior_draws
from plals_bayes.posterior import Posterior
from plals_bayes.sampling import idata
from plals_bayes.sampling.lengthening import TARGET_ACCEPT, USUAL_DRAWS, Plan, until_mixed
from plals_core.arrays import Seed
from plals_core.cautions import issue
from plals_core.data.cuts import Origin
from plals_core.data.dataset import LoadShareData
from plals_core.limits import MAX_DRAWS
from plals_core.options import choice, flag, ignored, mission_times, stages_survived, whole
from plals_core.storage.netcdf import model_of

_PRIOR_DRAWS = 1000  # enough for a plot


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
    draws: int = USUAL_DRAWS,
    tune: int = 500,
    chains: int = 4,
    max_draws: int | None = None,
    sampler: Literal["auto", "nuts"] = "auto",
    target_accept: float = TARGET_ACCEPT,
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
        How many each chain takes first, and discards.
    chains
        How many chains to run.
    max_draws
        Chains that have not mixed are run again, longer, up to this many steps. By default 100 times ``draws``, or
        fewer for NUTS. A step of our own sampler is a sweep of many moves.
    sampler
        "auto" is our own Metropolis step for the default model, and NUTS for given cuts. "nuts" is a cross-check.
    target_accept
        Only for NUTS: the acceptance rate that it aims for. Raise it against divergences.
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
    choice("sampler", sampler, "auto", "nuts")
    by_nuts = sampler == "nuts" or design.chances is None
    plan = Plan.checked(design, by_nuts, draws, tune, chains, max_draws, target_accept, flag("progress", progress))
    unused = ignored('it is for NUTS, sampler="nuts".', target_accept=not by_nuts and target_accept != TARGET_ACCEPT)
    chosen, needed = np.unique(mission_times(times)), _required(required, data)
    prior = _prior(design, data, needed, _PRIOR_DRAWS, generator)
    run = until_mixed(design, plan, data.n_components, chosen, needed, generator)
    model = run.model
    check = predictive.check(model, data, ordered, design.chances is None)
    verdict = Verdict(
        r_hat=run.figures.r_hat,
        ess=run.figures.ess,
        shape_r_hat=run.shapes.r_hat,
        shape_ess=run.shapes.ess,
        divergences=int(run.stats["diverging"].sum()),
        steps=run.steps,
        sampler="nuts" if by_nuts else "metropolis",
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
        "max_draws": plan.limit,
        "sampler": sampler,
        "target_accept": float(target_accept),
        "rng": int(rng) if isinstance(rng, int | np.integer) else None,
    }
    trees = {
        "posterior": run.posterior.assign_attrs(idata.credits(by_nuts)),
        "sample_stats": idata.labelled({name: ((), values) for name, values in run.stats.items()}, {}),
        "unconstrained_posterior": idata.unconstrained(design, run.free),
        "log_prior": idata.log_prior(design, run.free),
        "prior": prior,
        "constant_data": idata.constants(design),
    }
    cautions = (*verdict._cautions(), *design.cautions, *unused)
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
    prior = idata.parameters(design, prior_draws(design, draws, rng))
    return idata.with_mttf(prior, model_of(prior, idata.constants(design), data.n_components), required)


def _required(required: int | None, data: LoadShareData) -> int:
    count = data.n_stages if required is None else stages_survived(required, data.n_components, data.n_stages)
    return data.n_components - count + 1

"""From data and options to a posterior."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from plals_bayes.checks import falling, predictive
from plals_bayes.checks.explanation import for_spread
from plals_bayes.checks.mixing import Mixing
from plals_bayes.checks.verdict import Verdict
from plals_bayes.model.choices import Choices
from plals_bayes.model.design import Design, prepare
from plals_bayes.model.importing import pymc_model
from plals_bayes.model.priors import Priors, Unstated, checked
from plals_bayes.model.simulation import prior_draws
from plals_bayes.posterior import Posterior
from plals_bayes.sampling import head_start, idata
from plals_bayes.sampling.lengthening import TARGET_ACCEPT, USUAL_DRAWS, Plan, Run, until_mixed
from plals_core.arrays import Flags, Floats, Seed
from plals_core.cautions import issue
from plals_core.data.cuts import Origin
from plals_core.data.dataset import LoadShareData
from plals_core.limits import MAX_DRAWS
from plals_core.options import choice, flag, ignored, mission_times, stages_survived, whole
from plals_core.results.clocks import clocks_disagree
from plals_core.storage.netcdf import model_of
from plals_core.wording import listing

_PRIOR_DRAWS = 1000  # enough for a plot


def fit(
    data: LoadShareData,
    *,
    cuts: ArrayLike | None = None,
    n_pieces: int | None = None,
    clock: Literal["both", "stage", "age"] | None = None,
    origin: Origin = "zero",
    ordered: bool = True,
    effects: Mapping[str, str] | None = None,
    load_rule: Literal["power"] | None = None,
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

    By default it averages over where the hazard changes, whether each stage has a shape of its own, whether survivors
    keep their wear, and whether systems differ.

    Parameters
    ----------
    data
        From `plals_core.read`, or a constructor of `LoadShareData`.
    cuts
        One list of places for each stage. With them the model is exactly the paper's. On the age clock, one list.
    n_pieces
        Instead of ``cuts``: take the cuts that `plals_mle.fit` finds for this many pieces.
    clock
        "stage": survivors start as new after each failure, as in the paper. "age": they keep their wear. "both"
        averages the two by how well each predicts, and is the default unless cuts or origins are given.
    origin
        Where each stage's hazard starts: "zero", "min" (its shortest gap), or one time for each stage.
    ordered
        False lets gamma and the hazard fall.
    effects
        How recorded conditions change a system's speed, as in ``{"stress": "power"}``: each is "power", "exponential",
        "arrhenius" or "group".
    load_rule
        "power" ties the gammas to one exponent k, as (J / (J - j))^k, and so reaches stages that no system has.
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
    choice("sampler", sampler, "auto", "nuts")
    by_nuts, generator = sampler == "nuts" or cuts is not None or n_pieces is not None, np.random.default_rng(rng)
    choices = Choices.checked(data, cuts, n_pieces, clock, origin, ordered, priors, by_nuts, effects, load_rule)
    designs = [prepare(data, choices, name) for name in choices.clocks]
    plan = Plan.checked(designs[0], by_nuts, draws, tune, chains, max_draws, target_accept, flag("progress", progress))
    unused = ignored('it is for NUTS, sampler="nuts".', target_accept=not by_nuts and target_accept != TARGET_ACCEPT)
    chosen, needed = np.unique(mission_times(times)), _required(required, data, choices.ruled)
    if choices.effects and chosen.size:
        raise ValueError(f"With effects, times need conditions. Leave them out of the fit. {choices.effects.wanted()}")
    if not by_nuts:
        head_start.begin()
    runs, table = until_mixed(designs, plan, data, chosen, needed, generator)
    trees = {
        "prior": _prior(designs, data, needed, _PRIOR_DRAWS, generator),
        "constant_data": idata.constants(*designs),
    }
    weight = float(choices.clocks == ("age",) if table is None else table["weight"]["age"])
    trees |= _drawn(runs, generator.random(runs[0].model.shape) < weight, len(designs) > 1)
    model = model_of(trees["posterior"], trees["constant_data"], data.n_components, choices.effects)
    settings = {
        "cuts": None if choices.cuts is None else choices.cuts.tolist(),
        "clock": "both" if len(designs) > 1 else choices.clocks[0],
        "origin": choices.origin.tolist(),
        "ordered": choices.ordered,
        "effects": choices.effects.forms() or None,
        "load_rule": load_rule,
        "priors": {
            name: list(value) if isinstance(value, tuple) else value for name, value in asdict(choices.priors).items()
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
    verdict = _verdict(runs, trees["posterior"], None if table is None else weight, chosen)
    cautions = (*verdict._cautions(), *choices.cautions, *designs[0].cautions, *unused)
    if verdict._systems_differ and not choices.effects:
        cautions += tuple(for_spread(model, data))
    issue(cautions)
    return Posterior(data, model, verdict, cautions, settings, trees, int(generator.integers(1 << 53)), table)


def _drawn(runs: list[Run], on_age: Flags, both: bool) -> dict[str, xr.Dataset]:
    """The groups that hold the draws, each of which comes from one clock's chains."""
    groups = {
        "posterior": [run.posterior for run in runs],
        "sample_stats": [
            idata.labelled({name: ((), values) for name, values in run.stats.items()}, {}) for run in runs
        ],
        "unconstrained_posterior": [idata.unconstrained(run.design, run.free) for run in runs],
        "log_prior": [idata.log_prior(run.design, run.free) for run in runs],
    }
    trees = {name: idata.mixed(parts, on_age) for name, parts in groups.items()}
    posterior = trees["posterior"].assign_attrs(idata.credits(runs[0].plan.by_nuts))
    if both and "age_clock" not in posterior:
        posterior["age_clock"] = xr.zeros_like(posterior["mttf"], np.int8)
    return trees | {"posterior": posterior}


def _verdict(runs: list[Run], posterior: xr.Dataset, age_weight: float | None, times: Floats) -> Verdict:
    """Each clock's chains are judged on their own."""
    design, spreads = runs[0].design, np.ravel(posterior.get("spread", 0.0))
    checks = [
        predictive.check(run.model, run.data, design.ordered, design.chances is None, age_weight is None)
        for run in runs
    ]
    check, data = predictive.averaged(checks, [run.share for run in runs]), runs[0].data
    if design.ordered and np.mean(spreads > 0) > 0.5 and not (check.problem or design.effects or data.inspected):
        found = falling.check([run.left_out for run in runs], data)
        check = check if found is None else found._replace(load_rule=check.load_rule)
    figures, shapes = (Mixing.worst(getattr(run, name) for run in runs) for name in ("figures", "shapes"))
    disputed = []
    if len(runs) > 1:
        names = ["MTTF", *(f"{name}({time:.10g})" for name in ("RMT", "MRT") for time in times)]
        asked = posterior["mttf"], posterior["rmt"][..., : len(times)], posterior["mrt"][..., : len(times)]
        values = np.dstack(asked).reshape(-1, len(names))
        disputed = np.compress(clocks_disagree(values, np.ravel(posterior["age_clock"]) > 0)[0], names).tolist()
    return Verdict(
        r_hat=figures.r_hat,
        ess=figures.ess,
        shape_r_hat=shapes.r_hat,
        shape_ess=shapes.ess,
        divergences=sum(int(run.stats["diverging"].sum()) for run in runs),
        steps=max(run.steps for run in runs),
        sampler="nuts" if runs[0].plan.by_nuts else "metropolis",
        predictive_pvalue=check.pvalue,
        misfit=check.problem,
        misfit_code=check.code,
        age_weight=age_weight,
        spread_chance=float(np.mean(spreads > 0)) if design.may_differ else None,
        spread=float(np.median(spreads[spreads > 0])) if spreads.any() else 0.0,
        load_rule_pvalue=check.load_rule,
        disputed=listing(disputed, 8) or None,
    )


def build_model(
    data: LoadShareData,
    *,
    cuts: ArrayLike | None = None,
    n_pieces: int | None = None,
    clock: Literal["stage", "age"] | None = None,
    origin: Origin = "zero",
    ordered: bool = True,
    effects: Mapping[str, str] | None = None,
    load_rule: Literal["power"] | None = None,
    priors: Priors | Mapping[str, Any] | None = None,
) -> Any:
    """Build the ``pm.Model`` that `fit` samples on one clock, to inspect or extend.

    Parameters
    ----------
    data
        From `plals_core.read`, or a constructor of `LoadShareData`.
    cuts
        One list of places for each stage. With them the model is exactly the paper's. On the age clock, one list.
    n_pieces
        Instead of ``cuts``: take the cuts that `plals_mle.fit` finds for this many pieces.
    clock
        "stage": survivors start as new after each failure, as in the paper. "age": they keep their wear.
        By default the first, unless the data are from inspections.
    origin
        Where each stage's hazard starts: "zero", "min" (its shortest gap), or one time for each stage.
    ordered
        False lets gamma and the hazard fall.
    effects
        How recorded conditions change a system's speed, as in ``{"stress": "power"}``: each is "power", "exponential",
        "arrhenius" or "group".
    load_rule
        "power" ties the gammas to one exponent k, as (J / (J - j))^k, and so reaches stages that no system has.
    priors
        A `Priors`, or a dict with its keys. Systems are alike unless its ``spread`` is stated.

    Returns
    -------
    pymc.Model
        ``gamma``, ``b`` and (by default) ``stage_shape`` are deterministics. The potential ``likelihood`` is the whole
        log-likelihood, computed from events and exposure. With inspections or effects it has no gradient.
    """
    choice("clock", clock := clock or ("age" if data.inspected else "stage"), "stage", "age")
    beliefs = checked(priors)
    beliefs = replace(beliefs, spread=0.0) if isinstance(beliefs.spread, Unstated) else beliefs
    choices = Choices.checked(data, cuts, n_pieces, clock, origin, ordered, beliefs, False, effects, load_rule)
    design = prepare(data, choices, clock)
    issue(choices.cautions + design.cautions)
    return pymc_model(design)


def prior_predictive(
    data: LoadShareData,
    *,
    cuts: ArrayLike | None = None,
    n_pieces: int | None = None,
    clock: Literal["both", "stage", "age"] | None = None,
    origin: Origin = "zero",
    ordered: bool = True,
    effects: Mapping[str, str] | None = None,
    load_rule: Literal["power"] | None = None,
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
        One list of places for each stage. With them the model is exactly the paper's. On the age clock, one list.
    n_pieces
        Instead of ``cuts``: take the cuts that `plals_mle.fit` finds for this many pieces.
    clock
        "stage": survivors start as new after each failure, as in the paper. "age": they keep their wear. "both"
        averages the two evenly, and is the default unless cuts or origins are given.
    origin
        Where each stage's hazard starts: "zero", "min" (its shortest gap), or one time for each stage.
    ordered
        False lets gamma and the hazard fall.
    effects
        How recorded conditions change a system's speed, as in ``{"stress": "power"}``: each is "power", "exponential",
        "arrhenius" or "group".
    load_rule
        "power" ties the gammas to one exponent k, as (J / (J - j))^k, and so reaches stages that no system has.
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
    choices, generator = (
        Choices.checked(data, cuts, n_pieces, clock, origin, ordered, priors, False, effects, load_rule),
        np.random.default_rng(rng),
    )
    designs = [prepare(data, choices, name) for name in choices.clocks]
    prior = _prior(designs, data, _required(None, data), whole("draws", draws, 1, MAX_DRAWS), generator)
    issue(choices.cautions)
    simulated = idata.predictive(
        model_of(prior, idata.constants(*designs), data.n_components, choices.effects), data, generator
    )
    return xr.DataTree.from_dict({"prior": prior, "prior_predictive": simulated, "observed_data": idata.observed(data)})


def _prior(
    designs: list[Design], data: LoadShareData, required: int, draws: int, rng: np.random.Generator
) -> xr.Dataset:
    groups = [idata.parameters(design, prior_draws(design, draws, rng)) for design in designs]
    prior = idata.mixed(groups, rng.random((1, draws)) < 0.5)
    return idata.with_mttf(
        prior, model_of(prior, idata.constants(*designs), data.n_components, designs[0].effects), required
    )


def _required(required: int | None, data: LoadShareData, ruled: bool = False) -> int:
    known = data.n_components if ruled else data.n_stages
    count = data.n_stages if required is None else stages_survived(required, data.n_components, known)
    return data.n_components - count + 1

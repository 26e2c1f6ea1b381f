"""From data and options to a posterior."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

import plals_core.progress
from plals_bayes import groups, own_groups, second_core
from plals_bayes.assembly import PRIOR_DRAWS, assemble, model_settings, prior_group, required_by
from plals_bayes.by_mode import PosteriorByMode
from plals_bayes.model.design import design_for
from plals_bayes.model.importing import quietly
from plals_bayes.model.options import Options
from plals_bayes.model.priors import Priors, checked
from plals_bayes.model.priors import Unstated as UnstatedChance
from plals_bayes.posterior import Posterior
from plals_bayes.sampler.run import (
    FEW_DRAWS,
    TARGET_ACCEPT,
    USUAL_DRAWS,
    Figures,
    Plan,
    Sample,
    first_design,
    sample_until_mixed,
)
from plals_core.arrays import Seed, streams
from plals_core.cautions import issue
from plals_core.compiled import n_threads
from plals_core.data.cuts import Origin
from plals_core.data.dataset import LoadShareData
from plals_core.data.estimable import check_type
from plals_core.data.repaired import refuse_without_downtime
from plals_core.limits import MAX_DRAWS
from plals_core.options import Unstated, choice, flag, ignored, mission_times, whole
from plals_core.remedies import spell
from plals_core.results.by_mode import for_each_mode
from plals_core.storage.netcdf import model_of

_DRAWS, _TUNE = Unstated(USUAL_DRAWS), Unstated(500)
_OF_A_MODE = {"draws": FEW_DRAWS, "tune": 160}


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
    repair: Literal["both", "perfect", "minimal"] | None = None,
    priors: Priors | Mapping[str, Any] | None = None,
    times: ArrayLike = (),
    required: int | None = None,
    draws: int = _DRAWS,
    tune: int = _TUNE,
    chains: int = 4,
    max_draws: int | None = None,
    sampler: Literal["auto", "nuts"] = "auto",
    target_accept: float = TARGET_ACCEPT,
    rng: Seed = None,
    progress: bool = True,
) -> Posterior:
    """Sample the posterior.

    By default it averages over where the hazard changes, whether each stage has a shape of its own, whether survivors
    keep their wear, whether systems and their parts differ, whether there are early failures or a common cause, and
    whether a fleet drifts through the calendar. Our own compiled sampler draws from that model, without PyMC.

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
        averages the two by how well each predicts, and is the default unless cuts or origins are given. Data with
        repairs are fitted on each part's own age; "stage" follows each system only to its first repair.
    origin
        Where each stage's hazard starts: "zero", "min" (its shortest gap), or one time for each stage.
    ordered
        False lets gamma and the hazard fall.
    effects
        How recorded conditions change a system's speed, as in ``{"stress": "power"}``: each is "power", "exponential",
        "arrhenius" or "group".
    load_rule
        "power" ties the gammas to one exponent k, as (J / (J - j))^k, and so reaches stages that no system has. A log
        of mixed sizes always has it.
    repair
        For data with repairs: "perfect" makes a repaired part as new, and "minimal" leaves it as old as it was.
        "both" averages the two by how well each predicts, and is the default unless cuts are given.
    priors
        A `Priors`, or a dict with its keys.
    times
        The times at which RMT and MRT become variables of ``idata``. By default, four that span the life.
    required
        For those variables, the system works while this many components do. By default, the fewest that the data reach.
    draws
        How many each chain keeps, evenly spaced along it. Where a log has modes, 250 of each unless stated.
    tune
        How many each chain takes first, and discards. Where a log has modes, 160 unless stated.
    chains
        How many chains to run.
    max_draws
        Chains that have not mixed go on, up to this many steps. By default that is at most 80 times ``draws``, and
        fewer where steps are slow. A step of our own sampler is a sweep of many moves.
    sampler
        "auto" is our own sampler for the default model, and NUTS for given cuts. "nuts" is a cross-check.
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
    arguments = dict(locals())
    by_nuts = uses_nuts(sampler, cuts, n_pieces)
    plan, generator = Plan.checked(by_nuts, draws, tune, chains, max_draws, target_accept), np.random.default_rng(rng)
    check_type(data)
    second_core.will_need(*(("factors", "figures") if data._has_repairs else ("figures",)))
    if data._by_mode and clock != "stage":
        return _by_mode(arguments.pop("data"), arguments, generator)
    with plals_core.progress.shown("Setting up the model", flag("progress", progress)):
        options = Options.checked(
            data, cuts, n_pieces, clock, origin, ordered, effects, load_rule, priors, by_nuts, repair
        )
        figures = _figures(options, times, required)
        designs = [first_design(options, name) for name in options.variants]
        sample, limit = sample_until_mixed(options, designs, plan, figures, generator)
        settings = model_settings(options, figures) | {
            "draws": plan.draws,
            "tune": plan.tune,
            "chains": plan.chains,
            "max_draws": limit,
            "sampler": sampler,
            "target_accept": plan.target_accept,
            "rng": int(rng) if isinstance(rng, int | np.integer) else None,
        }
        post = assemble(designs, sample, settings, "nuts" if by_nuts else "metropolis", generator)
    unused = ignored(
        f"it is for NUTS, {spell('sampler', 'nuts')}.", target_accept=not by_nuts and target_accept != TARGET_ACCEPT
    )
    post = replace(post, warnings=(*post.warnings, *unused))
    issue(post.warnings)
    return post._requiring(required or post.data._required)


def _by_mode(data: LoadShareData, arguments: dict[str, Any], rng: np.random.Generator) -> Posterior:
    """The usual fit, for each mode. Their own figures are of the first failure, which costs least."""
    refuse_for_modes(checked(arguments["priors"]))
    lengths = {name: usual for name, usual in _OF_A_MODE.items() if isinstance(arguments[name], Unstated)}
    own: dict[str, Any] = arguments | lengths | {"times": (), "required": data.n_components}
    required = arguments["required"]
    if required is not None:
        refuse_without_downtime(data, required)
    with plals_core.progress.shown("Fitting each mode", flag("progress", arguments["progress"])):
        # While one fit is in Python, another's chains can use the cores. PyMC is not safe on threads.
        n_at_once = 1 if uses_nuts(own["sampler"], own["cuts"], own["n_pieces"]) else n_threads() + 1
        seeds = streams(rng, len(data._by_mode))
        seeded = {name: own | {"data": each, "rng": seeds.pop()} for name, each in data._by_mode.items()}
        modes = for_each_mode(seeded, lambda each: fit(**each), n_at_once)
    settings = next(iter(modes.values())).settings
    settings |= {"times": np.unique(mission_times(arguments["times"])).tolist(), "max_draws": arguments["max_draws"]}
    settings["rng"] = int(arguments["rng"]) if isinstance(arguments["rng"], int | np.integer) else None
    post = PosteriorByMode.joining(data, modes, settings)
    settings["required"] = data.n_components - post.model.n_stages + 1 if required is None else int(required)
    post.model.stages(settings["required"])  # it refuses a life that the data do not reach
    issue(post.warnings)
    return post._requiring(required or data._required)


def refuse_for_modes(priors: Priors) -> None:
    if priors.mttf is not None or (priors.spread and not isinstance(priors.spread, UnstatedChance)):
        raise ValueError(
            f"Each mode has a fit of its own, so there can be no prior for the MTTF or the spread. Leave that out, or "
            f"read the log without {spell('mode')}."
        )


def uses_nuts(sampler: str, cuts: ArrayLike | None, n_pieces: int | None) -> bool:
    choice("sampler", sampler, "auto", "nuts")
    return sampler == "nuts" or cuts is not None or n_pieces is not None


def _figures(options: Options, times: ArrayLike, required: int | None) -> Figures:
    chosen = np.unique(mission_times(times))
    if options.effects and chosen.size:
        raise ValueError(f"With effects, times need conditions. Leave them out of the fit. {options.effects.wanted()}")
    return Figures(chosen, required_by(options, required))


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
    repair: Literal["perfect", "minimal"] | None = None,
    priors: Priors | Mapping[str, Any] | None = None,
) -> Any:
    """Build the ``pm.Model`` that defines `fit`'s posterior on one clock, to inspect or extend.

    Sample it with ``pm.sample(step=plals_bayes.Step())``, and give the draws to `from_pymc`.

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
        "power" ties the gammas to one exponent k, as (J / (J - j))^k, and so reaches stages that no system has. A log
        of mixed sizes always has it.
    repair
        For data with repairs: "perfect" makes a repaired part as new, and "minimal" leaves it as old as it was.
        By default the first, if the log says which part stopped.
    priors
        A `Priors`, or a dict with its keys. There is no ``spread``, ``factors``, ``drift`` or ``common_cause`` unless
        it states their chance. With factors, each system's and each part's is a variable.

    Returns
    -------
    pymc.Model
        ``gamma``, ``b`` and (by default) ``stage_shape`` are deterministics. The potential ``likelihood`` is the whole
        log-likelihood. It has no gradient with inspections, nor in the effects or the factors.
    """
    options = Options.for_one_model(data, cuts, n_pieces, clock, origin, ordered, effects, load_rule, priors, repair)
    design = design_for(options, options.variants[0])
    issue((*options.cautions, *design.cautions()))
    with quietly():
        from plals_bayes.model import pymc_model

        return pymc_model.build(design)


def from_pymc(
    trace: Any, model: Any = None, *, times: ArrayLike = (), required: int | None = None, lives: str | None = None
) -> Posterior:
    """Make a posterior, with RMT, MRT and every other figure, from a model on `Lives` or from `build_model`.

    Parameters
    ----------
    trace
        What ``pm.sample`` returned, with any groups that were added to it.
    model
        The model that it sampled. By default, that of the ``with`` block.
    times, required
        As in `fit`.
    lives
        The name of the `Lives`, if the model has several.

    Returns
    -------
    Posterior
        Its figures allow for all that is in the model, and its ``idata`` keeps the trace's variables and groups.
        For a `build_model`, ``fit(post.data, **post.settings)`` is the same model without what was added to it.
    """
    with quietly():
        import pymc as pm

        from plals_bayes.blocks.subjects import Subject, subject_in
        from plals_bayes.blocks.traces import drawn_in

        model = pm.modelcontext(model)
        subject = subject_in(model, lives)
        run, own = drawn_in(trace, subject, model)
    options, generator, (n_chains, n_draws) = run.design.options, np.random.default_rng(0), run.model.shape
    figures, name = _figures(options, times, required), subject.name if isinstance(subject, Subject) else None
    settings = model_settings(options, figures) | {"draws": n_draws, "chains": n_chains}
    if name is not None:
        settings["priors"] = {}
    post = assemble([run.design], Sample([run], None, figures, n_draws, generator), settings, "pymc", generator)
    issue(post.warnings)
    return replace(post, _own_groups=own_groups.tidied(own), _lives=name)._requiring(required or post.data._required)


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
    repair: Literal["both", "perfect", "minimal"] | None = None,
    priors: Priors | Mapping[str, Any] | None = None,
    draws: int = PRIOR_DRAWS,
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
        "power" ties the gammas to one exponent k, as (J / (J - j))^k, and so reaches stages that no system has. A log
        of mixed sizes always has it.
    repair
        For data with repairs: "perfect" makes a repaired part as new, and "minimal" leaves it as old as it was.
        "both" averages the two evenly, and is the default unless cuts are given.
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
    options = Options.checked(data, cuts, n_pieces, clock, origin, ordered, effects, load_rule, priors, False, repair)
    designs = [design_for(options, name, alike=True) for name in options.variants]
    generator = np.random.default_rng(rng)
    prior = prior_group(designs, required_by(options, None), whole("draws", draws, 1, MAX_DRAWS), generator)
    issue(options.cautions)
    model = model_of(prior, groups.constants(*designs), data.n_components, options.effects)
    simulated = groups.predictive(model, data, generator)
    return xr.DataTree.from_dict(
        {"prior": prior, "prior_predictive": simulated, "observed_data": groups.observed(data, bool(options.repairs))}
    )

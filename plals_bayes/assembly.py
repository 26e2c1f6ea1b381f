"""From the draws to a posterior: its groups, its verdict and its cautions."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from plals_bayes import groups
from plals_bayes.checks import clocks, early_failures, predictive
from plals_bayes.checks.calendar import along_the_calendar
from plals_bayes.checks.explanation import for_spread
from plals_bayes.checks.hidden_shocks import for_hidden_shocks
from plals_bayes.checks.mixing import for_few_draws
from plals_bayes.checks.verdict import Verdict
from plals_bayes.drifting import trend_in, with_drift
from plals_bayes.model.design import Design
from plals_bayes.model.options import Options
from plals_bayes.model.prior_draws import prior_draws
from plals_bayes.posterior import Posterior
from plals_bayes.sampler.run import FEW_DRAWS, USUAL_DRAWS, Figures, Sample
from plals_core import progress
from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.dataset import with_resolution
from plals_core.data.dense_spells import Endings
from plals_core.data.repaired import UNREPAIRED, refuse_without_downtime
from plals_core.data.spells import MINIMAL
from plals_core.model.definition import thinned
from plals_core.options import stages_survived
from plals_core.results.clocks import clocks_disagree
from plals_core.results.common_cause import beta_factor
from plals_core.results.evidence import bounds
from plals_core.results.trend import Trend
from plals_core.storage.netcdf import Groups, model_of
from plals_core.wording import listing, printable

PRIOR_DRAWS = 1000  # enough for a plot
_MOST_ROLES = 9  # that the verdict names


def required_by(options: Options, stated: int | None) -> int:
    """By default, the fewest components that the data reach."""
    data = options.data
    if stated is None:
        return data.n_components - options.n_stages + 1
    refuse_without_downtime(data, stated)
    stages_survived(stated, data.n_components, data.n_components if options.ruled else options.n_stages)
    return int(stated)


def model_settings(options: Options, figures: Figures) -> dict[str, Any]:
    """Those of `Posterior.settings` that do not concern the sampler."""
    priors = asdict(options.priors)
    return {
        "cuts": None if options.cuts is None else options.cuts.tolist(),
        "clock": "both" if len(options.clocks) > 1 else options.clocks[0],
        "repair": "both" if len(options.repairs) > 1 else next(iter(options.repairs), None),
        "origin": options.origin.tolist(),
        "ordered": options.ordered,
        "effects": options.effects.forms() or None,
        "load_rule": "power" if options.ruled else None,
        "priors": {name: list(value) if isinstance(value, tuple) else value for name, value in priors.items()},
        "times": figures.times.tolist(),
        "required": figures.required,
    }


def assemble(
    designs: Sequence[Design], sample: Sample, settings: dict[str, Any], sampler: str, rng: np.random.Generator
) -> Posterior:
    """``designs`` are those of every clock that was fitted, and ``sampler`` is as in the verdict."""
    options, count = designs[0].options, settings["draws"]
    drawn = _drawn(sample, sampler)

    # More draws than were asked for may have been needed to show that the chains have mixed.
    kept = evenly_spaced(sample.model.shape[1], count)
    trees = {
        name: group.isel(draw=kept, missing_dims="ignore").assign_coords(draw=np.arange(count))
        for name, group in drawn.items()
    }
    if sample.runs[0].given is None:
        n_draws = FEW_DRAWS if options.data._is_of_one_mode else PRIOR_DRAWS
        trees["prior"] = prior_group(designs, settings["required"], n_draws, rng)
    trees["constant_data"] = groups.constants(*designs).merge(sample.runs[0].own_constants)
    trees = with_drift(trees, options, rng)
    model = model_of(trees["posterior"], trees["constant_data"], options.data.n_components, options.effects)
    trend = trend_in(model, options.data, trees["constant_data"])
    verdict = _verdict(sample, sampler, np.array(settings["times"]), trend)

    cautions = [*verdict._cautions(), *options.cautions, *sample.runs[0].design.cautions()]
    cautions += for_hidden_shocks(options.data, verdict)
    if verdict.converged:
        cautions += for_few_draws(count * model.shape[0])
    if verdict._systems_differ and not options.effects:
        cautions += for_spread(model, options.data)
    seed = int(rng.integers(1 << 53))
    if options.data._has_repairs:
        for name in ("mttf", "rmt", "mrt"):
            trees["posterior"][name].attrs["note"] = UNREPAIRED
    return Posterior(options.data, model, verdict, tuple(cautions), settings, trees, seed, _on_clocks(sample))


def _on_clocks(sample: Sample) -> pd.DataFrame | None:
    """A log is on the age clock alone, which predicts as well as its better kind of repair does."""
    run = sample.runs[int(np.argmax(sample.weights))]
    if run.design.repair is None and run.model._own is None:
        return sample.table
    return clocks.table(
        {run.design.options.clocks[0]: run.left_out}, run.scored.weights, run.design.options.data.n_systems
    )


def prior_group(designs: Sequence[Design], required: int, count: int, rng: np.random.Generator) -> xr.Dataset:
    options = designs[0].options
    by_clock = [groups.parameters(design, prior_draws(design, count, rng)) for design in designs]
    prior = groups.mixed(by_clock, rng.random((1, count)) < 0.5)
    model = model_of(prior, groups.constants(*designs), options.data.n_components, options.effects)
    return groups.with_mttf(prior, model, required)


def _drawn(sample: Sample, sampler: str) -> Groups:
    """The groups that hold a value for each draw."""
    by_clock = {"sample_stats": [groups.statistics(run.stats) for run in sample.runs]}
    if sample.runs[0].given is None:
        by_clock["unconstrained_posterior"] = [groups.unconstrained(run.design, run.free) for run in sample.runs]
        by_clock["log_prior"] = [groups.log_prior(run.design, run.free) for run in sample.runs]
    posterior = sample.posterior.assign_attrs(groups.credits(sampler))
    if sample.table is not None and "age_clock" not in posterior:
        posterior["age_clock"] = xr.zeros_like(posterior["mttf"], np.int8)
    drawn = {name: groups.mixed(parts, sample.is_second) for name, parts in by_clock.items()}
    if sampler == "metropolis":
        drawn["sample_stats"] = groups.as_from_nuts(drawn["sample_stats"])
    return {"posterior": posterior} | drawn


def _verdict(sample: Sample, sampler: str, times: Floats, trend: Trend | None) -> Verdict:
    progress.doing("Checking that the model fits")
    spreads = np.ravel(sample.model.spread)
    check = along_the_calendar(_check(sample), sample.model, sample.runs[0].design.options.data, trend)
    return Verdict(
        r_hat=sample.figure_mixing.r_hat,
        ess=sample.figure_mixing.ess,
        gamma_r_hat=sample.gamma_mixing.r_hat,
        gamma_ess=sample.gamma_mixing.ess,
        shape_r_hat=sample.shape_mixing.r_hat,
        shape_ess=sample.shape_mixing.ess,
        divergences=sample.divergences,
        steps=sample.steps,
        sampler=sampler,
        predictive_pvalue=check.pvalue,
        misfit=check.problem,
        misfit_code=check.code,
        rmt_gap=check.distance and check.distance.rmt,
        remaining_gap=check.distance and check.distance.remaining,
        age_weight=_weight(sample, "age"),
        spread_chance=float(np.mean(spreads > 0)) if sample.runs[0].design.options.priors.spread else None,
        spread=float(np.median(spreads[spreads > 0])) if spreads.any() else 0.0,
        load_rule_pvalue=check.load_rule,
        disputed=listing(_disputed(sample, times), 8) or None,
        **({} if trend is None else trend.findings()._asdict()),
        **_on_early_life(sample),
        **_on_repair(sample),
    )


def _weight(sample: Sample, variant: str) -> float | None:
    return None if sample.table is None or variant not in sample.table.index else float(sample.table["weight"][variant])


def _on_repair(sample: Sample) -> dict[str, Any]:
    options, found = sample.runs[0].design.options, dict[str, Any]()
    if options.repairs:
        found["repair"] = "both" if len(options.repairs) > 1 else options.repairs[0]
        found["minimal_weight"] = _weight(sample, MINIMAL)
        found["repair_leaves_age"] = options.patterns.leaves_age
        roles = [f"{printable(role, 40)}, {factor:.2g}" for role, factor in options.patterns.roles.items()]
        found["roles"] = "; ".join(roles[:_MOST_ROLES]) + "; and others" * (len(roles) > _MOST_ROLES) or None
    for place, (name, variable) in enumerate((("system_factors", "system_sd_z"), ("part_factors", "part_sd_z"))):
        if sample.model._unlike is not None and variable in sample.runs[0].free:
            sds = sample.model._unlike.sds[..., place]
            found[name] = float(np.mean(sds > 0)), float(np.median(sds[sds > 0])) if sds.any() else 0.0
    if options.independence:
        found["independence_chance"] = float((sample.model.gamma == 1).all(axis=-1).mean())
    return found


def _on_early_life(sample: Sample) -> dict[str, Any]:
    """The verdict's fields on early failures and on a common cause."""
    options, found = sample.runs[0].design.options, dict[str, Any]()
    if options.cuts is None and options.priors.early:
        found["early_chance"], found["early_stage"] = early_failures.likeliest(sample.model, sample.runs[0].scored)
    if options.priors.common_cause:
        found["common_cause_chance"] = float(np.mean(sample.model.common_cause > 0))
        if options.repairs:
            found["resolution"] = options.data._log_resolution if options.data._log_has_ties else None
        elif options.data._has_ties and len(Endings.of(with_resolution(options.data)).tied.rows):
            found["resolution"] = options.data._resolution
        of_systems = np.minimum(sample.model.common_cause * sample.posterior["mttf"].to_numpy(), 1).ravel()
        beta = beta_factor(thinned(sample.model._centred, USUAL_DRAWS))
        for name, values in (("common_cause_share", of_systems), ("beta_factor", beta)):
            lower, median, upper = map(float, bounds(values, 0.95))
            found[name] = median, lower, upper
    return found


def _check(sample: Sample) -> predictive.Check:
    options, scored = sample.runs[0].design.options, sample.runs[0].scored
    checks = [predictive.check(run.model, scored, options, is_alone=sample.table is None) for run in sample.runs]
    return predictive.if_it_matters(predictive.averaged(checks, sample.weights), sample.model, options.data, scored)


def _disputed(sample: Sample, times: Floats) -> list[str]:
    """Those of the MTTF and the figures at the fit's own times on which the clocks disagree."""
    if len(sample.runs) < 2 or sample.model.repair is not None:
        return []
    posterior = sample.posterior
    names = ["MTTF", *(f"{name}({time:.10g})" for name in ("RMT", "MRT") for time in times)]
    values = np.dstack([posterior["mttf"], posterior["rmt"].sel(time=times), posterior["mrt"].sel(time=times)])
    apart, _ = clocks_disagree(values.reshape(-1, len(names)), sample.is_second.ravel())
    return np.compress(apart, names).tolist()

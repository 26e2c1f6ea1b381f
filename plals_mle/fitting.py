"""From data and options to a fit."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Floats, Ints
from plals_core.cautions import caution, issue
from plals_core.data.cuts import Origin, resolve_cuts, resolve_origin
from plals_core.data.dataset import LoadShareData
from plals_core.data.estimable import check_clock, check_estimable, check_gaps_vary, check_type, checked_rule
from plals_core.data.repaired import for_pooled_modes
from plals_core.data.spells import Spells
from plals_core.errors import DataError
from plals_core.limits import MAX_PIECES
from plals_core.model.effects import Effects
from plals_core.model.likelihood import log_likelihood
from plals_core.options import choice, flag, floats, ignored, whole
from plals_core.remedies import spell
from plals_core.results.by_mode import for_each_mode
from plals_mle.by_mode import FitByMode
from plals_mle.checks.common_cause import checked_own_failures, for_fit
from plals_mle.checks.constraints import for_load_rule, for_maximum
from plals_mle.checks.cuts_in_step import for_search
from plals_mle.checks.scatter import for_unlike_systems
from plals_mle.estimation import refusals
from plals_mle.estimation.problem import Problem
from plals_mle.estimation.procedure import MIN_FAILURES, WINDOW, Estimates, Procedure, Sample, usual_origin
from plals_mle.estimation.totals import empty_totals
from plals_mle.results import Fit
from plals_mle.whole_log import chosen_repair, for_a_trend

_MOST_BY_AUTO = 10  # more steps than this are better seen as a smooth hazard, which the posterior fits
_PATIENCE = 2  # "auto" stops after this many extra pieces in a row have not paid for themselves


def fit(
    data: LoadShareData,
    *,
    n_pieces: int | Literal["auto"] | None = None,
    cuts: ArrayLike | None = None,
    clock: Literal["stage", "age"] | None = None,
    origin: Origin | None = None,
    ordered: bool = True,
    search: Literal["together", "free"] | None = None,
    window: tuple[float, float] = WINDOW,
    min_failures: int = MIN_FAILURES,
    effects: Mapping[str, str] | None = None,
    load_rule: Literal["power"] | None = None,
    common_cause: bool = False,
    repair: Literal["perfect", "minimal"] | None = None,
) -> Fit:
    """Fit the model by maximum likelihood. The defaults are the paper's.

    Parameters
    ----------
    data
        From `plals_core.read`, or a constructor of `LoadShareData`.
    n_pieces
        The pieces of the hazard: 2, unless ``cuts`` say otherwise, and 1 with effects. "auto" chooses by a BIC that
        counts the cuts.
    cuts
        One list of places for each stage; on the age clock, one list for all. Cuts that are not given are searched for.
    clock
        What the pieces divide. "stage", the paper's and the default: the time since the last failure, so survivors
        start as new. "age": the system's age, so survivors keep their wear, and gamma compares hazards at equal ages.
        Inspected data need that one, and get it by default. So does a repair log, where it is each part's own age.
        "stage" follows each system only to its first repair, and so does the default for a row for each part's life.
    origin
        Where each stage's hazard starts: "min" (its shortest gap; the default), "zero", or one time for each stage.
        The age clock starts at zero, and that is the default too with late entry, effects or the load rule.
    ordered
        False lets gamma and b fall.
    search
        "together", the default for two pieces, is the paper's: the stages' cuts move together, at one quantile. "free",
        the default otherwise, moves each stage's cuts on their own. On the age clock the stages share their cuts,
        "free" is the default, and "together" only keeps the cut inside the window.
    window
        The quantiles between which "together" looks.
    min_failures
        The fewest failures that a search leaves in a piece.
    effects
        How recorded conditions change a system's speed, as in ``{"stress": "power"}``: each is "power", "exponential",
        "arrhenius" or "group". Figures then come from ``under``.
    load_rule
        "power" ties the gammas to one exponent k, as (J / (J - j))^k, and so reaches stages that no system has. A log
        of mixed sizes always has it.
    common_cause
        True also fits the rate of shocks that fail all the working components at once. Every joint failure at the end
        of a record then counts as one.
    repair
        For data with repairs: "perfect", the default, makes a repaired part as new. "minimal" leaves it as old as it
        was.

    Returns
    -------
    Fit
        The estimates, with methods for intervals, figures and tests.

    Examples
    --------
    >>> from plals_core import datasets
    >>> fit(datasets.two_motors()).model.cuts.tolist()
    [[207.0], [55.0]]
    """
    arguments = dict(locals())
    check_type(arguments.pop("data"))
    if data._by_mode and clock != "stage":
        whole_log = FitByMode.joining(data, for_each_mode(data._by_mode, partial(_of_one_mode, arguments)))
        issue(whole_log.warnings)
        return whole_log
    kind, on_repair = chosen_repair(data, clock, repair)
    if kind is None:
        check_estimable(data)
    choice("clock", chosen := clock or ("age" if data.inspected or kind else "stage"), "stage", "age")
    check_clock(data, chosen)
    (found := Effects.of(data, effects)).refuse_those_of_parts(data)
    forms = tuple(found.forms().items())
    load_rule = checked_rule(load_rule, data, kind is not None)
    whole_data = data
    if flag("common_cause", common_cause):  # the origins and the cuts come from the components' own failures
        data = checked_own_failures(data, bool(forms), kind)
    origin = usual_origin(chosen, not (forms or load_rule or data.entry.any())) if origin is None else origin
    origins = resolve_origin(data, origin, chosen == "age", whole_log=kind is not None)
    n_pieces = 1 if forms and n_pieces is None and cuts is None else n_pieces
    procedure = checked_procedure(n_pieces, cuts, chosen, origin, origins, ordered, search, window, min_failures)
    if forms and (procedure.n_pieces > 1 or procedure.origin == "min" or origins.any()):
        raise ValueError(
            f"By maximum likelihood, effects need one piece and {spell('origin', 'zero')}. Leave out n_pieces, cuts "
            "and origin, or "
            "use the posterior (plals bayes), which has wear too."
        )
    procedure = replace(procedure, effects=forms, load_rule=load_rule, repair=kind)
    unused = ignored(
        f"it is for {spell('search', 'together')}.",
        window=procedure.search != "together" and procedure.window != WINDOW,
    )
    if procedure.search is None:
        unused += ignored("no cuts are searched for.", search=search, min_failures=min_failures != MIN_FAILURES)
    in_step = procedure.search == "together" and not procedure.on_age
    totals = empty_totals(data.n_stages, len(data.gaps)) if in_step else None
    result = _fit_best(data, procedure, origins) if procedure.auto else run(data, procedure, origins, totals=totals)
    cautions = [
        *on_repair,
        *for_pooled_modes(data),
        *unused,
        *for_maximum(result._problem, result._procedure, result.model),
    ]
    cautions += for_load_rule(result._problem)
    if totals is not None:
        cautions += for_search(*totals, procedure.rules_for(data), result.model)
    if isinstance(spells := result._spells, Spells):
        cautions += for_unlike_systems(result.model, spells)
    if kind is not None:
        cautions += for_a_trend(whole_data, kind)
    cautions += for_fit(whole_data, common_cause, kind)
    result = _with_common_cause(result, whole_data) if common_cause else result
    issue(cautions)
    return replace(result, warnings=tuple(cautions))


def _of_one_mode(arguments: dict[str, Any], data: LoadShareData) -> Fit:
    try:
        return fit(data, **arguments)
    except DataError:
        if arguments["n_pieces"] is not None or arguments["cuts"] is not None:
            raise
    constant: dict[str, Any] = arguments | {"n_pieces": 1}
    found = fit(data, **constant)
    message = "Too few failures have a known age to place a cut, so the hazard is taken as constant."
    return replace(found, warnings=(*found.warnings, caution("few-failures", message)))


def _with_common_cause(own: Fit, data: LoadShareData) -> Fit:
    """From the fit to the ``data`` without their joint failures."""
    procedure = replace(own._procedure, common_cause=True)
    problem = Fit(data, own.model, own.loglik, (), procedure)._problem
    loglik, gamma, b, rate = problem.maximum()
    refusals.check_maximum(problem, loglik, gamma, b)
    found = Estimates(np.array(loglik), np.append(1, gamma), b, own.model.stages().edges, np.empty(0), rate)
    return Fit(data, found.model(data.n_components, procedure), loglik, (), procedure)


def checked_procedure(
    n_pieces: int | str | None,
    cuts: ArrayLike | None,
    clock: str,
    origin: Origin,
    origins: Floats,
    ordered: bool = True,
    search: str | None = None,
    window: tuple[float, float] = WINDOW,
    min_failures: int = MIN_FAILURES,
) -> Procedure:
    if np.ndim(n_pieces) > 0:  # type: ignore[arg-type]
        raise ValueError(f'n_pieces={n_pieces!r} is a list, but n_pieces is a count, or "auto". For places, use cuts.')
    auto = isinstance(n_pieces, str) and n_pieces == "auto"
    count = 2 if auto or n_pieces is None else whole('n_pieces, unless "auto",', n_pieces, 1, MAX_PIECES)
    given = None
    if cuts is not None:
        given = tuple(tuple(row) for row in resolve_cuts(cuts, origins, clock == "age").tolist())
        if auto or (n_pieces is not None and count != len(given[0]) + 1):
            raise ValueError(f"cuts make {len(given[0]) + 1} pieces, but n_pieces is {n_pieces!r}. Leave n_pieces out.")
        if search is not None:
            raise ValueError("Given cuts are not searched for. Leave out either cuts or search.")
        count = len(given[0]) + 1
    choice("search", search or "free", "together", "free")
    if search == "together" and (auto or count > 2):
        raise ValueError(
            f"{spell('search', 'together')} places one cut in each stage. Use {spell('n_pieces', 2)}, or "
            f"{spell('search', 'free')}."
        )
    span = floats("window", window)
    if span.shape != (2,) or not 0 < span[0] < span[1] < 1:
        raise ValueError(f"window is {window!r}. Give two rising fractions between 0 and 1, such as (0.25, 0.75).")
    usual = "together" if count == 2 and not auto and clock == "stage" else "free"
    return Procedure(
        n_pieces=count,
        origin=origin if isinstance(origin, str) else tuple(origins.tolist()),
        cuts=given,
        ordered=flag("ordered", ordered),
        search=None if given is not None or count == 1 else search or usual,
        window=(float(span[0]), float(span[1])),
        min_failures=whole("min_failures", min_failures, 1, 1_000_000_000),
        auto=auto,
        clock=clock,
    )


def run(
    data: LoadShareData,
    procedure: Procedure,
    origins: Floats,
    sample: Sample | None = None,
    totals: tuple[Floats, Ints] | None = None,
) -> Fit:
    """Apply a procedure to a data set, without the cautions. ``sample`` is the data as a batch, if at hand."""
    cuts = np.empty((len(origins), 0)) if procedure.cuts is None else np.array(procedure.cuts)
    if procedure.search is not None:
        found = procedure.apply(procedure.sample(data) if sample is None else sample, data.n_components, totals=totals)
        if np.isfinite(found.loglik[0]):
            cuts = found.edges[0, :, 1:]
    problem = Problem.of(procedure.spells(data), cuts, origins, procedure.rules_for(data), procedure.on_age)
    refusals.check_stages(problem, origins)
    if cuts.shape[1] + 1 < procedure.n_pieces:
        raise refusals.no_cuts_found(procedure, problem)
    if procedure.search is not None and not procedure.on_age:
        check_gaps_vary(data, MIN_FAILURES)
    refusals.check_pieces(problem)
    loglik, gamma, b, slopes = problem.maximum()
    refusals.check_maximum(problem, loglik, gamma, b)
    found = Estimates(np.array(loglik), np.append(1, gamma), b, np.column_stack([origins, cuts]), slopes, np.empty(0))
    model = found.model(data.n_components, procedure, Effects.of(data, dict(procedure.effects)), procedure.strata(data))
    if problem.cases is None and procedure.strata(data) is None:
        loglik = log_likelihood(problem.tables, np.log(model.stages().rates))
    return Fit(data, model, float(loglik), (), procedure)


def _fit_best(data: LoadShareData, procedure: Procedure, origins: Floats) -> Fit:
    best = run(data, replace(procedure, n_pieces=1, search=None), origins)
    sample = procedure.sample(data)
    # A piece costs its rate, and one cut on each clock.
    price = (1 + (1 if procedure.on_age else len(origins))) * math.log(procedure.spells(data).failures().sum()) / 2
    for n_pieces in range(2, _MOST_BY_AUTO + 1):
        extra = n_pieces - best.model.n_pieces
        if extra > _PATIENCE:
            break
        try:
            candidate = run(data, replace(procedure, n_pieces=n_pieces), origins, sample)
        except DataError:  # too few failures for so many pieces
            break
        if candidate.loglik - best.loglik > price * extra:
            best = candidate
    return best

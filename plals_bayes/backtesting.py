"""Would the forecast have held? Each past date gets a fit of its own."""

import inspect
from typing import Any

import numpy as np
import pandas as pd

from plals_bayes import groups
from plals_bayes.drifting import with_drift
from plals_bayes.fitting import fit, refuse_for_modes, uses_nuts
from plals_bayes.model.options import Options
from plals_bayes.model.priors import checked
from plals_bayes.sampler.run import Figures, Plan, first_design, sample_until_mixed
from plals_core import progress
from plals_core.cautions import caution, held_back, issue
from plals_core.data.dataset import LoadShareData
from plals_core.data.estimable import check_type
from plals_core.errors import DataError, PlalsWarning
from plals_core.model.definition import LoadShareModel
from plals_core.options import check_level, flag, ignored
from plals_core.reliability.repaired import positive_time
from plals_core.remedies import spell
from plals_core.results.backtest import Trial, as_text, checked_dates, for_misses, in_words
from plals_core.results.by_mode import for_each_mode, joined, of_the_modes
from plals_core.storage.netcdf import model_of
from plals_core.wording import level_percent

_DEFAULTS = {"draws": 250, "tune": 250, "clock": "age"}  # a total needs fewer draws than a posterior that is kept
_OF_THE_PLAN = "draws", "tune", "chains", "max_draws", "target_accept"
_OF_THE_MODEL = "cuts", "n_pieces", "clock", "origin", "ordered", "effects", "load_rule", "priors", "repair"


def backtest(
    data: LoadShareData, horizon: float, *, at: Any = None, level: float = 0.95, **options: Any
) -> pd.DataFrame:
    """Cut a repair log at past dates, forecast from each, and compare with what happened.

    Each fit sees only ``data.until(date)``. What happened is counted in the systems that were in the log by then.

    Parameters
    ----------
    data
        A repair log, from `plals_core.read`.
    horizon
        How far ahead to forecast.
    at
        A date such as ``"2018-01-01"``, or several; for a log of ages, ages. By default, up to five, a horizon apart.
    level
        The level of the prediction intervals.
    **options
        Those of `fit`. ``draws`` and ``tune`` are 250 unless they are given.

    Returns
    -------
    DataFrame
        A row for each date, ``at``: the ``failures`` that followed, with ``failures_expected``, ``failures_lower`` and
        ``failures_upper``; and the same for ``outages``, which are NaN if the log has no downtimes. ``ranking`` is the
        share of those failures that came in the fifth of the systems that the forecast ranked worst, and
        ``ranking_by_count`` the same by past failures. ``attrs`` has the ``answer`` in words, ``notes`` and
        ``warnings``.
    """
    check_type(data)
    horizon, level = positive_time("horizon", horizon), check_level(level)
    if options.get("clock") == "stage":
        raise ValueError(f"The stage clock cannot forecast repaired systems. Leave out {spell('clock', 'stage')}.")
    given = inspect.signature(fit).bind(data, **_DEFAULTS | options)
    given.apply_defaults()
    settings, trials = given.arguments, []
    cautions = ignored("a back-test has no mission times.", times="times" in options)
    with progress.shown("Back-testing", flag("progress", settings["progress"])):
        for date in checked_dates(data, horizon, at):
            rng, then = np.random.default_rng(settings["rng"]), data.until(date)
            try:
                model, of_the_fit = _draws(then, settings, rng)
                progress.doing(f"Forecasting from {as_text(date)}")
                trials.append(Trial.of(model, data, date, horizon, settings["required"], level, rng))
            except DataError as error:
                raise DataError(f"The log until {date} gives no forecast, so try a later date. {error}") from None
            cautions += [each for each in of_the_fit if str(each) not in map(str, cautions)]

    method = f"{level_percent(level)} prediction interval, equal-tailed posterior"
    table = pd.DataFrame([trial.row for trial in trials]).assign(method=method, level=level)
    table.attrs = {
        "horizon": horizon,
        "unit": data.unit,
        "answer": in_words(table, f"{horizon:g} {data.unit or 'time units'}"),
        "notes": tuple(note for trial in trials for note in trial.notes),
        "warnings": (*cautions, *for_misses(table)),
    }
    issue(table.attrs["warnings"])
    return table


def _draws(
    data: LoadShareData, settings: dict[str, Any], rng: np.random.Generator
) -> tuple[LoadShareModel, list[PlalsWarning]]:
    """Those of `fit`, without its figures of life and its checks."""
    if data._by_mode:
        refuse_for_modes(checked(settings["priors"]))
        found = for_each_mode(data._by_mode, lambda each: _draws(each, settings, rng))
        model = joined([own for own, _ in found.values()], data)
        return model, list(of_the_modes({name: tuple(own) for name, (_, own) in found.items()}))
    by_nuts = uses_nuts(settings["sampler"], settings["cuts"], settings["n_pieces"])
    plan = Plan.checked(by_nuts, **{name: settings[name] for name in _OF_THE_PLAN})._replace(is_rough=True)
    with held_back():
        options = Options.checked(data, by_nuts=by_nuts, **{name: settings[name] for name in _OF_THE_MODEL})
    designs = [first_design(options, name) for name in options.variants]
    sample, _ = sample_until_mixed(options, designs, plan, Figures(np.empty(0), data.n_components), rng)
    drawn = with_drift({"posterior": sample.parameters, "constant_data": groups.constants(*designs)}, options, rng)

    cautions = [each for each in options.cautions if each.code == "option-ignored"]
    if not sample.life_mixing.roughly_enough:
        message = f"The chains did not mix at every date, so the intervals are rough. Raise {spell('max_draws')}."
        cautions.append(caution("not-converged", message))
    return model_of(drawn["posterior"], drawn["constant_data"], data.n_components, options.effects), cautions

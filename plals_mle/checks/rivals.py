"""The fitted model beside its rivals."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.nonparametric import Durations
from plals_core.data.repaired import parts_of
from plals_core.data.spells import MINIMAL, PERFECT
from plals_core.data.tables import Tables
from plals_core.data.whole_log import has_age
from plals_core.model.definition import LoadShareModel
from plals_core.model.likelihood import log_likelihood
from plals_core.wording import listing
from plals_mle.checks import rounding
from plals_mle.estimation.procedure import Procedure, usual_origin

_FLATTERED = "Origins and cuts sit on heavy ties, which flatters it."
_SHAPES = (1e-3, 1e3)  # of a Weibull: beyond them, the estimate counts as infinite

Row = tuple[float, int, int, str]  # the log-likelihood, the parameters, the values taken from the data, and a note


def compare(
    data: LoadShareData, model: LoadShareModel, loglik: float, procedure: Procedure, constant: float
) -> pd.DataFrame:
    rounded = not procedure.repair and bool(rounding.resolution(data))

    def row(how: Procedure, sharing: bool, known: float | None = None) -> Row:
        from_data, size = how.values_from_data(model.n_stages), how.n_pieces + model._slopes.size * bool(how.effects)
        size += sharing * (
            1 if how.load_rule else (len(strata.loads) if (strata := how.strata(data)) else model.n_stages) - 1
        )
        if known is None:
            found = how.apply(how.sample(data), data.n_components, sharing=sharing)
            if not found.fitted[0]:
                return np.nan, size, from_data, "It cannot be fitted."
            known = found.loglik[0] + constant
        return known, size, from_data, _FLATTERED if from_data and rounded else ""

    rows = {"piecewise": row(procedure, True, loglik)}
    other = _on_other_clock(procedure, not (procedure.load_rule or data.entry.any()))
    if procedure.load_rule:
        rows["free gammas"] = row(replace(procedure, load_rule=None), True)
    if procedure.effects:  # there is one piece, so the clocks are the same
        rows["no effects"] = row(replace(procedure, effects=()), True)
        other = procedure
    elif procedure.repair:
        rows |= _for_a_log(data, procedure, row, constant)
    elif data.inspected:
        flat = replace(procedure, n_pieces=1, cuts=None, search=None, ordered=False, load_rule=None)
        rows["exponential stages"] = row(flat, True)
    else:
        stages = [spells_of(data).in_stage(stage) for stage in range(model.n_stages)]
        rows["exponential stages"] = sum(map(_exponential, stages)), model.n_stages, 0, ""
        rows["Weibull stages"] = _weibull_stages(stages)
        if not procedure.on_age:
            rows["no load sharing"] = row(procedure, False)
        rows[f"{other.clock} clock"] = row(other, True)
    rows["independent components"] = row(procedure if procedure.on_age else other, False)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["loglik", "n_parameters", "n_from_data", "note"])
    table.insert(3, "aic", 2 * table["n_parameters"] - 2 * table["loglik"])
    table.insert(4, "aic_full", table["aic"] + 2 * table["n_from_data"])
    return table.rename_axis("model")


def _for_a_log(
    data: LoadShareData, procedure: Procedure, row: Callable[[Procedure, bool], Row], constant: float
) -> dict[str, Row]:
    assert procedure.repair is not None
    rows = {"no wear": row(replace(procedure, n_pieces=1, cuts=None, search=None), True)}
    other = MINIMAL if procedure.repair == PERFECT else PERFECT
    if data._log.placed and (has_age(data._runs, PERFECT) == has_age(data._runs, MINIMAL)).all():
        rows[f"{other} repair"] = row(replace(procedure, repair=other), True)
    if (found := _weibull(parts_of(data, procedure.repair).lives())) is not None:
        rows["independent Weibull parts"] = found[0] + constant, 2, 0, f"Its shape is {found[1]:.3g}."
    return rows


def _on_other_clock(procedure: Procedure, as_in_paper: bool) -> Procedure:
    """The same number of pieces, searched for as `fit` would by default."""
    count, clock = procedure.n_pieces, "stage" if procedure.on_age else "age"
    search = None if count == 1 else "together" if count == 2 and procedure.on_age else "free"
    return replace(procedure, clock=clock, origin=usual_origin(clock, as_in_paper), cuts=None, search=search)


def _exponential(stays: Durations) -> float:
    gaps, failed, begun, _ = stays
    tables = Tables(
        *np.reshape([stays.weights @ failed, stays.weights @ (gaps if begun is None else gaps - begun)], (2, 1, 1))
    )
    return log_likelihood(tables, np.log(tables.events / tables.exposure)) if failed.any() else 0.0


def _weibull_stages(stages: list[Durations]) -> Row:
    loglik, flat, zeros = 0.0, [], False
    for stage, stays in enumerate(stages):
        zeros |= bool((stays.durations[stays.ended] == 0).any())
        found = _weibull(stays)
        if found is None:
            flat.append(stage)
        loglik += _exponential(stays) if found is None else found[0]
    notes = ["Gaps of zero count as half the stage's shortest other gap."] if zeros else []
    if flat:
        notes.append(f"Exponential in stage {listing(flat)}, where the failures are too few or too alike for a shape.")
    return loglik, 2 * len(stages) - len(flat), 0, " ".join(notes)


def _weibull(stays: Durations) -> tuple[float, float] | None:
    """The highest log-likelihood, with the scale profiled out, and the shape; None if that has no finite estimate."""
    from scipy.optimize import brentq

    (gaps, failed, begun, _), weights = stays, stays.weights
    count, longest = weights @ failed, gaps.max(initial=0)
    if count < 2 or not longest:
        return None
    # A failure at zero has infinite density for any shape below 1.
    gaps = np.where(failed & (gaps == 0), gaps[gaps > 0].min() / 2, gaps)
    mean = np.average(np.log(gaps[failed] / longest), weights=weights[failed])
    if begun is not None:  # what was not watched is taken away again
        gaps, weights = np.append(gaps, begun), np.append(weights, -weights)
    logs, weights = np.log(gaps[gaps > 0] / longest), weights[gaps > 0]

    def score(log_shape: float) -> float:
        powers = weights * np.exp(math.exp(log_shape) * logs)
        return math.exp(-log_shape) + mean - powers @ logs / powers.sum()

    low, high = np.log(_SHAPES)
    if not score(high) < 0 < score(low):
        return None
    shape = math.exp(brentq(score, low, high))
    level = math.log(shape * count / (weights @ np.exp(shape * logs)) / longest)
    return count * (level + (shape - 1) * mean - 1), shape

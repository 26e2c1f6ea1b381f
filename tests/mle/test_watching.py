"""Counts, late entry and inspections, by maximum likelihood."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter, WeibullFitter
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from statsmodels.api import GLM, families

import plals_mle
from plals_core import DataError, LoadShareData, LoadShareModel, PlalsWarning
from plals_core.data.nonparametric import kaplan_meier, turnbull
from plals_core.kernels.passage import passage, workspace
from plals_core.model.by_system import log_likelihoods
from plals_core.model.watching import Watching

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
WORN = LoadShareModel([2, 3], [0.002, 0.008], [150], clock="age")


@pytest.fixture(scope="module")
def late():
    """Three components, with counts. Some systems enter after a failure, and some are still running."""
    rng = np.random.default_rng(1)
    ages, entry = np.cumsum(WORN.simulate(120, rng=rng).gaps, axis=1), rng.uniform(0, 140, 120)
    ages, entry = ages[ages[:, -1] > entry], entry[ages[:, -1] > entry]
    return LoadShareData.from_failure_times(
        np.minimum(ages, 260), ages > 260, entry=entry, counts=rng.integers(1, 4, len(ages))
    )


def split(data, cuts, on_age):
    """A row for each system, stage and piece, worked out one at a time."""
    rows = []
    for gaps, censored, entry, count in zip(data.gaps, data.censored, data.entry, data.counts, strict=True):
        ages = np.append(0, np.cumsum(gaps))
        for j in np.flatnonzero(ages[1:] > entry):
            begin, stop = np.array([max(ages[j], entry), ages[j + 1]]) - (0 if on_age else ages[j])
            for k, (low, high) in enumerate(zip([0, *cuts[j]], [*cuts[j], np.inf], strict=True)):
                if min(stop, high) > max(begin, low):
                    rows += [(j, k, max(begin, low), min(stop, high), stop <= high and not censored[j])] * count
    return pd.DataFrame(rows, columns=["stage", "piece", "begin", "stop", "event"])


@pytest.mark.parametrize(("clock", "cuts"), [("age", [[150]] * 3), ("stage", [[90], [40], [30]])])
def test_late_entry_and_counts_agree_with_a_poisson_glm(late, clock, cuts):
    rows, fit = split(late, cuts, clock == "age"), plals_mle.fit(late, clock=clock, cuts=cuts, ordered=False)
    x = np.c_[np.eye(3)[rows["stage"], 1:], np.eye(2)[rows["piece"]]]
    glm = GLM(
        1.0 * rows["event"], x, families.Poisson(), exposure=(rows["stop"] - rows["begin"]) * (3 - rows["stage"])
    ).fit(tol=1e-13)
    table = fit.summary(method="observed")
    assert_allclose(table[["estimate", "se"]].T, np.exp(glm.params.to_numpy()) * [np.ones(4), glm.bse], rtol=1e-7)
    assert log_likelihoods(fit.model, late._spells) @ late.counts == pytest.approx(fit.loglik)


def test_the_rivals_and_the_test_of_sharing_agree_with_lifelines(late):
    fit, rows = plals_mle.fit(late), split(late, [[]] * 3, False)
    weibulls = [
        WeibullFitter().fit(part["stop"], part["event"], entry=part["begin"]) for _, part in rows.groupby("stage")
    ]
    assert fit.compare().loc["Weibull stages", "loglik"] == pytest.approx(
        sum(each.log_likelihood_ for each in weibulls)
    )
    first = rows[rows["stage"] == 0]
    curve = KaplanMeierFitter().fit(first["stop"], first["event"], entry=first["begin"]).predict([80, 150, 200])
    assert_allclose(kaplan_meier(*late._spells.in_stage(0)).at([80, 150, 200]), curve)
    single = LoadShareData.from_failure_times(*late._records[:2], entry=late.entry)
    rows = split(single, [[]] * 3, True)
    survivors = rows.loc[rows.index.repeat(2 - rows["stage"])].assign(event=False)
    rows = pd.concat([rows, survivors], ignore_index=True).assign(loaded=lambda each: each["stage"] > 0)
    cox = CoxPHFitter().fit(rows[["begin", "stop", "event", "loaded"]], "stop", "event", entry_col="begin")
    assert plals_mle.fit(single).load_sharing_test(20, rng=1).factor == pytest.approx(
        cox.hazard_ratios_["loaded"], rel=1e-4
    )


@pytest.mark.parametrize(
    "options", [{}, {"search": "free"}, {"n_pieces": 3}, {"clock": "age"}, {"clock": "age", "search": "together"}]
)
@pytest.mark.parametrize("end", [np.inf, 250])
def test_counts_give_the_fit_of_repeated_rows(motor_ages, stopped, options, end):
    counts = np.random.default_rng(1).integers(1, 4, 18)
    data = LoadShareData.from_failure_times(np.minimum(motor_ages, end), motor_ages > end, counts=counts)
    fit, other = (
        plals_mle.fit(each, **options) for each in (data, stopped(np.repeat(motor_ages, counts, axis=0), end))
    )
    assert_allclose(fit.model.cuts, other.model.cuts)
    assert_allclose(
        fit.summary(method="expected")[["estimate", "se"]], other.summary(method="expected")[["estimate", "se"]]
    )
    assert_allclose(fit.compare()["loglik"], other.compare()["loglik"])
    assert fit.load_sharing_test(5).statistic == pytest.approx(other.load_sharing_test(5).statistic)


@pytest.mark.parametrize("counts", [[1] * 18 + [10**9], [10**7] * 19])
def test_huge_counts_are_bootstrapped_without_being_spelled_out(motor_ages, counts):
    ages = np.r_[motor_ages, [[400, 400]]]
    fit = plals_mle.fit(LoadShareData.from_failure_times(ages, ages == 400, counts=counts), n_pieces=1, origin="zero")
    boot = fit.bootstrap(200, rng=1)
    spread = np.log(boot.model.b[:, 0]).std()
    assert spread == pytest.approx(sum(counts[:18]) ** -0.5, rel=0.2)
    assert boot.forecast(10).n_running == counts[-1]


def generator(rates):
    return np.diag(np.append(-rates, 0)) + np.diag(rates, 1)


def between(rates, cut, begin, end):
    """The chances of going from each stage to each, by matrix exponentials."""
    middle = np.clip(cut, begin, end)
    return linalg.expm(generator(rates[:, 0]) * (middle - begin)) @ linalg.expm(generator(rates[:, 1]) * (end - middle))


@pytest.mark.slow
def test_inspections_agree_with_a_matrix_exponential_likelihood():
    """Visits on differing days, a last failure that shows itself, and entry after failures at unknown ages."""
    rng, systems, records = np.random.default_rng(2), [], []
    for ages in np.cumsum(WORN.simulate(40, rng=rng).gaps, axis=1):
        days = np.append(0, np.cumsum(rng.uniform(30, 110, 4)))
        days = np.append(days[days < ages[2]], ages[2:][ages[2:] < days[-1]])
        first, place = int(rng.random() < 0.4 and len(days) > 2), np.searchsorted(days, ages)
        systems.append((days[first:], np.minimum((ages <= days[first:, None]).sum(axis=1), 2), days[-1] == ages[2]))
        records.append(
            (days[np.minimum(place, len(days) - 1)], place == len(days), days[place - 1] * [1, 1, np.nan], days[first])
        )
    times, running, lower, entry = map(np.array, zip(*records, strict=True))
    fit = plals_mle.fit(
        LoadShareData.from_failure_times(times, running, last_working=lower, entry=entry), cuts=[150], ordered=False
    )

    def loglik(logs):
        rates, total = np.outer([3, 2, 1] * np.exp(np.append(0, logs[:2])), np.exp(logs[2:])), 0.0
        for days, failed, stopped in systems:
            total += sum(
                np.log(between(rates, 150, *days[k : k + 2])[failed[k], failed[k + 1]]) for k in range(len(days) - 1)
            )
            total += stopped * np.log(rates[2, int(days[-1] > 150)])
        return total

    table = fit.summary(method="observed")
    logs, steps = np.log(table["estimate"].to_numpy()), 1e-3 * np.eye(4)
    assert (fit.model.clock, fit.loglik) == ("age", pytest.approx(loglik(logs), abs=1e-9))
    assert log_likelihoods(fit.model, fit.data._spells).sum() == pytest.approx(fit.loglik, abs=1e-9)
    assert_allclose([(loglik(logs + step / 100) - loglik(logs - step / 100)) / 2e-5 for step in steps], 0, atol=1e-6)
    curvature = [
        [sum(s * t * loglik(logs + s * a + t * b) for s in (1, -1) for t in (1, -1)) / 4e-6 for a in steps]
        for b in steps
    ]
    assert_allclose(table["se"] / table["estimate"], np.sqrt(np.diag(np.linalg.inv(-np.array(curvature)))), rtol=1e-4)
    held = np.log(fit.summary().loc["gamma_1", "upper"])
    best = optimize.minimize(lambda rest: -loglik(np.append(held, rest)), logs[1:], tol=1e-4).fun
    assert 2 * (fit.loglik + best) == pytest.approx(stats.chi2(1).ppf(0.95), abs=1e-4)


def inspected(ages, step=50):
    return LoadShareData.from_failure_times(
        step * np.ceil(ages / step), last_working=step * np.ceil(ages / step) - step
    )


def test_the_reference_values_on_the_age_clock(motor_ages):
    late = LoadShareData.from_failure_times(motor_ages[motor_ages.min(axis=1) > 100], entry=100)
    for data, values in (
        (inspected(motor_ages), [4.443810, 0.00187339, 0.01070655, -49.895712]),
        (late, [2.064958, 0.00331149, 0.01278646, -151.666098]),
    ):
        fit = plals_mle.fit(data, clock="age", cuts=[200])
        assert_allclose([*fit.model.gamma, *fit.model.b, fit.loglik], values, rtol=3e-6)


def test_the_search_finds_the_cuts_between_inspections_on_differing_days():
    truth, rng = LoadShareModel([3], [0.001, 0.004, 0.02], [100, 220], clock="age"), np.random.default_rng(1)
    ages, first = np.cumsum(truth.simulate(3000, rng=rng).gaps, axis=1), rng.uniform(0, 30, (3000, 1))
    visit = np.ceil((ages - first) / 30)
    data = LoadShareData.from_failure_times(first + 30 * visit, last_working=np.maximum(first + 30 * (visit - 1), 0))
    model = plals_mle.fit(data, n_pieces=3).model
    assert_allclose([*model.cuts[0], *model.gamma], [100, 220, 3], rtol=0.08)


def test_what_inspections_cannot_give_is_refused(motor_ages):
    with pytest.raises(DataError, match='clock="age"'):
        plals_mle.fit(inspected(motor_ages), clock="stage")
    with pytest.raises(DataError, match="too few or too far apart"):  # no system is ever seen with one failed
        plals_mle.fit(inspected(motor_ages[:, [0, 0]]), n_pieces=1)
    with pytest.raises(DataError, match="inspections hide the order"):
        plals_mle.fit(inspected(motor_ages)).load_sharing_test()


def test_replicates_are_watched_as_the_data_were(late, motor_ages):
    rng, data = np.random.default_rng(1), inspected(motor_ages)
    fit = plals_mle.fit(data, cuts=[200])
    again = Watching.of(data._spells).replicate(fit.model.stages(), True, np.ones(18), rng)
    assert (again.end % 50 == 0).all()
    assert_allclose(again.end - again.earliest, 50)
    watching = Watching.of(late._spells)
    again = watching.replicate(WORN.stages(), True, np.ones(len(watching.spells.length)), rng)
    assert_allclose(
        np.sort(again.one_by_one().past().length, axis=0), np.sort(late._spells.one_by_one().past().length, axis=0)
    )
    assert_allclose(again.total()[again.censored.any(axis=1)], 260)


def test_bootstrap_errors_match_the_information_with_many_systems(late):
    many = inspected(np.cumsum(WORN.simulate(400, rng=1).gaps, axis=1), 60)
    for data in (many, late):
        fit = plals_mle.fit(data, clock="age", cuts=[150], ordered=False)
        assert_allclose(fit.bootstrap(400, rng=1).summary()["se"], fit.summary()["se"], rtol=0.15)


def test_turnbull_is_the_isotonic_estimate_for_one_visit_each():
    rng = np.random.default_rng(1)
    visits = np.sort(rng.uniform(0, 2, 60))
    failed = rng.exponential(size=60) < visits
    curve = turnbull(np.where(failed, 0, visits), np.where(failed, visits, np.inf), np.ones(60))
    assert_allclose(1 - curve.at(visits), optimize.isotonic_regression(1.0 * failed).x, atol=2e-3)


def test_with_no_failure_the_bound_is_the_binomial_one():
    data = LoadShareData.from_failure_times([[250, 250], [100, 100]], np.ones((2, 2)), counts=[18, 12])
    with pytest.warns(PlalsWarning, match="No system has reached 300"):
        table = plals_mle.without_failures(data, [100, 250, 300], requirement=0.95)
    assert_allclose(table["lower"], [*stats.beta([30, 18], 1).ppf(0.05), 0])
    assert table["more_systems"].tolist() == [29, 41, 59]
    with pytest.raises(DataError, match="without_failures"):
        plals_mle.fit(data)


def test_a_stage_that_takes_no_time_is_passed_through_between_inspections():
    rates, room = np.array([[0.2], [1e8], [0.6]]), (np.zeros((2, 3, 1)), workspace(3))
    found = passage(np.zeros(1), rates, 6.0, 8.0, 0, 2, True, 0.0, *room)
    straight_on = 0.2 / (0.6 - 0.2) * (np.exp(-0.2 * 2) - np.exp(-0.6 * 2))
    assert np.exp(found) == pytest.approx(straight_on, rel=1e-3)

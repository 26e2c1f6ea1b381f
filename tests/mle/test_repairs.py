"""Maximum likelihood on a repair log."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from logs import FOLDER, ROLES, as_data, simulated, spells, stations
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.genmod.families import Poisson

import plals_mle
from plals_core import DataError, DataWarning, FitWarning, LoadShareModel, OptionWarning, read
from plals_core.data.dataset import spells_of
from plals_core.data.log import Log, alike
from plals_core.data.repaired import parts_of
from plals_core.data.runs import Runs
from plals_core.data.tables import tabulate
from plals_core.data.whole_log import WholeLog
from plals_core.kernels.walk import FAILURE, PLANNED
from plals_core.repair.rerun import Rerun

CUTS = [0.4, 1.0]


def wearing(age):
    return (0.3, 0.8, 1.5)[np.searchsorted(CUTS, age)]


@pytest.mark.parametrize("size", [2, 4])
def test_with_no_repair_the_tables_are_those_of_the_systems(size):
    ages = np.round(np.random.default_rng(size).weibull(2, (60, size)), 1) + 0.1  # with ties
    system, position = np.nonzero(ages < 1.25)
    stops = system, position, ages[system, position], np.full(len(system), np.inf), np.full(len(system), FAILURE)
    log = Log(*stops, np.full(60, 1.25), np.zeros(60), np.ones(60), np.zeros(60, bool), **alike(60, size)).in_order()
    plain = log.until_first_repair().spells()
    edges = np.tile([0, 0.55, 0.9], (size, 1))
    for repair in ("perfect", "minimal"):
        assert_allclose(
            tabulate(WholeLog(log, Runs.of(log), size).flat(repair), edges), tabulate(plain, edges, True), atol=1e-12
        )
    assert_allclose(np.nansum(plain.length, axis=1), np.minimum(ages.max(axis=1), 1.25))


@pytest.mark.parametrize("minimal", [False, True])
def test_gamma_and_b_match_a_poisson_regression(minimal):
    log = simulated(wearing, 12, 4.0, np.random.default_rng(1), size=3, gamma=1.8, minimal=minimal)
    rows = spells(log, 12, 4.0, 3, CUTS, minimal)
    theirs = smf.glm("failed ~ 0 + C(piece) + C(stage)", rows, family=Poisson(), exposure=rows["time"]).fit(tol=1e-13)
    fit = plals_mle.fit(as_data(log, 12, 4.0, 3), cuts=CUTS, ordered=False, repair="minimal" if minimal else "perfect")
    table = fit.summary().loc[["b_1", "b_2", "b_3", "gamma_1", "gamma_2"]]
    assert_allclose(table["estimate"], np.exp(theirs.params), rtol=1e-7)
    assert_allclose(table["se"] / table["estimate"], theirs.bse, rtol=1e-5)


def test_effects_and_the_load_rule_match_it_too():
    duty = np.linspace(0, 1, 10)
    log = simulated(lambda _: 0.7, 10, 4.0, np.random.default_rng(2), size=3, gamma=1.8, speeds=np.exp(duty))
    duty = dict(zip((f"S{number + 1}" for number in range(10)), duty, strict=True))
    rows = spells(log, 10, 4.0, 3, []).assign(duty=lambda rows: rows["system"].map(duty))
    theirs = smf.glm("failed ~ np.log(3 / (3 - stage)) + duty", rows, family=Poisson(), exposure=rows["time"]).fit()
    data = as_data(log.assign(duty=log["Station"].map(duty)), 10, 4.0, 3)
    fit = plals_mle.fit(data, effects={"duty": "exponential"}, load_rule="power")
    assert_allclose(fit.summary().loc[["load_exponent", "effect_duty"], "estimate"], theirs.params.iloc[1:], rtol=1e-6)
    spread = fit.bootstrap(200, rng=1).summary().loc["effect_duty", "se"]
    assert spread == pytest.approx(theirs.bse["duty"], rel=0.2)  # 200 replicates give it to 5%


def test_a_common_cause_is_where_a_plain_optimiser_puts_it():
    log = simulated(lambda _: 0.6, 25, 4.0, np.random.default_rng(3), shock=0.15)
    data, is_joint = as_data(log, 25, 4.0), log.duplicated(["Station", "Failed"], keep=False)
    rows = spells(log, 25, 4.0, 2, []).groupby("stage")[["time", "failed"]].sum()
    (whole, n_first), (loaded, n_second) = rows.to_numpy()
    n_first, n_joint = n_first - is_joint.sum(), is_joint.sum() / 2

    def misfit(logs):
        gamma, b, c = np.exp(logs)
        seen = n_first * np.log(b) + n_second * np.log(gamma * b + c) + n_joint * np.log(c)
        return b * whole + gamma * b * loaded + c * (whole / 2 + loaded) - seen

    best = np.exp(optimize.minimize(misfit, np.zeros(3), method="Nelder-Mead", tol=1e-10).x)
    fit = plals_mle.fit(data, n_pieces=1, common_cause=True)
    assert_allclose(fit.summary()["estimate"], best, rtol=1e-5)
    row = fit.bootstrap(200, rng=1).summary().loc["common_cause"]
    assert row["se"] == pytest.approx(best[2] / n_joint**0.5, rel=0.25)
    with pytest.warns(FitWarning, match=f"In {n_joint:.0f} outages, all the working components failed at once"):
        plals_mle.fit(data, n_pieces=1)


def test_the_search_finds_the_best_cut_of_all():
    data = stations()
    fit = plals_mle.fit(data, ordered=False)
    ages = np.sort(fit._procedure.spells(data).stop[fit._procedure.spells(data).failed])[2:-3]
    assert fit.loglik == pytest.approx(max(plals_mle.fit(data, cuts=[age], ordered=False).loglik for age in ages))
    assert fit.search["loglik"].max() == pytest.approx(fit.loglik)
    assert plals_mle.fit(data, **fit.settings).loglik == fit.loglik


@pytest.mark.parametrize("repair", ["perfect", "minimal"])
def test_simulated_logs_give_back_their_model_and_are_looked_after_as_the_data_were(repair):
    data, rng = stations("planned"), np.random.default_rng(1)
    model = LoadShareModel([4], [0.0005, 0.003], [400], clock="age", repair=repair)
    rerun = Rerun.of(data, LoadShareModel(**model.parameters() | {"b": np.tile(model.b, (400, 1))}))
    log = rerun.logs(np.arange(400), np.ones((400, 13)), rng)
    tables = tabulate(WholeLog(log, Runs.of(log), 2).flat(repair), model.stages().edges)
    expected = tables.exposure * model.stages().rates
    assert (np.abs(tables.events - expected) < 4 * np.sqrt(expected)).all()
    ours, theirs = ((each.up - each.down)[np.isfinite(each.up) & (each.kind == FAILURE)] for each in (log, data._log))
    assert np.median(ours) == pytest.approx(np.median(theirs), rel=0.15)
    assert 0.5 < (log.kind == PLANNED).sum() / 400 / 9 < 2


def test_the_tests_find_load_sharing_and_the_wrong_kind_of_repair():
    data = as_data(simulated(wearing, 30, 4.0, np.random.default_rng(4)), 30, 4.0)
    fit = plals_mle.fit(data, cuts=CUTS)
    sharing = fit.load_sharing_test(rng=1)
    assert sharing.pvalue < 0.001
    assert sharing.lower < 3 < sharing.upper
    assert fit.goodness_of_fit(99, rng=1).pvalue > 0.05
    assert plals_mle.fit(data, n_pieces=1).goodness_of_fit(99, rng=1).pvalue < 0.05
    assert fit.compare()["aic_full"].idxmin() == "piecewise"
    assert fit.compare().loc["minimal repair", "loglik"] < fit.loglik - 5


def test_a_register_is_followed_to_its_first_repair_unless_the_age_clock_is_asked_for():
    data = read(FOLDER / "register.csv")
    with pytest.warns(DataWarning, match=r'later failures.*clock="age"'):
        first = plals_mle.fit(data, n_pieces=1, origin="zero")
    assert first.model.repair is None
    assert first.model.b[0] == pytest.approx(12 / (2 * spells_of(data).length[:, 0].sum()))
    with pytest.warns(DataWarning, match="stage clock follows each only until then"):
        assert plals_mle.fit(stations(), n_pieces=1, origin="zero", clock="stage").loglik == pytest.approx(first.loglik)


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
def test_life_is_said_to_be_without_repair_and_no_forecast_starts_from_a_past_state():
    data = read(FOLDER / "register.csv")
    for clock in ("stage", "age"):
        boot = plals_mle.fit(data, n_pieces=1, origin="zero", clock=clock).bootstrap(50, rng=1)
        assert boot.reliability([100])["method"].str.endswith("if nothing is repaired").all()
        assert "if nothing is repaired" in boot.maintenance(1, 10).attrs["recommendation"]
    forecast = plals_mle.fit(data, n_pieces=1, origin="zero").bootstrap(50, rng=1).forecast(90)
    assert forecast.systems["system"].tolist() == ["S13"]
    assert "repaired-left-out" in [each.code for each in forecast.warnings]


def test_without_downtime_b_is_fitted_and_the_answer_says_what_to_give():
    with pytest.warns(DataWarning, match="downtime=14"):
        fit = plals_mle.fit(stations("swaps"), n_pieces=1)
    assert_allclose(fit.model.b, [34 / (26 * 1096)])
    for ask in (fit.reliability, fit.load_sharing_test):
        with pytest.raises(DataError, match="downtime=14"):
            ask()


def test_options_that_do_not_go_with_repair_are_refused(motors):
    with pytest.raises(ValueError, match="repair is for the age clock"):
        plals_mle.fit(stations(), clock="stage", repair="minimal")
    with pytest.raises(ValueError, match="Only the posterior"):
        plals_mle.fit(stations(), repair="both")
    with pytest.raises(DataError, match="only at inspections"):
        plals_mle.fit(read(FOLDER.parent / "last-inspected.csv"), repair="perfect")
    with pytest.warns(OptionWarning, match="repair was ignored"):
        plals_mle.fit(motors, repair="minimal")
    with pytest.raises(ValueError, match='clock="age"'):
        LoadShareModel([2], [0.1], repair="perfect")


@pytest.mark.parametrize("shock", [0.0, 2e-7])
def test_a_replicate_of_a_huge_count_simulates_only_the_systems_that_fail(shock):
    data, rng = stations(fleet_size=10**7), np.random.default_rng(1)
    model = LoadShareModel([4], [1e-7, 4e-7], [400], clock="age", repair="perfect", common_cause=shock)
    like = parts_of(data, "perfect")._replace(resolution=0.0)
    spells = Rerun.of(data, model).replicate(like, rng)
    assert (spells.weights.sum(), len(spells.weights) < 20_000) == (10**7, True)
    tables = tabulate(spells.without_joint_failures(), model.stages().edges)
    expected = np.append((tables.exposure * model.stages().rates)[0], shock * spells.weights @ spells.in_service)
    seen = np.append(tables.events[0], np.count_nonzero(spells.endings.size > 1))
    assert (np.abs(seen - expected) <= 4 * np.sqrt(expected)).all()


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
def test_mixed_sizes_match_a_poisson_regression_on_the_load():
    logs, rows, register = [], [], []
    for size in (1, 2, 4):
        log = simulated(wearing, 6, 4.0, np.random.default_rng(size), size=size, gamma=1.6)
        rows.append(spells(log, 6, 4.0, size, CUTS).assign(size=size))
        logs.append(log.assign(Station=log["Station"] + f" of {size}"))
        register += [(f"S{number + 1} of {size}", part) for number in range(6) for part in "ABCD"[:size]]
    rows, register = pd.concat(rows), pd.DataFrame(register, columns=["Station", "Pump"])
    formula = "failed ~ 0 + C(piece) + np.log(size / (size - stage))"
    theirs = smf.glm(formula, rows, family=Poisson(), exposure=rows["time"]).fit(tol=1e-13)
    fit = plals_mle.fit(read(pd.concat(logs), **ROLES, register=register, as_of=4.0), cuts=CUTS, ordered=False)
    assert_allclose([*np.log(fit.model.b), fit.model.load_exponent], theirs.params, rtol=1e-5)
    assert sorted(set(fit.forecast(1.0, rng=1).systems["size"])) == [1, 2, 4]

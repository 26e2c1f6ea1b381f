"""The posterior of a repair log."""

import numpy as np
import pytest
from designs import design_of, drawn, model_at, with_given, with_spells
from logs import FOLDER, as_data, simulated, spells, stations
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import plals_bayes
from plals_bayes.model import followed, formulas, pymc_model
from plals_bayes.model.followed import Followed
from plals_bayes.model.options import Options
from plals_bayes.model.prior_draws import prior_draws
from plals_bayes.sampler.chain import Chain, as_variables
from plals_core import DataWarning, FitWarning, plots, read, reliability
from plals_core.data.runs import Runs
from plals_core.data.whole_log import WholeLog
from plals_core.model import by_system
from plals_core.repair.rerun import Rerun
from plals_core.results.repairs import part_life

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")


def fit(data, **options):
    return plals_bayes.fit(data, **{"chains": 2, "draws": 300, "max_draws": 900, "rng": 1, "progress": False} | options)


def wearing(age):
    return min(2.5 * abs(age) ** 1.5, 10)


@pytest.fixture(scope="module")
def post():
    return fit(stations())


@pytest.mark.parametrize("minimal", [False, True])
def test_it_says_which_kind_of_repair_the_data_favour(minimal):
    data = as_data(simulated(wearing, 15, 2.0, np.random.default_rng(1), minimal=minimal, repair_time=0.05), 15, 2.0)
    post = fit(data)
    assert f"The data favour {'minimal' if minimal else 'perfect'} repair" in str(post.verdict)
    assert post.verdict.misfit is None
    low, high = np.quantile(part_life(post.model), [0.005, 0.995])
    assert low < special.gamma(1.4) < high
    assert_array_equal(post.model.stage_shape[..., 0, :], post.model.stage_shape[..., 1, :])
    with pytest.warns(FitWarning, match="which (minimal|perfect) repair does not allow"):
        fit(data, repair="perfect" if minimal else "minimal", priors={"spread": 0, "drift": 0})


def test_the_chance_of_independent_parts_is_the_one_by_quadrature():
    log = simulated(lambda _: 0.5, 20, 4.0, np.random.default_rng(2), gamma=1.3)
    flat = dict.fromkeys(("wear", "cuts", "early", "spread", "common_cause"), 0)
    post = fit(as_data(log, 20, 4.0), priors=flat, repair="perfect", draws=2000, max_draws=8000)
    (whole, n_first), (loaded, n_second) = (
        spells(log, 20, 4.0, 2, []).groupby("stage")[["time", "failed"]].sum().to_numpy()
    )
    low, high = np.log(np.expm1(np.log([1.05, 100])))
    gammas = 1 + np.exp(stats.norm.ppf((np.arange(4000) + 0.5) / 4000, (low + high) / 2, (high - low) / 2 / 1.959964))
    # The prior on the level is all but flat, so b is summed out in closed form.
    ratio = np.mean(gammas**n_second * ((whole + gammas * loaded) / (whole + loaded)) ** -(n_first + n_second))
    assert post.verdict.independence_chance == pytest.approx(0.2 / (0.2 + 0.8 * ratio), abs=0.035)
    assert fit(as_data(log, 20, 4.0), priors={"gamma": (2, 6)}, draws=20, max_draws=20).model.gamma.min() > 1


def test_a_log_takes_early_failures_to_be_likelier_unless_their_chance_is_stated(post, motors):
    assert post.settings["priors"]["early"] == 0.75
    assert Options.checked(stations(), priors={"early": 0.42}).priors.early == 0.42
    assert Options.checked(motors).priors.early == 0.42


def struck_log(entry=None):
    log = simulated(lambda _: 0.8, 4, 2.5, np.random.default_rng(5), size=3, gamma=1.5, shock=0.5, repair_time=0.3)
    return as_data(log.assign(duty=log["Station"].str[1].astype(float)), 4, 2.5, 3, resolution=0.3, entry=entry)


def evaluator(design):
    model = pymc_model.build(design)
    (output,) = model.replace_rvs_by_values([model["likelihood"]])
    return model.compile_fn(output, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")


@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"common_cause": 0.99}},
        {"priors": {"common_cause": 0.99, "spread": 0.99}, "effects": {"duty": "power"}, "load_rule": "power"},
    ],
)
def test_the_sampler_numpy_and_pymc_have_one_likelihood(options, monkeypatch):
    monkeypatch.setattr(by_system, "_STRIDES", ((np.inf, 1),))  # the model's own nodes
    data, rng = struck_log(entry=0.3), np.random.default_rng(0)
    design = design_of(data, "age", repair="perfect", **options)
    theirs, chain = evaluator(design), Chain.from_prior(design, rng)
    assert (design.doubtful.endings.size > 1).any()
    free = as_variables(design, chain.advance(3, 30, 40), rng)
    draws = model_at(design, {name: values[None] for name, values in free.items()})
    expected = [theirs({name: values[k] for name, values in free.items()}) for k in range(3)]
    assert_allclose(
        by_system.log_likelihoods(draws, by_system.watched(draws, data)) @ data.counts, [expected], atol=1e-4
    )
    if not design.may_differ:  # at the causes that the chain has drawn, over their chance
        chain.settle(1)
        endings, rate = chain.fleet.shocks.endings, chain.fleet.shocks.common["rate"]
        chain.fleet.chances[:] = 0
        chances = special.xlogy(endings["n_struck"], rate * endings["odds"]) - endings["count"] * np.log1p(
            rate * endings["odds"]
        )
        ours = chain.advance(1, 1, 0).log_likelihood[0] + design.given.log_constant - chances.sum()
        assert ours == pytest.approx(expected[-1], abs=1e-6)


def test_without_data_the_parts_are_independent_one_time_in_five():
    design = design_of(struck_log(), "age", repair="perfect")
    faint = with_given(design, events=1e-40 * design.given.events, exposure=1e-150 * design.given.exposure)
    free = drawn(faint, np.random.default_rng(1), 4000, 5)
    assert 1 - formulas.shares_load(design.given, free).mean() == pytest.approx(0.2, abs=0.025)
    assert_allclose([free["load_z"].mean(), free["load_z"].std()], [0, 1], atol=0.05)


@pytest.mark.parametrize(
    ("size", "repair", "priors"),
    [(2, "perfect", {"spread": 0.5, "common_cause": 0.7}), (3, "minimal", {"common_cause": 0.5})],
)
@pytest.mark.slow
def test_simulation_based_calibration_gives_uniform_ranks(size, repair, priors):
    """The grid and the prior's scale come from one reference log, so they are the same for every simulated one."""
    rng = np.random.default_rng(1)
    reference = as_data(simulated(lambda _: 1.0, 6, 2.0, rng, size=size, gamma=1.5, repair_time=0.2), 6, 2.0, size)
    design = design_of(reference, "age", priors, repair=repair)

    def figures(free):
        model = model_at(design, free)
        rates, zeros = model.stages().rates[..., 0, [0, 12]], np.zeros(model.shape)
        values = np.dstack([model.gamma, rates, reliability.mttf(model), model.spread + zeros, model.common_cause])[0]
        return model, np.log(values + 1e-300) + 1e-9 * rng.random(values.shape)  # ties fall at random

    (truths, values), ranks = figures(prior_draws(design, 300, rng)), []
    for index, value in enumerate(values):
        truth = truths[0, index]
        speeds = np.exp(truth.spread * rng.standard_normal((1, 6)))
        rerun = Rerun.of(reference, truth)
        log = rerun.logs(np.zeros(1, int), speeds, rng)
        # A choice by the data alone leaves the ranks uniform.
        if 0 < np.diff(log.firsts).max() < rerun.case.most_stops:
            parts = WholeLog(log, Runs.of(log), design.n_stages, resolution=0.0).flat(repair)
            counted = with_spells(design, parts, Followed.of(parts, 0) if design.may_differ else None)
            ranks.append((figures(drawn(counted, rng, 19, 40))[1] < value).sum(axis=0))
    pvalues = [stats.chisquare(np.bincount(column // 2, minlength=10)).pvalue for column in np.transpose(ranks)]
    print("p-values:", np.round(pvalues, 3), len(ranks))
    assert min(pvalues) > 0.01 / len(pvalues)


@pytest.mark.slow
def test_systems_that_differ_a_recorded_condition_and_shocks_are_found():
    rng = np.random.default_rng(3)
    speeds = np.exp(0.6 * rng.standard_normal(25))
    log = simulated(lambda _: 1.0, 25, 3.0, rng, gamma=2, shock=0.1, repair_time=0.05, speeds=speeds)
    log["duty"] = speeds[log["Station"].str[1:].astype(int) - 1]
    data = as_data(log, log["Station"].nunique(), 3.0)
    mixed, by_speeds = fit(data), fit(data, priors={"spread": 0.3})
    assert min(mixed.verdict.system_factors[0], by_speeds.verdict.spread_chance) > 0.9
    for each in (mixed, by_speeds):
        assert each.verdict.common_cause_chance > 0.9
        assert "condition-explains" in [caution.code for caution in each.warnings]
    told = fit(data, effects={"duty": "power"})
    row = told.summary(level=0.99).loc["effect_duty"]
    assert row["lower"] < 1 < row["upper"] < 1.6
    assert told.under({"duty": 1}).reliability()["estimate"].iloc[0] > 0


def test_a_sample_of_the_systems_says_so_and_agrees_with_them_all(monkeypatch):
    data = as_data(simulated(lambda _: 1.0, 120, 2.0, np.random.default_rng(4), gamma=2), 120, 2.0)
    whole = fit(data, repair="perfect", priors={"spread": 1}, draws=100, max_draws=100)
    monkeypatch.setattr(followed, "MOST_FAILURES", 200)
    some = fit(data, repair="perfect", priors={"spread": 1}, draws=100, max_draws=100)
    assert "even sample" in " ".join(map(str, some.warnings))
    lives = [part_life(each.model) for each in (whole, some)]
    assert abs(lives[0].mean() - lives[1].mean()) < 3 * lives[1].std()
    assert lives[1].std() > lives[0].std()


def test_arviz_gets_each_systems_history_and_simulated_ones(post):
    tree = post.idata
    assert tree["log_likelihood"]["life"].shape == (2, 300, 13)
    assert set(np.unique(tree["posterior"]["minimal_repair"])) == {0, 1}
    assert (tree["observed_data"]["failures"].sum(), tree["observed_data"]["outages"].sum()) == (34, 4)
    totals = tree["posterior_predictive"]["failures"].sum("system")
    assert totals.quantile(0.1) < 34 < totals.quantile(0.9)


def test_it_is_saved_whole_and_its_settings_make_it_again(post, tmp_path):
    post.save(tmp_path / "stations.nc")
    again = plals_bayes.load(tmp_path / "stations.nc")
    assert again.verdict == post.verdict
    assert again.data.describe() == post.data.describe()
    assert again.clocks().equals(post.clocks())
    for one, other in ((again, post), (plals_bayes.fit(again.data, **again.settings, progress=False), post)):
        assert_array_equal(one.model.repair, other.model.repair)
        assert_array_equal(one.model.cuts, other.model.cuts)


def test_its_plots_are_of_parts_and_histories_and_say_when_nothing_is_repaired(post):
    assert "if nothing is repaired" in plots.rmt(post).get_xlabel()
    for plot in (plots.survival, plots.cumulative_hazard, plots.hazard, plots.qq):
        assert plot(post, stage=1).get_title() == "A part, while 1 of 2 works"
    steps = next(line for line in plots.survival(post).lines if line.get_label() == "Breslow")
    assert 0.3 < np.interp(600, *steps.get_data()) < 0.7
    marks = {line.get_label(): len(line.get_xdata()) for line in plots.records(post.data).lines}
    assert marks == {"A part failed, and its time down": 34, "An outage: every part down": 4}
    assert plots.cut_chances(post).lines
    pyplot.close("all")


def test_a_register_is_fitted_whole_unless_the_papers_model_is_asked_for():
    data, few = read(FOLDER / "register.csv"), {"draws": 20, "max_draws": 20}
    assert fit(data, **few).verdict.repair == "both"
    with pytest.warns(DataWarning, match="stage clock follows each only until then"):
        assert fit(data, clock="stage", **few).model.repair is None


def test_without_downtime_there_is_no_gamma():
    post = fit(stations("swaps"), draws=50, max_draws=50)
    assert post.model.gamma.size == 0
    assert "no-downtime" in [each.code for each in post.warnings]
    assert post.idata["posterior_predictive"]["failures"].mean() == pytest.approx(34 / 13, rel=0.2)


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
def test_rare_draws_do_not_swamp_a_forecast_past_the_oldest_age():
    """Every part is as old as the log, and the hazard is constant, so either kind of repair fits."""
    log = simulated(lambda age: 0.2, 30, 10, np.random.default_rng(1), gamma=1.0, repair_time=0.001)
    spares = plals_bayes.fit(as_data(log, 30, 10), repair="minimal", rng=1, progress=False).forecast(2).spares
    assert spares.lower < spares.expected < spares.upper
    assert spares.expected == pytest.approx(60 * 0.2 * 2, rel=0.3)

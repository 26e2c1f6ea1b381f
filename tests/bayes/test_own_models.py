"""Models that a user writes on `Lives`: their posteriors, and what `from_pymc` keeps of them."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from logs import ORDERS, UTILITY
from numpy.testing import assert_allclose
from scipy import stats

import plals_bayes
import plals_core
from plals_bayes import Lives
from plals_bayes.model.design import design_for
from plals_bayes.model.options import Options
from plals_core import LoadShareData, LoadShareModel, PlalsWarning, datasets, plots, read, reliability

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:PyTensor could", "ignore::plals_core.PlalsWarning"
)
QUICK = {"mode": "FAST_COMPILE"}
QUIETLY = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1, "chains": 4}
CUTS = {"cuts": [170], "clock": "age"}


def of_sites(rng, factors, n_each, end=260, gamma=3.0, b=(0.002, 0.008)):
    models = [LoadShareModel([gamma], np.multiply(b, each), **CUTS) for each in factors]
    ages = np.vstack([each.simulate(n_each, rng=rng).gaps.cumsum(axis=1) for each in models])
    return LoadShareData.from_failure_times(np.minimum(ages, end), ages > end), np.arange(len(factors)).repeat(n_each)


def sites_model(data, site, **options):
    with pm.Model(coords={"site": [f"site {each}" for each in np.unique(site)]}) as model:
        gamma, b = pm.LogNormal("gamma", 1, 0.5), pm.LogNormal("b", np.log([0.002, 0.008]), 0.5)
        sd, z = pm.HalfNormal("sd", 0.5), pm.Normal("z", dims="site")
        factor = pm.Deterministic("factor", pt.exp(sd * z), dims="site")
        Lives("life", data, gamma=gamma, b=b, factor=factor[site], **CUTS | options)
    return model


def as_a_trace(model, **draws):
    """With no sampling: ``draws`` has each free variable, ``(chain, draw, ...)``."""
    import arviz_base

    dims = {name: list(each) for name, each in model.named_vars_to_dims.items() if name in draws}
    coords = {dim: list(labels) for dim, labels in model.coords.items()}
    return arviz_base.from_dict({"posterior": draws}, dims=dims, coords=coords)


def near(rng, centre, sd=0.05):
    return np.multiply(centre, np.exp(sd * rng.standard_normal((2, 200, *np.shape(centre)))))


def scores_in(model, trace):
    return pm.compute_log_likelihood(trace, model=model, progressbar=False, compile_kwargs=QUICK)


def error_of_mean(values):
    return values.reshape(len(values), 20, -1).mean(axis=-1).std(axis=1) / 19**0.5


@pytest.fixture(scope="module")
def sites():
    rng = np.random.default_rng(1)
    data, site = of_sites(rng, [0.4, 1, 2.5], 40)
    model = sites_model(data, site)
    draws = {"gamma": near(rng, 3.0), "b": near(rng, [0.002, 0.008]), "sd": near(rng, 1.0)}
    trace = as_a_trace(model, **draws, z=near(rng, np.log([0.4, 1.001, 2.5])), spread=near(rng, 9.0), mttf=near(rng, 7))
    return model, trace, plals_bayes.from_pymc(trace, model, times=[100])


def factors_in(trace):
    return np.exp(trace["posterior"]["sd"] * trace["posterior"]["z"]).to_numpy()


def model_at(trace, factor):
    draws = trace["posterior"]
    return LoadShareModel(draws["gamma"].to_numpy()[..., None], draws["b"].to_numpy() * factor, **CUTS)


def point_scores(model, trace):
    point = {each: trace["posterior"][each.name].to_numpy()[0, 0] for each in model.free_RVs}
    return pm.logp(model["life"], model.rvs_to_values[model["life"]]).eval(point, **QUICK)


def test_a_named_system_and_a_stated_factor_have_their_own_figures(sites):
    _, trace, post = sites
    for stated, factor in (({"system": 81}, factors_in(trace)[..., [2]]), ({"factor": 1.5}, 1.5)):
        own, expected = post.under(stated), model_at(trace, factor)
        table = own.reliability([100])
        medians = [np.median(each) for each in (reliability.rmt(expected, 100), reliability.mrt(expected, 100))]
        assert_allclose(table["estimate"][1:], medians, rtol=1e-10)
        assert_allclose(own.idata["posterior"]["rmt"].sel(time=100), reliability.rmt(expected, 100), rtol=1e-10)
        assert not {"one-of-many", "lives-misfit"} & {each.code for each in table.attrs["warnings"]}
    for table in (post.reliability([100]), post.maintenance(1, 10), post.resized(3).reliability()):
        assert str(table.attrs["warnings"]).count("factor of 1") == 1
    for wrong, words in (({"system": "nowhere"}, "not in the data"), ({"factor": 0}, "above zero"), ({}, "Name a")):
        with pytest.raises(ValueError, match=words):
            post.under(wrong)


def test_the_checks_and_the_forecast_allow_for_the_factors(sites):
    model, trace, post = sites
    assert post.verdict.misfit is None
    assert_allclose(post.idata["log_likelihood"]["life"][0, 0], point_scores(model, trace), atol=1e-8, rtol=0)
    simulated = post.idata["posterior_predictive"]["life"].mean(["chain", "draw"]).to_numpy().reshape(3, -1)
    assert_allclose(simulated.mean(axis=1), post.idata["observed_data"]["life"].data.reshape(3, -1).mean(1), rtol=0.12)

    systems = post.forecast(30).systems.astype({"system": int})
    for site in np.unique((systems["system"] - 1) // 40):
        own = systems[((systems["system"] - 1) // 40 == site) & (systems["failed"] == 1)]
        expected = model_at(trace, factors_in(trace)[..., [site]]).given(failures=[1], age=260)
        assert_allclose(own["probability"], 1 - reliability.rmt(expected, 30).mean(), rtol=1e-6)


def test_the_users_variables_and_groups_are_kept_through_saving(sites, tmp_path):
    model, trace, _ = sites
    trace = trace.copy()
    trace["notes"] = xr.Dataset({"is_coastal": ("site", [True, False, True])}, {"site": np.array([*"ABC"], object)})
    trace["observed_data"] = xr.Dataset({"life": ("time", [1.0, 2.0])}, attrs={"made by": None})
    post = plals_bayes.from_pymc(trace, model, times=[100]).under({"system": 1})
    post.save(tmp_path / "first.nc")
    plals_bayes.load(tmp_path / "first.nc").save(tmp_path / "second.nc")
    loaded = plals_bayes.load(tmp_path / "second.nc")
    for tree in (post.idata, loaded.idata, xr.open_datatree(tmp_path / "second.nc", engine="h5netcdf").load()):
        for group, variables in trace.children.items():
            for name, values in variables.data_vars.items():
                assert tree[group][name].equals(values), (group, name)
        assert {"plals_mttf", "plals_b", "rmt"} <= set(tree["posterior"])
        assert "plals_gamma" not in tree["posterior"]  # since it is the user's own
        assert {"plals_life", "gap"} <= set(tree["observed_data"])
    assert not np.any(loaded.model.spread)  # whatever the user means by that name
    assert loaded.reliability([100]).equals(post.reliability([100]))
    assert_allclose(plals_core.load(tmp_path / "second.nc").b, post.model.b)
    assert loaded.under({"factor": 2}).summary().equals(post.under({"factor": 2}).summary())


def test_a_log_is_forecast_with_each_systems_factor():
    data, rng = datasets.pump_stations(), np.random.default_rng(1)
    factor = np.r_[4.0, np.ones(11)]
    with pm.Model() as model:
        Lives("life", data, gamma=pm.HalfNormal("gamma"), b=pm.HalfNormal("b"), factor=factor)
    trace = as_a_trace(model, gamma=near(rng, 1.0, 1e-3), b=near(rng, 0.001, 1e-3))
    post = plals_bayes.from_pymc(trace, model)
    assert_allclose(post.idata["log_likelihood"]["life"][0, 0], point_scores(model, trace), atol=1e-8, rtol=0)
    failures = post.forecast(365, repair_time=0).systems.set_index("system")["part_failures"][data.names]
    assert_allclose(failures, 2 * 0.365 * factor, rtol=0.05)
    named = post.outages(365, system=data.names[0], repair_time=0)["part_failures"]
    assert_allclose([named, post.under({"factor": 4}).outages(365, repair_time=0)["part_failures"]], 2.92, rtol=0.05)
    simulated = post.idata["posterior_predictive"]["failures"].mean(["chain", "draw"])
    assert simulated[0] > 3 * simulated[1:].mean()


@pytest.mark.parametrize("form", ["counts and late entry", "origins", "mixed sizes"])
def test_its_pointwise_log_likelihood_is_ours(form, motors):
    rng, options = np.random.default_rng(1), {"cuts": [[207], [55]], "origin": "min"}
    data, draws = motors, {"gamma": near(rng, 3.0), "b": near(rng, [0.002, 0.008])}
    if form == "counts and late entry":
        ages = motors.gaps.cumsum(axis=1)
        watching = {"counts": rng.integers(1, 4, 18), "entry": rng.uniform(0, 0.9, 18) * np.minimum(ages[:, 1], 260)}
        data, options = LoadShareData.from_failure_times(np.minimum(ages, 260), ages > 260, **watching), CUTS
    if form == "mixed sizes":
        data, options = read(ORDERS, **UTILITY), {"cuts": [170]}
    with pm.Model() as model:
        load = {"load_exponent" if form == "mixed sizes" else "gamma": pm.HalfNormal("gamma")}
        Lives("life", data, **load, b=pm.HalfNormal("b", shape=2), **options)
    trace = as_a_trace(model, **draws)
    post = plals_bayes.from_pymc(trace, model)
    assert_allclose(
        post.pointwise(thin=100)["log_likelihood"]["life"][0, 0], point_scores(model, trace), atol=1e-8, rtol=0
    )


def test_a_trace_that_lacks_a_variable_is_refused(sites):
    model, trace, _ = sites
    with pytest.raises(ValueError, match="The trace lacks z"):
        plals_bayes.from_pymc({"posterior": trace["posterior"].to_dataset().drop_vars("z")}, model)


def test_other_records_than_those_that_lives_was_given_are_refused(sites):
    model, trace, _ = sites
    with pytest.raises(ValueError, match="observed with other values"):
        plals_bayes.from_pymc(trace, pm.observe(model, {"life": 2 * model.rvs_to_values[model["life"]].data}))


def test_a_plot_says_that_its_data_have_other_factors(sites):
    from matplotlib import pyplot

    with pytest.warns(PlalsWarning, match="all the systems'"):
        plots.rmt(sites[2].under({"factor": 2}))
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [{"nuts_sampler": "pymc", "cores": 2}, {"nuts_sampler": "nutpie"}], ids=str)
def test_with_the_same_priors_it_agrees_with_fit(sampler, motors):
    given = design_for(Options.checked(motors, **CUTS), "age").given
    with pm.Model() as model:
        log_gamma = pt.softplus(pm.Normal("load", given.load_centre[0], given.load_sd[0]))
        rise = pt.softplus(pm.Normal("rise", given.rise_centre[0], given.rise_sd[0]))
        level = pm.Normal("level", 0, 2.5) - given.failure_shares[1] * log_gamma
        b = pt.exp(level + rise * given.basis[0, 0]) / given.time_scale
        Lives("life", motors, gamma=pt.exp(log_gamma), b=b, **CUTS)
        trace = pm.sample(2000, **QUIETLY, **sampler)
        post = plals_bayes.from_pymc(trace)
    ours, theirs = (
        np.log(np.dstack([each.model.gamma, each.model.b, reliability.mttf(each.model)])).reshape(-1, 4).T
        for each in (post, plals_bayes.fit(motors, **CUTS, draws=2000, rng=1, progress=False))
    )
    for power in (1, 2):
        mine, other = ((each - theirs.mean(axis=1, keepdims=True)) ** power for each in (ours, theirs))
        assert (abs(mine.mean(axis=1) - other.mean(axis=1)) < 4 * np.hypot(*map(error_of_mean, (mine, other)))).all()
    assert post.verdict.converged
    scores = scores_in(model, trace)["log_likelihood"]["life"]
    assert scores.dims == ("chain", "draw", "system")
    assert_allclose(scores, post.idata["log_likelihood"]["life"], atol=1e-8, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [{"nuts_sampler": "pymc", "cores": 2}, {"nuts_sampler": "nutpie"}], ids=str)
def test_evidence_on_rmt_agrees_with_importance_weights(sampler, motors, tmp_path):
    with pm.Model():
        gamma, b = pm.LogNormal("gamma", 1, 0.5), pm.LogNormal("b", np.log([0.002, 0.008]), 0.7)
        Lives("life", motors, gamma=gamma, b=b, **CUTS)
        plain = plals_bayes.from_pymc(pm.sample(5000, **QUIETLY, nuts_sampler="nutpie")).model
        pm.Beta("vendor", mu=plals_bayes.rmt(100), nu=50, observed=0.97)
        trace = pm.sample(500, tune=400, **QUIETLY, **sampler)
        pm.sample_posterior_predictive(trace, extend_inferencedata=True, progressbar=False, random_seed=1)
        plals_bayes.from_pymc(trace).save(tmp_path / "post.nc")
    post = plals_bayes.load(tmp_path / "post.nc")
    assert_weighted(plain, post.model, 0.97)
    assert {"life", "vendor"} <= {*post.idata["posterior_predictive"]} & {*post.idata["observed_data"]}


def assert_weighted(plain, extended, claim):
    before, after = (
        np.array([reliability.rmt(each, 100).ravel(), np.log(each.gamma).ravel()]) for each in (plain, extended)
    )
    weights = stats.beta.pdf(claim, 50 * before[0], 50 * (1 - before[0]))
    weights /= weights.mean()
    means = (before * weights).mean(axis=1)
    errors = np.hypot(error_of_mean(after), error_of_mean((before - means[:, None]) * weights))
    assert (abs(after.mean(axis=1) - means) < 4 * errors).all()
    assert abs(before[0].mean() - means[0]) > 8 * errors[0]  # so the evidence does move it


@pytest.mark.slow
def test_evidence_on_the_default_models_rmt_agrees_with_importance_weights_on_the_fit_that_it_matches(motors):
    with plals_bayes.build_model(motors, priors={"common_cause": 0.5}):
        pm.Beta("vendor", mu=pm.Deterministic("early", plals_bayes.rmt(100)), nu=50, observed=0.99)
        post = plals_bayes.from_pymc(pm.sample(1000, tune=200, step=plals_bayes.Step(), cores=2, **QUIETLY))
    assert_allclose(post.idata["posterior"]["early"], reliability.rmt(post.model, 100), rtol=1e-4)
    assert post.idata["observed_data"]["vendor"] == 0.99
    assert_weighted(
        plals_bayes.fit(post.data, **post.settings | {"draws": 5000, "rng": 1, "progress": False}).model,
        post.model,
        0.99,
    )


@pytest.mark.parametrize("data", [datasets.two_motors(), datasets.pump_stations()], ids=["lives", "log"])
def test_the_settings_of_a_built_model_give_fit_the_same_design(data):
    from plals_bayes.assembly import model_settings
    from plals_bayes.sampler.run import Figures

    built = plals_bayes.build_model(data).plals_design
    settings = model_settings(built.options, Figures(np.empty(0), 1))
    options = Options.checked(data, **{name: settings[name] for name in settings.keys() - {"times", "required"}})
    assert options.variants == (built.variant,)
    assert not options.cautions
    again = design_for(options, built.variant)
    assert again.free_dims() == built.free_dims()
    np.testing.assert_equal(again.given._asdict(), built.given._asdict())


@pytest.mark.slow
def test_the_model_of_sites_is_calibrated():
    """Each truth comes from the prior and its data from `Lives`. Its rank among the draws must then be uniform."""
    import nutpie

    data, site = of_sites(np.random.default_rng(1), np.ones(4), 8, end=1e9)
    model, names, n_runs = sites_model(data, site), ["gamma", "b", "sd", "factor"], 300
    *truths, records = pm.draw([model[name] for name in (*names, "life")], n_runs, random_seed=1)
    with model:
        seen = pm.Data("seen", records[0])
    compiled, ranks = nutpie.compile_pymc_model(pm.observe(model, {"life": seen})), []
    for run in range(n_runs):
        options = {"draws": 396, "tune": 300, "chains": 1, "target_accept": 0.95, "progress_bar": False}
        draws = nutpie.sample(compiled.with_data(seen=records[run]), seed=run + 1, **options)["posterior"]
        pairs = zip(names, truths, strict=True)
        ranks.append(np.hstack([(draws[name].to_numpy()[0, ::4] < truth[run]).sum(axis=0) for name, truth in pairs]))
    pvalues = [stats.chisquare(np.bincount(each // 10, minlength=10)).pvalue for each in np.transpose(ranks)]
    assert min(pvalues) > 0.01 / len(pvalues)

"""`Step`, in ``pm.sample``, on a model as it is built and on one that a user has extended."""

import pickle

import numpy as np
import pytest
from scipy import stats

import plals_bayes
from plals_core import LoadShareData, reliability

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:PyTensor could", "ignore::plals_core.PlalsWarning"
)
MODEL = {"clock": "age", "priors": {"spread": 0.5, "common_cause": 0.6}}


def sampled(draws, **options):
    import pymc as pm

    usual = {"tune": 100, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    step = options.pop("step", None) or plals_bayes.Step()
    return pm.sample(draws, step=step, compute_convergence_checks=False, **usual | options)


def figures(post):
    """``(figure, draw)``."""
    model = post.model
    values = np.log(model.gamma[..., 0]), model.spread, np.log(reliability.mttf(model)), reliability.rmt(model, 120)
    return np.reshape([*values, 1e3 * model.common_cause], (len(values) + 1, -1))


def error_of_mean(values):
    return values.reshape(len(values), 20, -1).mean(axis=-1).std(axis=1) / 19**0.5


@pytest.fixture(scope="module")
def plain(motors):
    return figures(plals_bayes.fit(motors, **MODEL, draws=5000, rng=1, progress=False))


@pytest.mark.slow
def test_on_the_plain_model_it_agrees_with_fit(motors, plain):
    with plals_bayes.build_model(motors, **MODEL):
        trace = sampled(700)
        ours = figures(plals_bayes.from_pymc(trace))
    assert (trace["sample_stats"]["acceptance_rate"] == 1).all()
    for power in (1, 2):
        mine, theirs = ((each - plain.mean(axis=1, keepdims=True)) ** power for each in (ours, plain))
        errors = np.hypot(error_of_mean(mine), error_of_mean(theirs))
        assert (np.abs(mine.mean(axis=1) - theirs.mean(axis=1)) < 4.5 * errors).all()


@pytest.mark.slow
def test_on_an_extended_model_it_agrees_with_importance_weights(motors, plain):
    """A bench test of gamma has a bias, which NUTS samples. Summed over that, its likelihood is a wider normal."""
    import pymc as pm

    with plals_bayes.build_model(motors, **MODEL) as model:
        bias = pm.Normal("bias", 0, 0.15)
        pm.Normal("bench test", pm.math.log(model["gamma"][0]) + bias, 0.2, observed=1.5)
        pm.Potential("like systems", -0.5 * ((model["spread"] - 0.05) / 0.15) ** 2)
        post = plals_bayes.from_pymc(sampled(2000, tune=300, cores=2))
    weights = stats.norm.pdf(1.5, plain[0], 0.25) * stats.norm.pdf(plain[1], 0.05, 0.15)
    weights /= weights.mean()
    ours, means = figures(post), (plain * weights).mean(axis=1)
    errors = np.hypot(error_of_mean(ours), error_of_mean((plain - means[:, None]) * weights))
    print(np.round([ours.mean(axis=1), means, plain.mean(axis=1), errors], 4))
    assert (np.abs(ours.mean(axis=1) - means) < 4 * errors).all()
    assert (np.abs(plain.mean(axis=1) - means) > 8 * errors)[:2].all()  # so the evidence does move something
    assert post.verdict.sampler == "pymc"


def test_it_moves_the_point_that_it_is_given(motors):
    import pymc as pm

    with plals_bayes.build_model(motors) as model:
        pm.Normal("mine", 0, 1)
        pm.Potential("wall", -1e6 * (model["load_z"][0] - model["mine"]) ** 2)
        step = pickle.loads(pytest.importorskip("cloudpickle").dumps(plals_bayes.Step(rng=1)))
    assert "mine" not in step.var_names
    for place in (-1.0, 1.5):
        start = model.initial_point() | {"load_z": np.array([place]), "mine": np.array(place)}
        point = start
        for _ in range(20):
            point, _ = step.step(point)
        assert point["mine"] == place
        assert point["load_z"][0] == pytest.approx(place, abs=0.01)
        assert point["level"] != start["level"]


def test_what_it_cannot_follow_is_refused(motors):
    import pymc as pm

    with plals_bayes.build_model(motors, cuts=[207, 55]), pytest.raises(ValueError, match="default model"):
        plals_bayes.Step()
    with pm.Model():
        pm.Normal("x")
        with pytest.raises(ValueError, match="does not come from plals_bayes"):
            plals_bayes.Step()
    with plals_bayes.build_model(motors) as model:
        pm.set_data({"events": 2 * model["events"].get_value()})
        with pytest.raises(ValueError, match='"events" has been changed'):
            plals_bayes.Step()


@pytest.mark.parametrize(
    "options",
    [{}, {"cuts": [207, 55]}, {"priors": {"spread": 0.5, "mttf": (100, 400)}}, {"effects": {"load": "power"}}],
)
def test_the_model_uses_all_its_data_so_set_data_is_never_ignored(motors, options):
    from pytensor.graph import ancestors

    ages = np.cumsum(motors.gaps, axis=1)
    data = LoadShareData.from_failure_times(ages, entry=np.arange(18), conditions={"load": 1 + np.arange(18) % 3})
    model = plals_bayes.build_model(data, **options)
    assert set(model.data_vars) <= set(ancestors([model.logp(), *model.deterministics]))
    if "effects" in options:
        likelihood = model.compile_logp(model["likelihood"], mode="FAST_COMPILE")
        before = likelihood(model.initial_point())
        model.set_data("record_weights", 2 * model["record_weights"].get_value())
        assert likelihood(model.initial_point()) == pytest.approx(2 * before)


def bench_test(model):
    import pymc as pm

    pm.Normal("bench test", pm.math.log(model["gamma"][0]), 0.1, observed=0.3)


def added_after_the_step(motors, sample):
    with plals_bayes.build_model(motors) as model:
        step = plals_bayes.Step()
        bench_test(model)
        return sample(step)


def in_an_enclosing_model(motors, sample):
    import pymc as pm

    with pm.Model():
        model = plals_bayes.build_model(motors)
        bench_test(model)
        return sample(plals_bayes.Step(model=model))


def in_a_named_model_and_one_beside_it(motors, sample):
    import pymc as pm

    with pm.Model():
        with pm.Model("motors"):
            model = plals_bayes.build_model(motors)
        with pm.Model("bench"):
            bench_test(model)
        return sample(plals_bayes.Step())


@pytest.mark.slow
@pytest.mark.parametrize("made", [added_after_the_step, in_an_enclosing_model, in_a_named_model_and_one_beside_it])
def test_evidence_counts_wherever_and_whenever_it_was_added(motors, made):
    """Without it gamma is 4.1. Importance weights give 1.46, with a standard deviation of 0.15."""
    post = made(motors, lambda step: plals_bayes.from_pymc(sampled(150, step=step)))
    assert np.median(post.model.gamma) == pytest.approx(1.46, abs=0.1)


@pytest.mark.slow
def test_two_fleets_in_one_model_each_have_their_own_step(motors):
    import pymc as pm

    with pm.Model():
        with pm.Model("old"):
            old = plals_bayes.build_model(motors)
        with pm.Model("new"):
            new = plals_bayes.build_model(motors)
            bench_test(new)
        with pytest.raises(ValueError, match="several"):
            plals_bayes.Step()
        trace = sampled(150, step=[plals_bayes.Step(model=old), plals_bayes.Step(model=new)])
    gammas = [np.median(plals_bayes.from_pymc(trace, each).model.gamma) for each in (old, new)]
    assert gammas == pytest.approx([4.14, 1.46], rel=0.2)


@pytest.mark.slow
def test_a_seed_repeats_its_draws_though_the_step_is_used_again(motors):
    with plals_bayes.build_model(motors, priors={"spread": 0.9}):
        step = plals_bayes.Step()
        first, second = (sampled(20, tune=5, step=step)["posterior"]["level"] for _ in range(2))
    assert (first == second).all()


@pytest.mark.slow
@pytest.mark.parametrize("message", [None, "Divergence due to large energy error"])
def test_a_samplers_messages_are_saved_as_text(motors, tmp_path, message):
    with plals_bayes.build_model(motors):
        trace = sampled(20, tune=5)
        messages = np.full((2, 20), None)
        messages[1, 3] = message
        trace["sample_stats"]["divergence_message"] = ("chain", "draw"), messages
        plals_bayes.from_pymc(trace).save(tmp_path / "post.nc")
    saved = plals_bayes.load(tmp_path / "post.nc").idata["sample_stats"]["divergence_message"]
    assert [saved[0, 0], saved[1, 3]] == ["", message or ""]

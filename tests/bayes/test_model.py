"""The PyMC graph and its priors, without compiling."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from designs import design_of
from numpy.testing import assert_allclose

import plals_bayes
import plals_core
from plals_bayes import groups
from plals_bayes.kernels.constants import N_STEADY
from plals_bayes.model import formulas, grid, stated_life, terms
from plals_bayes.model.prior_draws import prior_draws
from plals_core import DataError, LoadShareData, LoadShareModel, reliability
from plals_core.storage.netcdf import model_of

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:PyTensor could not"
)


def censored_data(n_components):
    truth = LoadShareModel(np.arange(2, n_components + 1), [0.5, 1.0], [[0.3]] * n_components)
    ages = np.cumsum(truth.simulate(40, rng=n_components).gaps, axis=1)
    return LoadShareData.from_failure_times(np.minimum(ages, 1.2), ages > 1.2)


def evaluator(model, outputs):
    outputs = model.replace_rvs_by_values(outputs)
    return model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")


def points(design, count):
    """Prior draws, pushed outwards so that many terms are not zero."""
    free = prior_draws(design, count, np.random.default_rng(0))
    return {name: value * (1.6 if name == "term_z" else 0.5) for name, value in free.items()}


CASES = [
    (2, {"cuts": [[0.3], [0.2]], "origin": "min"}),
    (3, {"cuts": [[0.2, 0.5]] * 3, "ordered": False}),
    (2, {"cuts": []}),
    (1, {"cuts": [[0.4]]}),
    (2, {"cuts": [[0.3], [0.2]], "priors": {"mttf": (1, 3)}}),
    (1, {}),
    (2, {"priors": {"mttf": (1, 3)}}),
    (3, {"ordered": False}),
    (3, {"clock": "age", "cuts": [0.2, 0.5]}),
    (3, {"clock": "age"}),
    (2, {"clock": "age", "priors": {"mttf": (1, 3)}}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("n_components", "options"), CASES)
def test_pymc_log_likelihood_and_log_prior_equal_the_numpy_ones(n_components, options):
    data = censored_data(n_components)
    design, model = design_of(data, **options), plals_bayes.build_model(data, **options)
    free, evaluate = points(design, 5), evaluator(model, [model["likelihood"], model.varlogp, model["b"]])
    draws = model_of(groups.parameters(design, free), groups.constants(design), n_components)
    logliks = groups.pointwise(draws, data)["life"].sum("system")[0]
    log_priors = groups.log_prior(design, free).to_dataarray().sum("variable")[0]
    for index in range(5):
        loglik, log_prior, b = evaluate({name: value[0, index] for name, value in free.items()})
        assert loglik == pytest.approx(float(logliks[index]), rel=1e-9)
        assert log_prior == pytest.approx(float(log_priors[index]), rel=1e-7)
        assert_allclose(b, draws.b[0, index], rtol=1e-12)


@pytest.mark.parametrize("options", [{}, {"cuts": [[0.2, 0.5]] * 3, "priors": {"mttf": (1, 3)}}])
def test_pymc_prior_draws_obey_the_order(options):
    import pymc as pm

    with plals_bayes.build_model(censored_data(3), **options), warnings.catch_warnings(action="ignore"):
        prior = pm.sample_prior_predictive(100, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})["prior"]
    assert (np.diff(prior["gamma"], prepend=1) >= 0).all()
    assert (np.diff(np.log(prior["b"])) > -1e-9).all()
    assert np.ptp(np.log(prior["b"].to_numpy()), axis=-1).max() > 1


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"cuts": [207, 55], "origin": "min"}, {"ordered": False}, {"clock": "age"}])
def test_stated_ranges_hold_95_percent_of_the_prior(motors, options):
    priors = {"mttf": (150, 400), "gamma": (2, 6)}
    tree = plals_bayes.prior_predictive(motors, priors=priors | {"common_cause": 0}, draws=4000, rng=1, **options)
    for name, (low, high) in priors.items():
        tails = [float((tree["prior"][name] < low).mean()), float((tree["prior"][name] > high).mean())]
        assert_allclose(tails, 0.025, atol=4 * np.sqrt(0.025 / 4000))
    assert tree["prior_predictive"]["gap"].shape == (1, 4000, 18, 2)


def test_density_of_the_level_is_the_log_normal_of_the_mttf():
    rates, widths, levels = np.array([[1.0, 9], [2, 5]]), np.array([[0.7, 0], [0.2, 0]]), np.linspace(-4, 6, 4001)
    model = LoadShareModel([1.0], np.exp(levels)[:, None] * [1, 1], widths[:, :1], stage_shape=rates / [[2], [1]])
    density = np.exp(stated_life.logp(False, levels, rates, widths, 0.1, 0.4))
    log_mttf = np.log(reliability.mttf(model))
    moments = [np.trapezoid(density * (log_mttf - 0.1) ** power, levels) for power in range(3)]
    assert_allclose(moments, [1, 0, 0.16], atol=1e-6)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("n", [3, 100, 4000])
def test_prior_of_the_terms_does_not_depend_on_the_amount_of_data(ordered, n):
    design = design_of(LoadShareModel([3.0], [1.0]).simulate(n, rng=1), ordered=ordered)
    floor, threshold, decay, log_height = design.given.term_prior
    assert_allclose(terms.tail_chance(threshold, decay, log_height), design.chances, rtol=1e-9)
    assert_allclose((design.given.unit / decay)[:, N_STEADY:], 2)
    z = np.linspace(-40, 40, 400_001)
    inside = (z >= floor[0, 0]) & (z <= threshold[0, 0])
    density = np.exp(formulas.term_logp(np, z, floor[0, 0], threshold[0, 0], decay[0, 0], log_height[0, 0]))
    assert np.trapezoid(density * inside, z) == pytest.approx(1 - design.chances[0, 0] * (2 - ordered), abs=1e-4)


def test_priors_can_switch_every_term_off(motors):
    prior = plals_bayes.prior_predictive(motors, priors={"wear": 0, "cuts": 0, "early": 0}, rng=1)["prior"]
    assert (np.ptp(prior["b"].to_numpy(), axis=-1) == 0).all()
    assert (prior["stage_shape"] == 1).all()


def test_cuts_never_split_tied_times_and_reach_past_the_censoring():
    times = np.random.default_rng(0).exponential(4, (500, 1)).round()
    cuts = grid.by_stage(LoadShareData.from_gaps(np.minimum(times, 3), times > 3)._spells, np.zeros(1)).cuts[0]
    assert set(cuts[cuts < 3]) == {0.5, 1.5, 2.5}
    assert cuts[-1] > 10


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"cuts": 3}, ValueError, "n_pieces"),
        ({"n_pieces": [10, 20]}, ValueError, "cuts"),
        ({"cuts": [[900], [900]]}, DataError, "Piece 2 lies beyond every gap"),
        ({"priors": {"mtbf": (1, 2)}}, ValueError, "no prior called 'mtbf'"),
        ({"priors": {"mttf": (400, 150)}}, ValueError, "0 < low < high"),
        ({"priors": {"mttf": (50, 150)}, "origin": "min"}, ValueError, "origins alone add up to 72"),
        ({"priors": {"gamma": (0.2, 0.9)}}, ValueError, "ordered=False"),
        ({"priors": {"wear": 2}}, ValueError, "from 0 to 0.9"),
        ({"draws": 10**7}, ValueError, "100,000"),
        ({"required": 3}, ValueError, "required"),
        ({"times": [-1]}, ValueError, "times"),
    ],
)
def test_bad_option_is_refused_before_sampling(motors, options, error, message):
    with pytest.raises(error, match=message):
        plals_bayes.fit(motors, **options)


@pytest.mark.parametrize(
    ("gaps", "censored", "message"),
    [
        ([[1, 2]], None, "One system"),
        ([[1, np.nan], [2, np.nan]], [[1, 0], [1, 0]], "has a failure"),
        ([[1, 2], [3, 2], [4, 2]], None, "stage 1 varies.*all its gaps are equal"),
    ],
)
def test_data_that_cannot_be_fitted_say_why(gaps, censored, message):
    with pytest.raises(DataError, match=message):
        plals_bayes.fit(LoadShareData.from_gaps(gaps, censored))


@pytest.mark.parametrize(
    ("priors", "cuts"),
    [
        ({"rise": (2, 5)}, None),
        ({"rise": (2, 5)}, []),
        *(({name: 0.1}, [207, 55]) for name in ("wear", "cuts", "own_shape")),
    ],
)
def test_prior_with_no_effect_warns(motors, priors, cuts):
    for function in (plals_bayes.prior_predictive, plals_bayes.build_model):
        with pytest.warns(plals_core.OptionWarning, match=f"The prior {next(iter(priors))} was ignored"):
            function(motors, priors=priors, cuts=cuts)


def test_built_model_says_that_its_weight_is_capped():
    with pytest.warns(plals_core.IntervalWarning, match="more than 5,000 failures"):
        plals_bayes.build_model(LoadShareModel([3.0], [1.0]).simulate(6000, rng=1))


def test_text_is_not_taken_for_true(motors, motors_csv):
    for call in (
        lambda: plals_bayes.fit(motors, ordered="False"),
        lambda: plals_bayes.fit(motors, progress="False"),
        lambda: plals_core.read(motors_csv, gaps="False"),
        lambda: plals_core.read(motors_csv, dayfirst="False"),
    ):
        with pytest.raises(ValueError, match="must be True or False"):
            call()


@pytest.mark.slow
def test_unwritable_home_gets_a_remedy(tmp_path):
    (tmp_path / "file").touch()  # not even an administrator can make a folder in a file
    code = "import plals_bayes, plals_core; plals_bayes.fit(plals_core.datasets.two_motors(), n_pieces=2)"
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "PYTENSOR"))}
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=kept | {"HOME": str(tmp_path / "file" / "home")},
        capture_output=True,
        text=True,
    )
    assert "Set the environment variable HOME" in done.stderr.split("OSError: ")[-1]

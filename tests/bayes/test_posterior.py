"""What a posterior answers, on one that was saved in format version 1."""

import json
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import arviz_stats as azs
import h5netcdf
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import plals_bayes
import plals_core
from plals_bayes import groups
from plals_bayes.checks import predictive
from plals_bayes.model.options import Options
from plals_core import DataError, ExtrapolationWarning, LoadShareData, LoadShareModel, reliability
from plals_core.data.dataset import spells_of
from plals_core.storage.envelope import FORMAT_VERSION

SAVED = Path(__file__).parents[1] / "saved" / "posterior-v1.nc"


def check_of(model, data):
    return predictive.check(model, spells_of(data), Options.checked(data, cuts=[]), is_alone=True)


def test_format_version_1_opens_whole(motors_posterior, motors):
    post = motors_posterior
    assert_allclose(post.reliability([102])["estimate"], [228.53634886908372, 0.9445665287688916, 136.51685656535062])
    assert (post.data.gaps == motors.gaps).all()
    assert (post.data.unit, post.data.source.name, post.settings["rng"]) == ("days", "two_motors.csv", 1)
    assert [type(caution).__name__ for caution in post.warnings] == ["ConvergenceWarning"]
    assert post.verdict.ok
    assert (plals_core.load(SAVED).stage_shape == post.model.stage_shape).all()


@pytest.mark.slow
def test_new_process_gives_identical_figures_without_pymc(motors_posterior, tmp_path):
    motors_posterior.save(tmp_path / "post.nc")
    code = (
        "import sys, plals_bayes, plals_mle; table = plals_bayes.load(sys.argv[1]).reliability([102], [0.1]);"
        "assert 'pymc' not in sys.modules; print(table[['estimate', 'lower', 'upper']].to_numpy().tolist())"
    )
    printed = subprocess.run([sys.executable, "-c", code, tmp_path / "post.nc"], capture_output=True, check=True).stdout
    table = motors_posterior.reliability([102], [0.1])
    assert json.loads(printed) == table[["estimate", "lower", "upper"]].to_numpy().tolist()


def test_plain_arviz_opens_the_file_and_compares_models(motors_posterior):
    with xr.open_datatree(SAVED) as tree:
        assert json.loads(tree.attrs["settings"])["ordered"] is True
        assert tree["log_likelihood"]["life"].dims == ("chain", "draw", "system")
        table = azs.compare({"from the file": tree.load(), "from plals": motors_posterior.idata})
    assert table["elpd"].iloc[0] == pytest.approx(table["elpd"].iloc[1])
    assert -200 < table["elpd"].iloc[0] < -183  # between exponential stages and the in-sample Weibull fit


def test_prior_sensitivity_can_be_checked(motors_posterior):
    table = azs.psense_summary(motors_posterior.idata, var_names=["mttf"])
    assert table["prior"].iloc[0] < table["likelihood"].iloc[0]


@pytest.mark.parametrize("damage", ["cut short", "changed value", "newer version", "other netCDF"])
def test_bad_file_gets_a_clear_error(tmp_path, damage):
    path = Path(shutil.copy(SAVED, tmp_path / "post.nc"))
    if damage == "cut short":
        path.write_bytes(path.read_bytes()[:100_000])
    elif damage == "other netCDF":
        xr.Dataset({"x": ("t", [1.0])}).to_netcdf(path, engine="h5netcdf")
    else:
        with h5netcdf.File(path, "r+") as file:
            if damage == "newer version":
                file.attrs["format_version"] = FORMAT_VERSION + 1
            else:
                file["posterior"]["gamma"][0, 0, 0] = 9.0
    cause = {"newer version": "Upgrade plals", "other netCDF": "not a result saved by plals"}.get(damage, "damaged")
    for load in (plals_bayes.load, plals_core.load):
        with pytest.raises(DataError, match=cause):
            load(path)


def test_failed_write_leaves_the_old_file_whole(motors_posterior, tmp_path, monkeypatch):
    def fail(_tree, path, **_):
        Path(path).write_bytes(b"half")
        raise OSError("disk full")

    (tmp_path / "post.nc").write_bytes(b"old")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(OSError, match="disk full"):
        motors_posterior.save(tmp_path / "post.nc")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("post.nc", b"old")]


def test_summary_is_the_median_and_equal_tails(motors_posterior):
    row, draws = motors_posterior.summary(level=0.8).loc["gamma_1"], motors_posterior.model.gamma
    assert_allclose(row[["lower", "estimate", "upper"]].astype(float), np.quantile(draws, [0.1, 0.5, 0.9]))
    assert row["method"] == "80% equal-tailed posterior"
    assert row["r_hat"] == pytest.approx(float(azs.rhat(motors_posterior.idata, var_names=["gamma"])["gamma"][0]))


def test_one_sided_bound_is_met_with_its_probability(motors_posterior):
    bound = motors_posterior.reliability([100], side="lower", level=0.9).set_index("quantity")
    assert bound.loc["rmt", "upper"] == 1
    assert motors_posterior.probability("rmt", at=100, at_least=bound.loc["rmt", "lower"]) == pytest.approx(0.9)
    assert motors_posterior.probability("mttf", at_most=bound.loc["mttf", "lower"]) == pytest.approx(0.1)
    b10 = motors_posterior.probability("quantile", at=0.1, at_least=100)
    assert b10 == motors_posterior.probability("rmt", at=100, at_least=0.9)
    assert motors_posterior.probability("gamma_1", at_least=2, at_most=6) == np.mean(
        abs(motors_posterior.model.gamma - 4) <= 2
    )
    with pytest.warns(ExtrapolationWarning):
        motors_posterior.probability("mrt", at=900, at_least=10)


@pytest.mark.parametrize(
    ("quantity", "options", "message"),
    [
        ("rmt", {"at_least": 0.9}, "at is the time"),
        ("rmt", {"at": 100, "at_least": 90}, "Write 0.9"),
        ("mttf", {}, "Give the requirement"),
        ("life", {"at_least": 1}, "quantity is"),
    ],
)
def test_unclear_requirement_is_refused(motors_posterior, quantity, options, message):
    with pytest.raises(ValueError, match=message):
        motors_posterior.probability(quantity, **options)


def test_result_is_immutable_and_pickles(motors_posterior):
    copy = pickle.loads(pickle.dumps(motors_posterior))
    assert copy.idata["posterior_predictive"].equals(motors_posterior.idata["posterior_predictive"])
    with pytest.raises(ValueError, match="read-only"):
        copy.model.b[0] = 1
    assert copy.pointwise(thin=10)["log_likelihood"].sizes["draw"] == 25


def test_predictive_draws_follow_the_model_and_the_censoring(motors):
    model, ages = LoadShareModel(np.full((2, 500, 1), 4.0), [0.003]), np.cumsum(motors.gaps, axis=1)
    stopped = LoadShareData.from_failure_times(np.minimum(ages, 251), ages > 251)
    lives = groups.predictive(model, stopped, np.random.default_rng(0))["life"].to_numpy()
    assert lives.max() == pytest.approx(251)
    surviving = stats.binomtest(int((lives > 250.999).sum()), lives.size, reliability.rmt(model[0, 0], 251))
    assert surviving.pvalue > 0.001


@pytest.mark.parametrize(
    ("shape", "gamma", "problem"),
    [(1, 2, None), (0.6, 2, "seems to fall"), (2, 2, "Leave out the cuts"), (1, 4, "failures where the model expects")],
)
def test_predictive_check_names_the_misfit(shape, gamma, problem):
    gaps = np.random.default_rng(0).weibull(shape, (300, 2))
    model = LoadShareModel(np.full((1, 1, 1), gamma), [0.5 / gaps.mean()])
    found = check_of(model, LoadShareData.from_gaps(gaps)).problem
    assert found is None if problem is None else problem in found


@pytest.mark.parametrize(("sign", "problem"), [(1, "differ in load"), (-1, "carry their wear")])
def test_predictive_check_sees_dependent_stages(sign, problem):
    normals = np.random.default_rng(0).multivariate_normal([0, 0], [[1, sign / 2], [sign / 2, 1]], 100)
    data = LoadShareData.from_gaps(-stats.norm.logsf(normals))
    assert problem in check_of(LoadShareModel(np.full((1, 1, 1), 2), [0.5]), data).problem


def test_independent_stages_seldom_raise_the_alarm():
    model, rng, alarms = LoadShareModel([2.0], [0.5]), np.random.default_rng(0), 0
    options = Options.checked(model.simulate(40, rng=1), cuts=[])
    for _ in range(1000):
        ages = np.cumsum(model.simulate(40, rng=rng).gaps, axis=1)
        data = LoadShareData.from_failure_times(np.minimum(ages, 2.5), ages > 2.5)
        spells = [data._spells.flat("stage")]
        alarms += predictive._between_stages(model.stages().flat(), spells, "stage", options, True).pvalue < 0.05
    assert alarms <= stats.binom(1000, 0.005).ppf(0.999)


def test_probability_gives_one_value_for_each_time(motors_posterior):
    each = [motors_posterior.probability("rmt", at=time, at_least=0.6) for time in (100, 200)]
    assert motors_posterior.probability("rmt", at=[100, 200], at_least=0.6).tolist() == each
    assert each[0] > each[1] > 0


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:Estimated shape")
def test_plain_arviz_takes_to_arviz(motors_posterior):
    tree = motors_posterior.to_arviz()
    import arviz

    mean = float(arviz.summary(tree, var_names=["mttf"])["mean"].iloc[0])
    assert mean == pytest.approx(reliability.mttf(motors_posterior.model).mean(), rel=0.01)
    assert arviz.loo(tree).n_data_points == 18


@pytest.mark.filterwarnings("ignore:Estimated shape")
def test_system_of_age_zero_adds_nothing_to_loo(motors_posterior, motors):
    data = LoadShareData.from_gaps(np.r_[motors.gaps, [[0, np.nan]]], np.r_[motors.censored, [[True, False]]])
    with_it, without = (azs.loo(post.idata) for post in (replace(motors_posterior, data=data), motors_posterior))
    assert with_it.elpd == pytest.approx(without.elpd, abs=1e-6)
    assert with_it.pareto_k[-1] < 0.5

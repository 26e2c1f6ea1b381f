import contextlib
import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import plals_mle
from plals_core import ConstraintWarning, DataError, ExtrapolationWarning, IntervalWarning, LoadShareData, reliability

FIGURES = ["estimate", "se", "lower", "upper"]


@pytest.mark.parametrize("factor", [1e9, 1e-9, 1 / 365.25])
@pytest.mark.parametrize("options", [{}, {"n_pieces": 3}, {"n_pieces": "auto"}, {"origin": "zero"}])
def test_the_time_unit_changes_nothing_else(motors, motor_ages, factor, options):
    fit = plals_mle.fit(motors, **options)
    scaled = plals_mle.fit(LoadShareData.from_failure_times(motor_ages * factor), **options)
    assert_allclose(scaled.model.cuts, fit.model.cuts * factor, rtol=1e-12)
    units = np.append(1, np.full(fit.model.n_pieces, factor))[:, None]
    assert_allclose(scaled.summary()[FIGURES] * units, fit.summary()[FIGURES], rtol=1e-7)
    assert reliability.rmt(scaled.model, 200 * factor) == pytest.approx(reliability.rmt(fit.model, 200))
    assert_allclose(scaled.bootstrap(50, rng=1).model.gamma, fit.bootstrap(50, rng=1).model.gamma)


@pytest.mark.parametrize("n_pieces", [1, 2, 3, "auto"])
def test_a_fit_can_be_made_again_from_its_cuts_or_its_settings(motors, n_pieces):
    fit = plals_mle.fit(motors, n_pieces=n_pieces)
    assert plals_mle.fit(motors, cuts=fit.model.cuts, origin=fit.model.origin).loglik == fit.loglik
    assert plals_mle.fit(motors, **fit.settings).loglik == fit.loglik


def test_a_gap_censored_before_the_origin_changes_nothing(motors, motor_fit):
    gaps, censored = np.vstack([motors.gaps, [30, np.nan]]), np.vstack([motors.censored, [True, False]])
    fit = plals_mle.fit(LoadShareData.from_gaps(gaps, censored), cuts=[207, 55])
    assert fit.loglik == pytest.approx(motor_fit.loglik)


def test_a_stage_without_failures_is_pooled_or_refused(motors):
    data = LoadShareData.from_gaps(motors.gaps, [[False, True]] * 18)
    with pytest.warns(ConstraintWarning, match="No failure was seen in stage 1"):
        fit = plals_mle.fit(data, n_pieces=1, origin="zero")
    assert_allclose([*fit.model.gamma, *fit.model.b], [1, 18 / (motors.gaps.sum(axis=0) @ [2, 1])])
    with pytest.raises(DataError, match="stage 1"):
        plals_mle.fit(data, ordered=False)


def test_a_last_piece_without_failures_is_pooled_or_refused(motor_ages, stopped):
    data, options = stopped(motor_ages, 240), {"cuts": [230, 120], "origin": "zero"}
    with pytest.warns(ConstraintWarning, match="b_1 = b_2"), pytest.warns(ExtrapolationWarning, match="2 of stage 1"):
        assert plals_mle.fit(data, **options).warnings
    with pytest.raises(DataError, match="piece 2"):
        plals_mle.fit(data, ordered=False, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": [1, 1], "origin": "zero"}, "piece 1.*no failure"),
        ({"cuts": [1, 1]}, "Piece 1 of stage 0"),
        ({"cuts": [65, 7]}, "piece 1.*no system spent"),
        ({"cuts": [900, 900]}, "piece 2.*no system spent"),
        ({"cuts": [60, 200], "origin": "zero"}, "did not converge"),
        ({"cuts": [900, 0], "origin": "zero"}, "did not converge to a single"),
        ({"n_pieces": 7}, "n_pieces=6"),
        ({"cuts": 3}, "n_pieces"),
        ({"n_pieces": [10, 20]}, "use cuts"),
        ({"n_pieces": 2.5}, "whole number"),
        ({"n_pieces": 101}, "100"),
        ({"n_pieces": 3, "cuts": [207, 55]}, "Leave n_pieces out"),
        ({"n_pieces": 3, "search": "together"}, "free"),
        ({"window": (0.8, 0.2)}, "rising"),
        ({"ordered": "no"}, "True or False"),
    ],
)
def test_impossible_options_get_an_error_that_names_the_cause(motors, options, message):
    with pytest.raises(ValueError, match=message):
        plals_mle.fit(motors, **options)


@pytest.mark.parametrize("origin", ["min", "zero"])
@pytest.mark.parametrize("n_pieces", [1, 2])
def test_equal_gaps_are_refused_even_with_rounding_error(motor_ages, origin, n_pieces):
    first = motor_ages[:, 0] / 10
    with pytest.raises(DataError, match=r"stage 1 .*all its gaps are equal.*more finely"):
        plals_mle.fit(
            LoadShareData.from_failure_times(np.column_stack([first, first + 0.3])), origin=origin, n_pieces=n_pieces
        )


def test_one_system_no_failure_and_a_bare_table_are_refused(motors):
    with pytest.raises(DataError, match="One system"):
        plals_mle.fit(LoadShareData.from_gaps([[1, 2]]))
    with pytest.raises(DataError, match="has a failure"):
        plals_mle.fit(LoadShareData.from_failure_times(np.ones((5, 2)), np.ones((5, 2))))
    with pytest.raises(TypeError, match=r"plals_core\.read"):
        plals_mle.fit(pd.DataFrame(motors.gaps))


def test_one_component(motors):
    fit = plals_mle.fit(LoadShareData.from_gaps(motors.gaps[:, :1]))
    assert_allclose(fit.model.b, [10 / 1833, 8 / 212])
    assert fit.bootstrap(20, rng=1).summary().index.tolist() == ["b_1", "b_2"]
    with pytest.raises(DataError, match="after its first failure"):
        fit.load_sharing_test()


def test_times_rounded_to_months_fit_compare_and_test(motor_ages):
    fit = plals_mle.fit(LoadShareData.from_failure_times(np.round(motor_ages / 30)))
    assert np.isfinite(fit.compare()["aic_full"]).all()
    assert "rounding step, 1" in fit.goodness_of_fit(99, rng=1).method
    assert 0 < fit.load_sharing_test(99, rng=1).pvalue < 1


def test_wald_intervals_warn_when_impossible_and_profile_ones_stay_inside(motor_ages):
    fit = plals_mle.fit(LoadShareData.from_failure_times(motor_ages[::3]), n_pieces=1)
    with pytest.warns(IntervalWarning, match="impossible"):
        assert fit.summary(method="observed", level=0.999)["lower"].min() < 0
    assert (fit.summary(level=0.999)["lower"] >= [1, 1e-9]).all()


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 2, 3, "auto"]),
    st.sampled_from(["min", "zero"]),
    st.booleans(),
    st.sampled_from([1e-6, 0.2, 1.0]),
)
@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
def test_small_untidy_data_give_sound_numbers_or_a_data_error(seed, n_pieces, origin, ordered, step):
    rng = np.random.default_rng(seed)
    n, components = rng.integers(2, 25), rng.integers(1, 5)
    ages = np.round(np.cumsum(rng.weibull(rng.uniform(0.7, 3), (n, components)), axis=1) / step) * step
    ends = np.round(rng.uniform(0, rng.choice([2, 5, 100]), (n, 1)) / step) * step
    data = LoadShareData.from_failure_times(np.minimum(ages, ends), ages > ends)
    with contextlib.suppress(DataError):
        fit = plals_mle.fit(data, n_pieces=n_pieces, origin=origin, ordered=ordered)
        for method in ("profile", "observed", "expected"):
            table = fit.summary(method=method)
            assert ((table["lower"] <= table["estimate"]) & (table["estimate"] < table["upper"])).all()
            assert table["estimate"].between(1e-7, 1e7).all()
        assert fit.search is None or np.isclose(fit.search["loglik"], fit.loglik).any()
        assert np.isfinite(fit.compare()["aic"].iloc[:3]).all()
        assert np.isfinite(fit.bootstrap(20, rng=1).summary()[FIGURES]).all(axis=None)
        assert 0 < fit.goodness_of_fit(20, rng=1).pvalue <= 1
        assert 0 < fit.load_sharing_test(20, rng=1).pvalue <= 1


def test_results_are_immutable_readable_and_pickle(motor_fit):
    boot = pickle.loads(pickle.dumps(motor_fit.bootstrap(20, rng=1)))
    assert "20 replicates" in repr(boot)
    assert "[207], [55]" in repr(boot.fit)
    with pytest.raises(FrozenInstanceError):
        boot.fit.loglik = 0
    with pytest.raises(ValueError, match="read-only"):
        boot.model.b[0] = 1


def test_importing_loads_no_heavy_library():
    code = "import sys, plals_mle; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "plals_mle" in loaded
    assert not {"pymc", "joblib", "matplotlib", "scipy.stats", "scipy.optimize", "scipy.special"} & set(loaded)

"""Every form of data, crossed with every way to fit it, ends in a result or in an error of our own."""

import os
import traceback
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pymc  # noqa: F401  (it raises the recursion limit, which Hypothesis forbids during a test)
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logs import ROLES, simulated

import plals_bayes
import plals_mle
from plals_core import LoadShareData, read

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
EXAMPLES = int(os.environ.get("PLALS_CROSSED", "25"))  # raise it to search further
FATES = ["some failed", "all failed", "one failed", "one system", "none failed"]
QUICK = {"draws": 10, "tune": 10, "chains": 2, "max_draws": 10, "rng": 1, "progress": False}


@contextmanager
def or_our_own_error():
    """One that a ``raise`` in plals made, and that is a whole sentence."""
    try:
        yield
    except ValueError as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        is_ours = any(part.startswith("plals_") for part in Path(last.filename).parts)
        if not (is_ours and last.line.startswith("raise ") and str(error).endswith((".", "?"))):
            raise


def records(rng, fate, size, counts, entry, inspected):
    n = 1 if fate == "one system" else 12
    ages = np.ceil(np.sort(100 * rng.weibull(2, (n, size)), axis=1))
    ends = {"some failed": 90.5, "one failed": ages.min() + 0.5, "none failed": 0.5}.get(fate, np.inf)
    times, running = np.minimum(ages, ends), ages > ends
    more = {"conditions": {"load": 1.0 + np.arange(n) % 3}}
    if counts:
        more["counts"] = rng.integers(1, 4, n)
    if entry:
        more["entry"] = times[:, 0] * rng.choice([0, 0.5], n)
    if inspected:
        times = np.where(running, times, 20 * np.ceil(times / 20))
        more["last_working"] = np.where(running, np.nan, times - 20)
        times = np.where(running, 20 * np.ceil(times / 20), times)
        if entry:
            more["entry"] = 20 * (more["entry"] // 20)
    return LoadShareData.from_failure_times(times, running, **more)


def log(rng, fate, size, counts, entry, lacking):
    n = 1 if fate == "one system" else 8
    rows = simulated(lambda age: min(0.5 + age, 3), n, 4.0, rng, size=size, gamma=2.0)
    if fate == "one failed":
        rows = rows[:1]
    elif fate == "all failed":  # and were never repaired again
        rows = rows[rows["Restored"] < 3.5]
        last = [(f"S{i + 1}", part, 3.6 + 0.1 * p, np.nan) for i in range(n) for p, part in enumerate("ABCD"[:size])]
        rows = pd.concat([rows, pd.DataFrame(last, columns=rows.columns)], ignore_index=True)
    options = ROLES | {"n_components": size, "as_of": 4.0, "entry": 1.0 if entry else None, "ignore": "load"}
    options["fleet_size"] = n + 3 if counts else None
    rows["load"] = rows["Station"].str[1:].astype(int) % 3 + 1.0
    if fate == "none failed":
        rows["Work"], options["planned_code"], options["status"] = "overhaul", "overhaul", "Work"
    if lacking:
        rows = rows.drop(columns=ROLES[lacking])
        del options[lacking]
    return read(rows, **options)


@st.composite
def cases(draw):
    """A way to make data, and the options that every way to fit takes."""
    rng = np.random.default_rng(draw(st.integers(0, 20)))
    form = rng, draw(st.sampled_from(FATES)), draw(st.sampled_from([2, 3, 1])), draw(st.booleans()), draw(st.booleans())
    make, last = draw(
        st.sampled_from([(records, False), (records, True), (log, None), (log, "position"), (log, "restored")])
    )
    options = {
        "effects": draw(st.sampled_from([None, {"load": "power"}, {"load": "group"}])),
        "clock": draw(st.sampled_from([None, "age", "stage"])),
        "load_rule": draw(st.sampled_from([None, None, "power"])),
    }
    return make, (*form, last), options


def ask_everything(result, load, path):
    required = result.data.n_components
    assert repr(result)
    result.save(path)
    result = load(path)
    assert np.isfinite(result.model.b).all()
    if result.model._effects:
        result = result.under({"load": 2.0})
    for question in (
        lambda: result.summary()["estimate"],
        lambda: result.reliability([1.0], required=required)["estimate"][:2],
        lambda: result.forecast(1.0, required=required).expected,
        lambda: result.forecast(1.0, repair_time=0.1).expected,
    ):
        with or_our_own_error():
            assert np.all(np.asarray(question()) > -np.inf)  # which NaN is not


@settings(max_examples=3 * EXAMPLES)
@given(cases(), st.sampled_from([{}, {"n_pieces": 1}, {"common_cause": True}, {"cuts": [1.0]}, {"ordered": False}]))
def test_by_maximum_likelihood(tmp_path, case, more):
    make, form, options = case
    with or_our_own_error():
        fit = plals_mle.fit(make(*form), **options, **more)
        ask_everything(fit.bootstrap(40, rng=1), plals_mle.load, tmp_path / "fit.json")
        for test in (fit.goodness_of_fit, fit.load_sharing_test):
            with or_our_own_error():
                assert 0 <= test(40, rng=1).pvalue <= 1


@settings(max_examples=EXAMPLES)
@given(cases(), st.sampled_from([{}, {"spread": 0}, {"spread": 1, "common_cause": 1}]))
def test_by_the_posterior(tmp_path, case, priors):
    make, form, options = case
    with or_our_own_error():
        post = plals_bayes.fit(make(*form), **options, priors=priors, **QUICK)
        ask_everything(post, plals_bayes.load, tmp_path / "post.nc")


@settings(max_examples=EXAMPLES)
@given(cases())
def test_by_the_pymc_model(case):
    make, form, options = case
    with or_our_own_error():
        data = make(*form)
        assert np.isfinite(plals_bayes.prior_predictive(data, **options, draws=5, rng=1)["prior"]["b"]).all()
        assert "likelihood" in plals_bayes.build_model(data, **options).named_vars


@pytest.mark.parametrize("options", [{}, {"priors": {"spread": 0}}])
def test_counts_of_systems_that_all_failed_give_the_posterior_of_those_systems(motors, options):
    ages, counts = np.cumsum(motors.gaps, axis=1), 1 + np.arange(18) % 3
    counted, apart = (
        plals_bayes.fit(data, **options, rng=1, progress=False).reliability()["estimate"][0]
        for data in (
            LoadShareData.from_failure_times(ages, counts=counts),
            LoadShareData.from_failure_times(np.repeat(ages, counts, axis=0)),
        )
    )
    assert counted == pytest.approx(apart, rel=0.01)  # the posterior's standard deviation is 5%

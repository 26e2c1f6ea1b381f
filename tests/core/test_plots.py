import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from lifelines import KaplanMeierFitter, NelsonAalenFitter
from matplotlib import pyplot
from matplotlib.figure import Figure

import plals_mle
from plals_core import LoadShareData, LoadShareModel, plots, reliability
from plals_core.data.description import Source
from plals_core.life.distribution import Life
from plals_core.results.misfit import for_lives

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
SYSTEM = [plots.rmt, plots.unreliability, plots.mrt]
STAGE = [plots.survival, plots.cumulative_hazard, plots.hazard, plots.qq]
TRUTH = LoadShareModel([2.0, 4.0], [0.01, 0.05], [[20], [15], [12]])


@pytest.fixture(scope="module")
def fit(motors):
    return plals_mle.fit(motors)


@pytest.fixture(scope="module")
def boot(fit):
    return fit.bootstrap(300, rng=1)


@pytest.fixture(scope="module")
def censored():
    ages = np.cumsum(TRUTH.simulate(80, rng=1).gaps, axis=1).round()
    ends = np.random.default_rng(2).uniform(10, 90, (80, 1)).round()
    return plals_mle.fit(LoadShareData.from_failure_times(np.minimum(ages, ends), ages > ends), origin="zero")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def line(ax, start):
    (found,) = (line for line in ax.lines if line.get_label().startswith(start))
    return np.asarray(found.get_xdata(), dtype=float), np.asarray(found.get_ydata(), dtype=float)


def band_at(ax, x):
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_importing_the_core_leaves_matplotlib_alone():
    code = "import sys, plals_core; assert 'matplotlib' not in sys.modules; from plals_core import plots; plots.rmt"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("plot", SYSTEM + STAGE)
def test_one_function_draws_every_kind_of_result_and_names_its_band(plot, ax, fit, boot, motors_posterior):
    assert plot(motors_posterior, level=0.9, ax=ax) is ax
    plot(fit, ax=ax)
    plot(boot, level=0.8, label="Again", ax=ax)
    assert legend(ax)[:3] == [
        "Posterior median (90% equal-tailed posterior)",
        "Maximum likelihood (95% percentile bootstrap)",
        "Again (80% percentile bootstrap)",
    ]
    curves = [line for line in ax.lines if line.get_gid()]
    assert len({curve.get_color() for curve in curves}) == 3
    assert len({(curve.get_linestyle(), curve.get_marker()) for curve in curves}) == 3
    plot(fit, level=None, ax=(own := Figure().add_subplot()))
    assert "(days)" in own.get_xlabel()
    assert not own.collections


@pytest.mark.parametrize("plot", SYSTEM)
def test_system_curves_and_bands_are_the_librarys(plot, ax, boot):
    figure, times = getattr(reliability, plot.__name__), [102.0, 227.5, 350.0]
    plot(boot, times=times, level=0.9, ax=ax)
    assert line(ax, "Maximum")[1] == pytest.approx(figure(boot.fit.model, times))
    assert band_at(ax, 227.5) == pytest.approx(np.quantile(figure(boot.model, 227.5), [0.05, 0.95]))


def test_a_thinned_posterior_stays_close_to_its_table(ax, motors_posterior):
    row = motors_posterior.reliability([200]).set_index("quantity").loc["rmt"]
    plots.rmt(motors_posterior, times=[0, 200], ax=ax)
    # With a standard deviation of 0.09, the 2.5% point of 1,000 draws has a standard error of 0.008.
    assert band_at(ax, 200) == pytest.approx((row["lower"], row["upper"]), abs=0.025)
    assert line(ax, "Posterior")[1][1] == pytest.approx(row["estimate"], abs=0.012)


def test_the_three_system_plots_share_one_pass(censored, monkeypatch):
    boot, sizes, curves = censored.bootstrap(30, rng=1), [], Life.curves
    monkeypatch.setattr(
        Life, "curves", lambda life, *rest, **more: sizes.append(len(life.spread)) or curves(life, *rest, **more)
    )
    for plot in SYSTEM:
        plot(boot, ax=Figure().add_subplot())
    assert sum(size > 1 for size in sizes) == 1


def test_the_hazard_is_the_papers_with_its_cut(ax, fit):
    times, rates = line(plots.hazard(fit, stage=1, level=None, ax=ax), "Maximum")
    assert rates == pytest.approx(
        4.2712285 * np.select([times < 7, times <= 55], [0, 0.00335536], 0.01344159), rel=1e-5
    )
    assert line(ax, "Cut")[0][0] == 55


def test_observed_curves_allow_for_censoring_as_lifelines_does(censored):
    data = censored.data
    entered = ~np.isnan(data.gaps[:, 1])
    records = data.gaps[entered, 1], data.failed[entered, 1]
    assert not records[1].all()
    axes = Figure().subplots(4)
    times, seen = line(plots.survival(censored, stage=1, level=None, ax=axes[0]), "Kaplan")
    survival = KaplanMeierFitter().fit(*records).survival_function_at_times
    assert seen[1:] == pytest.approx(survival(times[1:]).to_numpy())
    times, seen = line(plots.cumulative_hazard(censored, stage=1, level=None, ax=axes[1]), "Nelson")
    hazard = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(*records).cumulative_hazard_at_times
    assert seen[1:] == pytest.approx(hazard(times[1:]).to_numpy() / 2)
    gaps, quantiles = line(plots.qq(censored, stage=1, level=None, ax=axes[2]), "Maximum")
    middles = 1 - (survival(gaps).to_numpy() + np.where(gaps > 0, survival(np.maximum(gaps - 0.5, 0)), 1)) / 2
    assert quantiles == pytest.approx(reliability.stage_quantile(censored.model, middles, stage=1))
    times, seen = line(plots.rmt(censored, required=2, level=None, ax=axes[3]), "Kaplan")
    system = KaplanMeierFitter().fit(np.nansum(data.gaps[:, :2], axis=1), data.failed[:, 1])
    assert seen[1:] == pytest.approx(system.survival_function_at_times(times[1:]).to_numpy())


@pytest.mark.parametrize(("plot", "longest"), [(plots.rmt, 350), (plots.mrt, 350), (plots.hazard, 263)])
def test_extrapolation_is_hatched_from_the_longest_record(plot, longest, ax, fit):
    (patch,) = plot(fit, level=None, ax=ax).patches
    assert (patch.get_label(), patch.get_x()) == ("Beyond the data", longest)


def test_the_risk_view_marks_the_period_that_the_origins_assume(ax, boot):
    plots.unreliability(boot, ax=ax)
    assert ax.get_yscale() == "log"
    assert line(ax, "Assumed")[0][0] == 72


def test_gamma_and_its_profile_show_the_profile_interval(fit):
    left, right = Figure().subplots(2)
    plots.gamma(fit, ax=left)
    assert left.collections[0].get_segments()[0][:, 1] == pytest.approx([2.179380, 8.367449])
    assert "95% profile likelihood" in legend(left)[0]
    values, loglik = line(plots.profile(fit, ax=right), "Profile")
    inside = values[loglik >= line(right, "Limit")[1][0]]
    assert (inside.min(), inside.max()) == pytest.approx((2.179380, 8.367449), rel=0.03)


def test_cuts_are_shown_by_the_search_and_by_their_chances(boot, motors_posterior):
    left, right = Figure().subplots(2)
    times, loglik = line(plots.cut_search(boot, stage=1, ax=left), "Places")
    assert (times[loglik.argmax()], loglik.max()) == pytest.approx((55, -181.671240))
    table = motors_posterior.cut_chances().query("stage == 1")
    drawn = line(plots.cut_chances(motors_posterior, stage=1, ax=right), "Posterior")
    assert np.array(drawn) == pytest.approx(table[["time", "probability"]].to_numpy().T)


def test_panels_wrap_and_share_one_legend():
    data = LoadShareModel(np.arange(2.0, 8), [0.01]).simulate(20, rng=1)
    figure = plots.by_stage(plots.survival, plals_mle.fit(data, n_pieces=1), level=None)
    pyplot.close(figure)
    assert [ax.get_title()[:7] for ax in figure.axes] == [f"Stage {stage}" for stage in range(7)]
    assert figure.axes[0].get_gridspec().get_geometry() == (3, 3)
    assert len(figure.legends) == 1
    assert not any(ax.get_legend() for ax in figure.axes)


def test_without_axes_a_new_figure_is_made(motors):
    ax = plots.records(motors)
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)
    assert sorted(line(ax, "A component")[0]) == sorted(np.cumsum(motors.gaps, axis=1).ravel())


@pytest.mark.parametrize("plot", STAGE)
def test_a_stage_without_failures_can_be_drawn(plot, ax):
    data = LoadShareData.from_gaps([[3, 5], [4, 2], [6, 9], [8, 1]], [[0, 1]] * 4)
    plot(plals_mle.fit(data, n_pieces=1, origin="zero"), stage=1, level=None, ax=ax)
    assert ax.get_title() == "Stage 1: 1 of 2 working"


def test_users_text_is_not_mathematics(motors):
    text = r"$\frac$"
    source = Source("a.csv", "wide", ((text, "time"),))
    data = replace(motors, unit=text, source=source, labels=np.array([text] * 18, dtype=object))
    figure, fit, file = Figure(), plals_mle.fit(data), io.StringIO()
    first, second, third = figure.subplots(3)
    plots.records(data, ax=first)
    plots.hazard(fit, level=None, label=text, ax=second)
    plots.profile(fit, "b_1", ax=third)
    with pyplot.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg")
    for shown in (f">{text}<", f">From {text}<", f">Age ({text})<", f"hazard (1/{text})<"):
        assert shown in file.getvalue()


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda fit, _: plots.rmt(fit.data), TypeError, "needs a fit"),
        (lambda fit, _: plots.records(fit), TypeError, "result.data"),
        (lambda fit, _: plots.rmt(fit, level=95), ValueError, "Write 0.95"),
        (lambda fit, _: plots.rmt(fit, times=[100]), ValueError, "at least two"),
        (lambda fit, _: plots.rmt(fit, required=3), ValueError, "required"),
        (lambda fit, _: plots.unreliability(fit, times=[0, 50], level=None), ValueError, "later times"),
        (lambda fit, _: plots.qq(fit, stage=2), ValueError, "from 0 to 1"),
        (lambda fit, _: plots.by_stage(plots.qq, fit, stages=[5]), ValueError, "from 0 to 1"),
        (lambda fit, _: plots.cut_chances(fit), TypeError, "use cut_search"),
        (lambda fit, _: plots.cut_search(plals_mle.fit(fit.data, n_pieces=1)), ValueError, "no cuts"),
        (lambda _, posterior: plots.profile(posterior), TypeError, "maximum-likelihood"),
    ],
)
def test_a_wrong_request_is_explained_and_leaves_no_figure(call, error, words, fit, motors_posterior):
    before = pyplot.get_fignums()
    with pytest.raises(error, match=words):
        call(fit, motors_posterior)
    assert pyplot.get_fignums() == before


def test_lives_are_flagged_when_systems_differ_and_not_otherwise():
    def flagged(gaps):
        fit = plals_mle.fit(LoadShareData.from_gaps(gaps), n_pieces=1, origin="zero")
        return any(for_lives(fit.bootstrap(40, rng=1)._evidence(), fit.data, 1))

    samples = np.random.default_rng(1).exponential(size=(8, 40, 3))
    weak = np.where(np.arange(40) < 10, 0.05, 1)[:, None]
    assert not any(flagged(gaps) for gaps in samples)
    assert all(flagged(gaps * weak) for gaps in samples)

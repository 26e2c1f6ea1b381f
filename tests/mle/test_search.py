import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plals_mle
from plals_core import LoadShareData, LoadShareModel
from plals_core.data.dataset import spells_of
from plals_core.data.tables import tabulate

pytestmark = pytest.mark.usefixtures("quiet")
THREE_PIECES = LoadShareModel([2, 3], [0.01, 0.03, 0.1], [[10, 30], [5, 12], [20, 30]])


def papers_candidates(gaps):
    cuts, upper = np.quantile(gaps, [0.25, 0.75], axis=0)
    for _ in range(np.count_nonzero((gaps[:, 0] >= cuts[0]) & (gaps[:, 0] <= upper[0]))):
        yield cuts
        cuts = np.where(gaps > cuts, gaps, np.inf).min(axis=0)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize(("n_stages", "n"), [(1, 20), (2, 17), (2, 18), (2, 40), (4, 23)])
def test_search_is_the_papers_algorithm(n_stages, n, ordered):
    data = LoadShareData.from_gaps(np.random.default_rng(n).weibull(1.5, (n, n_stages)))
    candidates = list(papers_candidates(data.gaps))
    logliks = np.array([plals_mle.fit(data, cuts=cuts[:, None], ordered=ordered).loglik for cuts in candidates])
    fit = plals_mle.fit(data, ordered=ordered)
    assert_allclose(fit.model.cuts[:, 0], candidates[np.argmax(logliks > logliks.max() - 1e-9)])
    curve = fit.search.query("stage == 0")
    assert_allclose(curve["loglik"], logliks)
    assert_allclose(curve["time"], [cuts[0] for cuts in candidates])


@pytest.mark.parametrize("n_pieces", [2, 3])
def test_search_curves_are_true_likelihoods_under_censoring(stopped, n_pieces):
    rng = np.random.default_rng(2)
    data = stopped(np.cumsum(THREE_PIECES.simulate(60, rng=rng).gaps, axis=1), rng.uniform(0, 120, (60, 1)))
    fit = plals_mle.fit(data, n_pieces=n_pieces)
    curves = fit.search
    point = curves.groupby(["stage", "cut"]).first()
    cuts = fit.model.cuts.copy()
    moved = np.s_[:] if n_pieces == 2 else np.s_[:1]
    cuts[moved, 0] = point.xs(1, level="cut")["time"].to_numpy()[moved]
    assert point["loglik"].iloc[0] == pytest.approx(plals_mle.fit(data, cuts=cuts).loglik)
    assert np.isclose(curves["loglik"], fit.loglik).sum() >= len(point)


def test_given_cuts_have_no_search_curve(motors):
    assert plals_mle.fit(motors, cuts=[207, 55]).search is None


def test_censoring_does_not_move_the_cuts(paper_model, stopped):
    rng = np.random.default_rng(1)
    data = stopped(np.cumsum(paper_model.simulate(20_000, rng=rng).gaps, axis=1), rng.uniform(0, 80, (20_000, 1)))
    model = plals_mle.fit(data).model
    assert_allclose(model.cuts, paper_model.cuts, rtol=0.05)
    assert_allclose(model.gamma, 5, rtol=0.1)


def test_free_search_finds_the_best_cuts_of_one_stage():
    data = LoadShareData.from_gaps(np.random.default_rng(3).weibull(3, (24, 1)))
    times = np.sort(data.gaps[:, 0])
    pairs = [(i, k) for i, k in itertools.combinations(range(2, 21), 2) if k - i >= 3]
    best = max(plals_mle.fit(data, cuts=[times[[i, k]]]).loglik for i, k in pairs)
    assert plals_mle.fit(data, n_pieces=3).loglik == pytest.approx(best)


@pytest.mark.parametrize("least", [3, 8])
def test_every_piece_keeps_its_minimum_of_failures(least):
    data = THREE_PIECES.simulate(40, rng=1)
    model = plals_mle.fit(data, n_pieces=4, min_failures=least).model
    assert tabulate(spells_of(data), np.c_[model.origin, model.cuts]).events.min() >= least


def test_search_recovers_three_pieces_and_auto_counts_them():
    for seed in range(10):
        data = THREE_PIECES.simulate(2_000, rng=seed)
        assert_allclose(plals_mle.fit(data, n_pieces=3).model.cuts, THREE_PIECES.cuts, rtol=0.05)
        assert plals_mle.fit(data, n_pieces="auto").model.n_pieces == 3


def test_auto_picks_one_piece_for_exponential_data():
    truth = LoadShareModel([2, 3], [0.01])
    fits = [plals_mle.fit(truth.simulate(2_000, rng=seed), n_pieces="auto") for seed in range(10)]
    assert [fit.model.n_pieces for fit in fits] == [1] * 10


@pytest.mark.parametrize(("second_cut", "least", "most"), [(25, 0.8, 1), (13.9, 0, 0.1)])
def test_cuts_at_different_quantiles_are_warned_of(second_cut, least, most, quiet):
    truth, rng = LoadShareModel([5.0], [0.01, 0.1], [[34.7], [second_cut]]), np.random.default_rng(1)
    found = [
        [each for each in plals_mle.fit(truth.simulate(200, rng=rng)).warnings if each.code == "cuts-out-of-step"]
        for _ in range(400)
    ]
    assert least <= np.mean([bool(each) for each in found]) <= most
    assert all('search="free"' in str(each[0]) for each in found if each)


def test_large_data_in_step_are_not_warned_of(paper_model):
    assert plals_mle.fit(paper_model.simulate(300_000, rng=1)).warnings == ()


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"n_pieces": 3, "window": (0.1, 0.9)}, "window"),
        ({"search": "free", "window": (0.1, 0.9)}, "window"),
        ({"cuts": [207, 55], "min_failures": 5}, "min_failures"),
        ({"n_pieces": 1, "search": "free"}, "search"),
    ],
)
def test_option_with_no_effect_warns(motors, options, name, quiet):
    cautions = plals_mle.fit(motors, **options).warnings
    assert [str(each).split()[0] for each in cautions if each.code == "option-ignored"] == [name]

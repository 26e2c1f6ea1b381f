import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plals_mle
from plals_core import ConvergenceWarning, DataError, LoadShareModel
from plals_mle.studies import running

SMALL = {"n": [20, 30], "replications": 60, "bootstrap": 20, "rng": 1}


@pytest.fixture(scope="module")
def reference(paper_model):
    return plals_mle.study(paper_model, **SMALL, workers=1)


@pytest.fixture
def simulated(monkeypatch):
    """The sample size of each task that is run."""
    sizes, measure = [], running._measure
    monkeypatch.setattr(running, "_measure", lambda cell, *rest: sizes.append(cell.n) or measure(cell, *rest))
    return sizes


@pytest.mark.slow
def test_an_exponential_study_matches_theory():
    n, count = 20, 1_500
    table = plals_mle.study(LoadShareModel([], [2.0]), n, replications=count, bootstrap=0, origin="zero", rng=1)
    rate, mttf = table.iloc[0], table.iloc[1]
    variance = (2 * n / (n - 1)) ** 2 / (n - 2)
    assert rate["ae"] == pytest.approx(2 * n / (n - 1), abs=3 * np.sqrt(variance / count))
    assert rate["var"] == pytest.approx(variance, rel=0.16)
    assert rate["cp_profile"] == pytest.approx(95, abs=1.7)
    assert rate["al_observed"] == pytest.approx(2 * 1.959964 * rate["ae"] / np.sqrt(n))
    assert (mttf["quantity"], mttf["truth"]) == ("mttf", 0.5)
    assert mttf["mse"] == pytest.approx(0.25 / n, rel=0.13)


@pytest.mark.slow
def test_a_small_run_is_near_the_papers_tables():
    tables = plals_mle.paper_study(replications=200, bootstrap=0, rng=1, workers=1)
    assert [len(table) for table in tables.values()] == [8, 8, 8, 8, 16, 16]
    printed = {
        "gamma_1": [5.0231, 5.0178, 5.0209, 5.0231, 5.0144, 5.0127, 5.0145, 5.0144],
        "b_1": [0.0108, 0.0110, 0.0513, 0.0528, 0.0105, 0.0106, 0.0508, 0.0525],
        "b_2": [0.1006, 0.5067, 0.1030, 0.5028, 0.1002, 0.5030, 0.1011, 0.5010],
    }
    for name, averages in printed.items():
        assert (abs(tables[name]["ae"] - averages) < 4 * np.sqrt(tables[name]["var"] / 200)).all()
    assert tables["b_1"]["cp_as-published"].mean() == pytest.approx(87.3, abs=3)
    errors = ["aie_sf_0", "aie_sf_1", "aie_chf_0", "aie_chf_1"]
    assert_allclose(tables["aie_weibull"][errors].iloc[0], [0.0379, 0.0291, 0.1503, 0.2981], rtol=0.15)
    assert_allclose(tables["aie_quadratic_kappa_1"][errors].iloc[10], [0.0319, 0.0206, 0.1325, 0.2285], rtol=0.15)
    published = tables["aie_weibull"].query("n == 50 and alpha == 1.5 and method == 'as-published'")
    assert_allclose(published[errors], [[0.0436, 0.0434, 0.1329, 0.2633]], rtol=0.15)


def test_censoring_costs_precision_and_unfitted_samples_are_reported(paper_model, reference):
    with pytest.warns(ConvergenceWarning, match="samples had too few failures"):
        table = plals_mle.study(paper_model, **SMALL, stop_at=20, times=[30], workers=1)
    assert table["n_failed"][0] > 0
    assert table["quantity"][4] == "rmt(30)"
    assert table["al_profile"][0] > reference["al_profile"][0]
    with pytest.raises(DataError, match="Test more systems"):
        plals_mle.study(paper_model, **SMALL, stop_at=0.01, workers=1)


@pytest.mark.slow
def test_a_seed_gives_the_same_numbers_for_any_workers(paper_model, reference):
    pd.testing.assert_frame_equal(plals_mle.study(paper_model, **SMALL, workers=2), reference, check_exact=True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_a_dask_cluster_gives_the_same_numbers(paper_model, reference):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        table = plals_mle.study(paper_model, **SMALL, scheduler=cluster.scheduler_address)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 4
    pd.testing.assert_frame_equal(table, reference, check_exact=True)


def test_an_interrupted_run_keeps_its_finished_cells(paper_model, reference, tmp_path, simulated):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        plals_mle.study(paper_model, **SMALL, workers=1, checkpoint=tmp_path, progress=interrupt)
    simulated.clear()
    table = plals_mle.study(paper_model, **SMALL, workers=1, checkpoint=tmp_path)
    assert set(simulated) == {30}
    pd.testing.assert_frame_equal(table, reference, check_exact=True)


@pytest.mark.parametrize(
    "change", [{"rng": 2}, {"replications": 11}, {"bootstrap": 9}, {"origin": "zero"}, {"level": 0.9}, {"stop_at": 90}]
)
def test_cells_made_with_other_settings_are_not_used(paper_model, tmp_path, simulated, change):
    options = SMALL | {"n": 20, "replications": 10, "checkpoint": tmp_path}
    for settings in (options, options | change, options):
        plals_mle.study(paper_model, **settings)
    assert len(simulated) == 2


def test_a_damaged_cell_is_run_again(paper_model, tmp_path, simulated):
    options = SMALL | {"n": 20, "replications": 10, "checkpoint": tmp_path}
    first = plals_mle.study(paper_model, **options)
    next(tmp_path.iterdir()).write_text("{")
    pd.testing.assert_frame_equal(plals_mle.study(paper_model, **options), first)
    assert len(simulated) == 2

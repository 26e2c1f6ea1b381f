"""The two promises, for the releases adc2a3e, 44e746f and ce3f23b.

Nothing in their folders, or in saved/, may be edited. An example that several releases share is kept once.
"""

import dataclasses
import inspect
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from logs import ORDERS
from numpy.testing import assert_allclose
from surface import public, run_examples

import plals_bayes
import plals_mle
from plals_cli import main
from plals_core import DataWarning, read
from plals_core.life.lifetime import Lifetime
from plals_core.repair import outset
from plals_core.repair.batches import Outages
from plals_core.results.forecast import Forecast, Spares

HERE = Path(__file__).parent
SAVED = HERE.parent / "saved"
FIGURES = {
    name: figures
    for release in ("figures-v1.json", "figures-release-2.json")
    for name, figures in json.loads((SAVED / release).read_text()).items()
}
OF_LOGS = json.loads((SAVED / "figures-release-3.json").read_text())


def assert_described_alike(data, old):
    """The releases counted only the suspended systems, and called those suspensions."""
    assert re.sub(r"\d+ suspended components in (\d+) system", r"\1 suspension", data.describe()) == old


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(HERE.glob("*/*.txt")), ids=lambda page: f"{page.parent.name} {page.stem}")
@pytest.mark.filterwarnings("ignore:PyTensor could not link")
def test_its_examples_still_run(page, motors_csv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(motors_csv, "motors.csv")  # as those releases asked
    shutil.copy(motors_csv.with_name("pump_stations.csv"), "log.csv")
    run_examples(page)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.ipynb")), ids=lambda path: f"{path.parent.name} {path.stem}")
def test_its_notebooks_still_run(path, tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=900, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    assert all(cell.execution_count for cell in notebook.cells)


@pytest.mark.parametrize("release", ["release-1", "release-2", "release-3"])
def test_its_names_arguments_and_flags_are_still_there(release):
    now = public(Forecast, Lifetime, Outages, Spares)
    offered = json.loads((HERE / release / "surface.json").read_text())
    for name, fields in offered.get("fields", {}).items():
        assert set(fields) <= {*dir(now[name]), *(each.name for each in dataclasses.fields(now[name]))}, name
    for name, (positional, keywords) in offered["python"].items():
        parameters = list(inspect.signature(now[name]).parameters) if positional or keywords else now[name] and []
        assert parameters[: len(positional)] == positional, name
        assert set(keywords) <= set(parameters), name
    for name, flags in offered["command"].items():
        assert set(flags) <= {flag for each in main.commands[name].params for flag in each.opts + each.secondary_opts}


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize("name", FIGURES)
def test_its_saved_files_give_their_old_figures(name, tmp_path):
    old, load = FIGURES[name], (plals_bayes if name.endswith(".nc") else plals_mle).load
    load(SAVED / name).save(tmp_path / name)
    for result in (load(SAVED / name), load(tmp_path / name)):
        # A fit's intervals come from new random numbers, which are not promised.
        columns = ["estimate", "lower", "upper"][: len(old["figures"][0])]
        assert_allclose(result.summary()[["estimate", "lower", "upper"]], old["summary"], rtol=1e-8)
        assert_allclose(result.reliability([102, 250], [0.1])[columns], old["figures"], rtol=1e-9)
        assert_allclose(result.reliability([30], failed=1, elapsed=20)[columns], old["remaining"], rtol=1e-9)
        assert_described_alike(result.data, old["described"])
        cautions = (*result.data.warnings, *result.warnings)
        assert [[type(each).__name__, str(each)] for each in cautions] == old["warnings"]
        if "forecast" in old:
            assert result.forecast(50).expected == pytest.approx(old["forecast"], rel=1e-9)


def test_its_saved_cautions_gain_their_codes():
    boot, post = plals_mle.load(SAVED / "censored-v1.json"), plals_bayes.load(SAVED / "censored-v1.nc")
    assert [each.code for each in (*boot.data.warnings, *boot.warnings)] == [
        "failure-after-suspension",
        "order-contradicted",
    ]
    assert [each.code for each in post.warnings] == ["hazard-falls", "not-converged"]
    assert post.verdict.misfit_code == "hazard-falls"


@pytest.mark.parametrize(("suffix", "load"), [("json", plals_mle.load), ("nc", plals_bayes.load)])
def test_format_version_2_opens(suffix, load):
    old, new = (load(SAVED / f"censored-v{version}.{suffix}") for version in (1, 2))
    assert new.summary().equals(old.summary())
    assert [each.code for each in new.warnings] == [each.code for each in old.warnings]


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize(("name", "load"), [("age-v3.json", plals_mle.load), ("both-v3.nc", plals_bayes.load)])
def test_format_version_3_gives_the_figures_that_it_was_saved_with(name, load):
    table = load(SAVED / name).reliability([30], failures=[13], age=15)
    expected = json.loads((SAVED / "figures-v3.json").read_text())[name]
    assert_allclose(table[["estimate", "lower", "upper"]], expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize(("name", "load"), [("field-v4.json", plals_mle.load), ("field-v4.nc", plals_bayes.load)])
def test_format_version_4_keeps_counts_entries_inspections_and_conditions(name, load):
    result, expected = load(SAVED / name), json.loads((SAVED / "figures-v4.json").read_text())[name]
    assert_described_alike(result.data, expected["described"])
    assert_allclose(result.reliability([150])[["estimate", "lower", "upper"]], expected["figures"], rtol=1e-3)
    assert result.forecast(30).expected == pytest.approx(expected["forecast"], rel=1e-3)


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize(("name", "load"), [("shocks-v6.json", plals_mle.load), ("shocks-v6.nc", plals_bayes.load)])
def test_format_version_6_keeps_the_common_cause_and_the_step(name, load):
    result, expected = load(SAVED / name), json.loads((SAVED / "figures-v6.json").read_text())[name]
    assert "steps of 1" in result.data.describe()
    assert result.summary().loc["common_cause", "estimate"] == pytest.approx(expected["common_cause"], rel=1e-9)
    assert_allclose(result.reliability([150])[["estimate", "lower", "upper"]], expected["figures"], rtol=1e-3)


def test_an_older_posterior_has_no_early_failures_and_no_common_cause():
    post = plals_bayes.load(SAVED / "both-v3.nc")
    assert post.settings["priors"]["early"] == post.settings["priors"]["common_cause"] == 0
    assert not post.stage_shapes()["fall"].any()
    assert len(post.cut_chances().query("stage == 0")) <= 23


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize(("name", "load"), [("log-v7.json", plals_mle.load), ("log-v7.nc", plals_bayes.load)])
def test_format_version_7_keeps_the_repair_log(name, load):
    result, expected = load(SAVED / name), json.loads((SAVED / "figures-v7.json").read_text())[name]
    assert (result.data.n_failures, result.data._log.up[np.isfinite(result.data._log.up)].sum()) == pytest.approx(
        expected["log"]
    )
    assert np.unique(result.model.repair).tolist() == expected["repair"]
    assert_allclose(result.reliability([150])[["estimate", "lower", "upper"]], expected["figures"], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize("name", OF_LOGS)
def test_the_third_releases_fits_to_logs_give_their_old_figures(name, tmp_path, monkeypatch):
    old, load = OF_LOGS[name], (plals_bayes if name.endswith(".nc") else plals_mle).load
    load(SAVED / name).save(tmp_path / name)
    result, columns = load(tmp_path / name), ["estimate", "lower", "upper"]
    assert_allclose(result.summary()[columns], old["summary"], rtol=1e-8)
    assert_allclose(result.reliability([102, 250], [0.1])[columns], old["figures"], rtol=1e-6)
    assert_allclose(np.nan_to_num(result.data.gaps, nan=-1), old["gaps"])
    assert (result.data.n_failures, result.data.names) == (old["n_failures"], old["names"])
    assert [each.code for each in (*result.data.warnings, *result.warnings)] == old["codes"]

    # That release left a log's planned stops out of the future, and so gave too few outages.
    options, has_plans = {"size": [2, 3], "repair_time": [None, 3]}, name.startswith("planned")
    as_then = {"service": False} if has_plans else {}
    if has_plans:
        assert (result.outages(1000, **options, rng=1)["outages"] > old["outages"]).all()

    # It also let a hazard leap past the oldest age. In this file two draws do so a thousandfold, and swamped the mean.
    if name == "planned-v7.nc":
        assert result.forecast(365, rng=1).expected < 0.75 * old["forecast"][0]
        monkeypatch.setattr(outset, "_without_runaways", lambda _, stages: stages)

    # These come from new random numbers, and from resampling 30 repairs.
    table, forecast = result.outages(1000, **options, **as_then, rng=1), result.forecast(365, rng=1)
    assert_allclose(table["outages"], old["outages"], rtol=0.25)
    assert_allclose(table["part_failures"], old["part_failures"], rtol=0.03)
    assert_allclose([forecast.expected, forecast.spares.expected], old["forecast"], rtol=0.08)
    assert set(old["option_columns"]) <= set(table)
    assert set(old["system_columns"]) <= set(forecast.systems)


@pytest.mark.parametrize("name", ["posterior-v1.nc", "under-v4.nc", "planned-v7.nc", None])
def test_the_statistics_that_arviz_expects_of_nuts_are_all_there(name, motors):
    post = plals_bayes.load(SAVED / name) if name else plals_bayes.fit(motors, rng=1, progress=False)
    stats = post.idata["sample_stats"]
    assert {"lp", "energy", "diverging", "depth", "maxdepth_reached", "step_size", "mean_tree_accept"} <= set(stats)
    if post.verdict.sampler == "metropolis":
        assert (stats["energy"] == -stats["lp"]).all()
        assert not stats["diverging"].any()


def test_a_trace_from_nutpie_that_the_third_release_saved_opens():
    post = plals_bayes.load(SAVED / "nutpie-v7.nc")
    assert post.model.shape == (2, 30)
    assert (post.idata["sample_stats"]["divergence_message"] == "").all()


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize(("name", "load"), [("lost-v8.json", plals_mle.load), ("lost-v8.nc", plals_bayes.load)])
def test_format_version_8_keeps_which_systems_were_lost(name, load):
    result = load(SAVED / name)
    assert result.data.n_systems == 3
    assert sorted(result.forecast(30).systems["system"]) == ["N", "S"]


@pytest.mark.parametrize(("name", "load"), [("parts-v9.json", plals_mle.load), ("parts-v9.nc", plals_bayes.load)])
def test_format_version_9_keeps_the_parts_names(name, load):
    assert load(SAVED / name).data.stops["part"].tolist()[:3] == ["Duty", "Standby", "Duty"]


@pytest.mark.parametrize(("name", "load"), [("mapped-v10.json", plals_mle.load), ("mapped-v10.nc", plals_bayes.load)])
def test_format_version_10_keeps_the_mapping_and_what_the_register_said(name, load):
    data = load(SAVED / name).data
    assert data.systems[["size", "required", "failures"]].to_numpy().tolist() == [[3, 2, 17], [3, 2, 15], [3, 2, 21]]
    assert data.mapping.register["Pumps Needed"].role == "required"


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize(("name", "load"), [("fleet-v11.json", plals_mle.load), ("fleet-v11.nc", plals_bayes.load)])
def test_format_version_11_keeps_mixed_sizes_factors_and_the_hazard_for_unknown_ages(name, load):
    result, expected = load(SAVED / name), json.loads((SAVED / "figures-v11.json").read_text())[name]
    assert_allclose(result.summary()["estimate"], expected["summary"], rtol=1e-8)
    forecast = result.forecast(365, rng=1)
    assert_allclose([forecast.expected, forecast.spares.expected], expected["forecast"], rtol=0.1)
    if name.endswith(".nc"):
        assert result.model._patterns.roles == expected["roles"]
        assert result.model._unlike.has_old_parts


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
def test_format_version_12_keeps_the_fleets_level_and_the_warning_of_a_trend():
    post, expected = plals_bayes.load(SAVED / "drift-v12.nc"), json.loads((SAVED / "figures-v12.json").read_text())
    assert_allclose(post.trend()["trend"], expected["trend"], rtol=1e-8)
    assert post.forecast(365, rng=1).spares.expected == pytest.approx(expected["spares"], rel=0.1)
    assert "calendar-misfit" in [each.code for each in plals_mle.load(SAVED / "drift-v12.json").warnings]


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
def test_format_version_13_keeps_a_users_variables_and_factors():
    post, expected = plals_bayes.load(SAVED / "lives-v13.nc"), json.loads((SAVED / "figures-v13.json").read_text())
    assert_allclose(post.under({"system": 2}).reliability([100])["estimate"], expected["figures"], rtol=1e-8)
    assert_allclose(post.idata["posterior"]["by_site"].mean(["chain", "draw"]), expected["by_site"], rtol=1e-8)
    assert {"pairs", "vendor"} <= set(post.idata["observed_data"])


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize(("name", "load"), [("modes-v14.json", plals_mle.load), ("modes-v14.nc", plals_bayes.load)])
def test_format_version_14_keeps_each_modes_fit_and_the_costs(name, load):
    result, expected = load(SAVED / name), json.loads((SAVED / "figures-v14.json").read_text())[name]
    assert list(result.modes) == ["Blockage", "Wear"]
    assert result.summary()["estimate"].to_dict() == pytest.approx(expected["summary"], rel=1e-8)
    if name.endswith(".nc"):  # the other would need a bootstrap
        forecast = result.forecast(365, rng=1)
        assert_allclose(forecast.modes["failures"], expected["failures"], rtol=0.15)
        assert forecast.cost.expected == pytest.approx(expected["cost"], rel=0.1)


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
def test_a_mapping_of_version_2_keeps_the_modes_names():
    modes = read(ORDERS, mapping=SAVED / "mapping-v2.json").stops["mode"]
    assert set(modes.dropna()) == {"Blockage", "Wear", "Failed to start"}


def test_a_mapping_of_version_1_reads_its_file():
    log = HERE.parent / "reading" / "files" / "fleets" / "cancelled.csv"
    with pytest.warns(DataWarning, match="as no stop: 3 rows|taken to make the part new"):
        assert read(log, mapping=SAVED / "mapping-v1.json").n_failures == 8


def test_a_saved_caution_is_worded_for_the_command_that_opens_it():
    command = [sys.executable, "-m", "plals_cli", "predict", SAVED / "parts-v9.nc"]
    said = " ".join(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())
    assert "Raise --draws until" in said


def test_an_older_logs_parts_have_no_names():
    assert plals_mle.load(SAVED / "log-v7.json").data.stops["part"].isna().all()

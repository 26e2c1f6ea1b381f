"""A saved result keeps what was asked of it, and a file holds what its name says."""

import json
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest
import xarray as xr
from commands import FILES, POSTERIOR, as_json, run, section
from numpy.testing import assert_allclose

import plals_bayes
import plals_mle
from plals_cli import main
from plals_core import LoadShareData, OptionWarning

SAVED = Path(__file__).parents[1] / "saved"
COSTS = "--planned-cost", 1, "--failure-cost", 10
pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")


def mttf(found):
    return next(row["estimate"] for row in found["reliability"] if row["quantity"] == "mttf")


@pytest.fixture(scope="module", params=[("fit", "json"), ("bayes", "nc")], ids=str)
def both_needed(request, motors_csv, tmp_path_factory):
    command, ending = request.param
    path = tmp_path_factory.mktemp("saved") / f"motors.{ending}"
    return path, as_json(command, motors_csv, "--required", 2, "--save", path)


@pytest.mark.slow
def test_predict_and_maintain_use_the_saved_required_and_print_it(both_needed):
    path, fitted = both_needed
    assert mttf(as_json("predict", path)) == pytest.approx(mttf(fitted))
    assert mttf(fitted) == pytest.approx(178.6, rel=0.05)  # the mean age at the first failure
    assert mttf(as_json("predict", path, "--required", 1)) > 220
    found, stated = as_json("maintain", path, *COSTS), as_json("maintain", path, *COSTS, "--required", 2)
    assert (found["required"], found["recommendation"]) == (2, stated["recommendation"])
    assert found["recommendation"] != as_json("maintain", path, *COSTS, "--required", 1)["recommendation"]
    for arguments in (("predict", path), ("maintain", path, *COSTS)):
        assert "while at least 2 of its 2" in " ".join(run(*arguments).stdout.split())


def test_the_second_releases_required_is_used_too():
    assert as_json("predict", SAVED / "required-v4.nc")["required"] == 2


def test_python_keeps_its_default_but_says_that_the_fit_had_another():
    post = plals_bayes.load(SAVED / "required-v4.nc")
    with pytest.warns(OptionWarning, match="the fit had required=2"):
        table = post.reliability()
    stated = post.reliability(required=1)
    assert table["estimate"].equals(stated["estimate"])
    assert "required-differs" not in [each.code for each in stated.attrs["warnings"]]


@pytest.fixture(scope="module")
def loaded():
    rng = np.random.default_rng(1)
    load = np.repeat([1.0, 2.0, 4.0], 12)
    ages = 1000 * rng.weibull(2, (36, 2)) / load[:, None] ** 2
    return LoadShareData.from_failure_times(ages, conditions={"load": load})


@pytest.mark.slow
def test_under_restates_idata_and_the_saved_groups(loaded, tmp_path):
    post = plals_bayes.fit(loaded, effects={"load": "power"}, priors={"spread": 0}, rng=1, progress=False)
    gentle = post.under({"load": 1})
    gentle.save(tmp_path / "gentle.nc")
    with xr.open_datatree(tmp_path / "gentle.nc") as tree:
        in_file = tree["posterior"].to_dataset().load()
    again = plals_bayes.load(tmp_path / "gentle.nc")
    for draws in (gentle.idata["posterior"], in_file, again.idata["posterior"]):
        table = gentle.reliability(draws["time"].to_numpy()).set_index("quantity")["estimate"]
        assert float(draws["mttf"].median()) == pytest.approx(table["mttf"], rel=1e-3)
        assert_allclose(draws["rmt"].median(["chain", "draw"]), table["rmt"], rtol=1e-3)
    assert_allclose(*(each.under({"load": 4}).reliability()["estimate"] for each in (again, post)))


@pytest.mark.parametrize(
    "arguments",
    [
        ("predict", POSTERIOR, "--horizon", 50, "-o", "x.xls"),
        ("predict", POSTERIOR, "--horizon", 50, "-o", "x.html"),
        ("report", FILES / "slot.csv", "-o", "x.xls"),
        ("report", FILES / "slot.csv", "-o", "x.pdf"),
        ("fit", FILES / "slot.csv", "--save", "x.csv"),
        ("fit", FILES / "slot.csv", "--save", "x.nc"),
        ("bayes", FILES / "slot.csv", "--save", "x.json"),
    ],
    ids=lambda arguments: f"{arguments[0]} {arguments[-1]}",
)
def test_a_name_that_would_mislead_is_refused(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert arguments[-1] in run(*arguments, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_python_refuses_such_names_too(motors, motors_posterior, tmp_path):
    for result, name in ((plals_mle.fit(motors), "fit.xlsx"), (motors_posterior, "post.csv")):
        with pytest.raises(ValueError, match=name):
            result.save(tmp_path / name)


def test_an_infinite_mtbf_comes_with_its_reason():
    assert "as the lead time is 0" in run("maintain", POSTERIOR, *COSTS).stdout
    assert any("lead time of 0" in note for note in as_json("maintain", POSTERIOR, *COSTS)["notes"])
    assert "∞" not in run("maintain", POSTERIOR, *COSTS, "--lead-time", 14).stdout


@pytest.mark.parametrize(("failure_cost", "lead_time", "differs"), [(10, 14, False), (1.3, 5, True)])
def test_a_recommendation_that_is_not_most_often_best_says_why(motors_posterior, failure_cost, lead_time, differs):
    table = motors_posterior.maintenance(1, failure_cost, lead_time=lead_time)
    assert (table["chance_best"][table["recommended"]].iloc[0] < table["chance_best"].max()) == differs
    assert any("more often the cheapest" in note for note in table.attrs["notes"]) == differs


def single_valued():
    for name, command in main.commands.items():
        for param in command.params:
            if isinstance(param, click.Option) and not (param.multiple or param.is_flag):
                yield name, param.opts[-1]


def test_no_flag_keeps_only_its_last_value():
    for name, flag in single_valued():
        arguments = [] if name == "study" else ["some.csv"]
        assert f"{flag} is given more than once" in run(name, *arguments, flag, 1, flag, 2, status=2).stderr


def test_system_repeats():
    found = as_json("fit", FILES / "site-bank.csv", "--system", "Site", "--system", "Bank")
    assert (found["n_systems"], found["n_components"]) == (12, 2)
    assert mttf(found) == pytest.approx(3941.83, rel=0.05)


def test_records_in_place_of_a_result_are_not_called_damaged(motors_csv):
    message = " ".join(run("maintain", motors_csv, *COSTS, status=2).stderr.split())
    assert "not a result saved by plals" in message
    assert "damaged" not in message


def test_a_file_that_another_program_holds_open_is_read(tmp_path):
    path = tmp_path / "held.nc"
    path.write_bytes(POSTERIOR.read_bytes())
    holding = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", holding, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        try:
            assert as_json("predict", path)["n_systems"] == 18
        finally:
            other.communicate(b"\n")


@pytest.mark.slow
def test_a_report_with_effects_and_costs_needs_no_conditions(loaded, tmp_path):
    table = loaded.conditions.assign(pump_a=loaded.gaps[:, 0], pump_b=loaded.gaps.sum(axis=1))
    table.to_csv(tmp_path / "pumps.csv", index=False)
    page = tmp_path / "page.html"
    run("report", tmp_path / "pumps.csv", "--effect", "load:power", "--prior-spread", 0, *COSTS, "-o", page)
    assert "Renew each system" in section(page, "maintenance")
    assert "load = 1" in section(page, "answers")  # the mildest


@pytest.mark.parametrize(("name", "load"), [("required-v5.json", plals_mle.load), ("under-v5.nc", plals_bayes.load)])
def test_format_version_5_keeps_required_and_both_sets_of_groups(name, load):
    expected = json.loads((SAVED / "figures-v5.json").read_text())[name]
    found = as_json("predict", SAVED / name)
    assert (found["required"], mttf(found)) == (2, pytest.approx(expected, rel=1e-3))
    assert load(SAVED / name).data.n_components == 2

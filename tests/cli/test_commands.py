import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import plals_bayes
import plals_mle
from plals_cli import main
from plals_core import wording

POSTERIOR = Path(__file__).parents[1] / "saved" / "posterior-v1.nc"


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def as_json(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def column(rows, name="estimate"):
    return [row[name] for row in rows]


@pytest.fixture
def stopped_csv(motors, tmp_path):
    rows = [",".join(f"{age:g}" if age <= 250 else "250+" for age in ages) for ages in np.cumsum(motors.gaps, axis=1)]
    (tmp_path / "stopped.csv").write_text("\n".join(["motor A,motor B", *rows]))
    return tmp_path / "stopped.csv"


def test_fit_prints_the_papers_values_and_warns_on_standard_error(motors_csv):
    result = run("fit", motors_csv, "--at", "102,350", "--checks")
    for expected in ("18 systems", '"Event description"', "AIC 369.34", "4.271 (2.179 to 8.367)", "0.9648", "Weibull"):
        assert expected in result.stdout
    assert "95% percentile bootstrap" in result.stdout
    assert "Warning" not in result.stdout
    assert "failure-free" in result.stderr


def test_json_is_the_librarys_answer_and_repeats(motors, motors_csv):
    printed = as_json("fit", motors_csv, "--at", "200", "--quantiles", "0.5", "--checks")
    table = plals_mle.fit(motors).reliability([200], [0.5])
    assert (printed["n_systems"], printed["n_components"], printed["warnings"]) == (18, 2, [])
    assert (printed["cuts"], printed["origin"]) == ([[207], [55]], [65, 7])
    assert column(printed["parameters"], "name") == ["gamma_1", "b_1", "b_2"]
    assert column(printed["reliability"], "at") == [None, 200, 200, 0.5]
    assert column(printed["reliability"], "upper") == table["upper"].tolist()
    assert printed["goodness_of_fit"]["statistic"] == pytest.approx(0.205806, abs=1e-6)
    assert (
        as_json("fit", motors_csv, "--at", "200", "--quantiles", "0.5", "--seed", 1)["reliability"]
        != printed["reliability"]
    )


@pytest.mark.parametrize(
    ("name", "flags", "parameters", "loglik"),
    [
        ("motors", "--cuts 207,55 --origin zero", [5.118868, 0.00215205, 0.01196882], -189.480316),
        ("motors", "--pieces 1 --origin zero", [7.184358, 0.00279938], -199.649931),
        ("stopped", "--cuts 207 --cuts 55", [4.990906, 0.00324175, 0.01071812], -146.146008),
        ("diabetic_eyes", "--pieces 1 --origin zero", [1.350293, 0.0103538], -770.901833),
        ("diabetic_eyes", "--cuts 12,12 --origin zero", [1.350293, 0.0103538, 0.0103538], -770.901833),
        ("diabetic_eyes", "--cuts 12,12 --origin zero --unordered", [1.29905, 0.01513965, 0.00785593], -762.681299),
    ],
)
def test_real_data_give_the_known_answers(request, name, flags, parameters, loglik):
    own = name in ("motors", "stopped")
    path = request.getfixturevalue(f"{name}_csv") if own else request.getfixturevalue("extra_data") / f"{name}.csv"
    printed = as_json("fit", path, *flags.split(), "--replicates", 50)
    assert_allclose(column(printed["parameters"]), parameters, rtol=3e-6)
    assert printed["loglik"] == pytest.approx(loglik, abs=1e-6)
    assert ("order-contradicted" in printed["warning_codes"]) == flags.endswith("12,12 --origin zero")


def test_gaps_must_be_declared(extra_data):
    path, flags = extra_data / "kim_kvam_gaps.csv", ["--pieces", 1, "--origin", "zero", "--replicates", 50]
    assert "--gaps" in run("fit", path, *flags).stderr
    *gamma, b = column(as_json("fit", path, "--gaps", *flags)["parameters"])
    assert_allclose(np.r_[1, gamma] * b, [0.06963303, 0.17873101, 0.32404407], rtol=1e-6)


def test_wires_answer_only_as_far_as_the_data_reach(extra_data):
    flags = ["fit", extra_data / "wire_breaks.csv", "--components", 35, "--pieces", 1, "--origin", "zero"]
    printed = as_json(*flags, "--required", 26, "--replicates", 50)
    *gamma, b = column(printed["parameters"])
    assert printed["reliability"][0]["estimate"] == pytest.approx(
        np.sum(1 / (np.arange(35, 25, -1) * np.r_[1, gamma[:9]] * b))
    )
    refused = run(*flags)
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "17 or more" in " ".join(refused.stderr.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit missing.csv", "missing.csv"),
        ("fit bad.csv", 'row 3, column "B": -12 is negative'),
        ("fit one.csv", "One system"),
        ("bayes one.csv", "One system"),
        ("fit good.csv --at soon", "not a list of numbers"),
        ("bayes good.csv --at=-5", "zero or more"),
        ("fit good.csv --level 95", "Write 0.95"),
        ("fit good.csv --required 3", "from 1 to 2"),
        ("fit good.csv --pieces 10,20", "--cuts"),
        ("fit good.csv --cuts 3", "--pieces"),
        ("fit good.csv --pieces 100000", "100"),
        ("fit good.csv --replicates 1000000000", "1,000,000"),
        ("fit good.csv --save good.csv", "is the input"),
        ("bayes good.csv --save nowhere/post.nc", "folder does not exist"),
        ("predict good.csv", "not a result saved by plals"),
        ("predict missing.json", "cannot be opened"),
    ],
)
def test_bad_input_exits_2_with_a_short_message(arguments, message, motors_csv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"good.csv": motors_csv.read_text(), "bad.csv": "A,B\n1,2\n3,-12\n", "one.csv": "A,B\n1,2\n"}
    for name, content in files.items():
        Path(name).write_text(content)
    result = run(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in " ".join(result.stderr.split())
    assert Path("good.csv").read_text() == files["good.csv"]


def test_bayes_passes_its_flags_on_and_prints_the_verdict(motors_csv, motors_posterior, monkeypatch):
    calls = []
    monkeypatch.setattr(plals_bayes, "fit", lambda data, **options: calls.append(options) or motors_posterior)
    flags = ["bayes", motors_csv, "--at", 102, "--prior-mttf", "150,400", "--unordered", "--seed", 3]
    assert "RMT(102) 94% (82% to 99%)" in " ".join(run(*flags).stdout.split())
    assert calls[0].items() >= {"priors": {"mttf": [150, 400]}, "ordered": False, "rng": 3, "times": (102,)}.items()
    printed = as_json(*flags)
    assert printed["verdict"]["ok"] is True
    assert len(printed["parameters"]) == 25


def test_predict_repeats_a_saved_fit_and_forecasts_its_fleet(stopped_csv, tmp_path):
    first = as_json("fit", stopped_csv, "--at", 150, "--save", tmp_path / "fit.json")
    again = as_json("predict", tmp_path / "fit.json", "--at", 150, "--horizon", 30, "-o", tmp_path / "forecast.csv")
    assert again["reliability"] == first["reliability"]
    assert len(again["forecast"]["systems"]) == 6
    assert again["forecast"]["expected"] == pytest.approx(sum(column(again["forecast"]["systems"], "probability")))
    assert len((tmp_path / "forecast.csv").read_text().splitlines()) == 7
    assert "Of 6 systems still running" in run("predict", tmp_path / "fit.json", "--horizon", 30).stdout


def test_predict_gives_remaining_life_without_importing_pymc(motors_posterior):
    command = [sys.executable, "-X", "importtime", "-m", "plals_cli", "predict", POSTERIOR, "--json", "--at", "30"]
    done = subprocess.run([*command, "--failed", "1", "--elapsed", "20"], capture_output=True, text=True, check=True)
    table = motors_posterior.reliability([30], [0.1, 0.5, 0.9], failed=1, elapsed=20)
    assert column(json.loads(done.stdout)["reliability"], "lower") == table["lower"].tolist()
    packages = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "xarray" in packages
    assert not packages & {"pymc", "pytensor", "nutpie"}


def test_reliability_just_below_one_is_not_rounded_up():
    assert [wording.chance(value) for value in (0.9999996, 0.995, 0.5, 1)] == ["0.999999600", "0.99500", "0.5000", "1"]


def test_the_age_clock_and_a_whole_history(motors_csv, tmp_path):
    saved = tmp_path / "age.json"
    printed = as_json("fit", motors_csv, "--clock", "age", "--cuts", "200", "--checks", "--save", saved)
    assert (printed["clock"], printed["loglik"]) == ("age", pytest.approx(-191.408359))
    assert printed["load_sharing"]["factor"] == pytest.approx(2.5117, abs=1e-4)
    later = as_json("predict", saved, "--failures", "130", "--age", "150", "--at", "60")
    assert later["reliability"][1]["estimate"] == pytest.approx(
        np.exp(-2.742153 * (50 * 0.00203543 + 10 * 0.01096664)), 1e-5
    )
    assert "1 failed (at 130), at the age of 150" in run("predict", saved, "--failures", "130", "--age", "150").stdout
    assert run("predict", saved, "--failures", "130", "--elapsed", "20").exit_code == 2

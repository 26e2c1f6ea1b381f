import json

import pandas as pd
import pytest
from click.testing import CliRunner

import plals_mle
from plals_cli.study import study
from plals_core import LoadShareModel

MODEL = "--gamma 5 --b 0.01,0.1 --cuts 35 --cuts 14"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda flags: CliRunner().invoke(study, f"--replications 10 --bootstrap 10 --workers 1 {flags}")


def test_one_command_writes_the_papers_six_tables(run, tmp_path):
    result = run("")
    assert result.exit_code == 0
    assert len(list((tmp_path / "plals-study").glob("*.csv"))) == 6
    assert "as-published" in result.stdout
    assert "aie_weibull" in result.stdout
    assert run("-o elsewhere").stdout == result.stdout


def test_own_model_gives_the_librarys_numbers_as_json_and_csv(run):
    result = run(f"{MODEL} -n 30,40 --stop-at 60 --at 40 --seed 3 -o plan --json")
    model = LoadShareModel([5], [0.01, 0.1], [[35], [14]])
    table = plals_mle.study(model, [30, 40], replications=10, bootstrap=10, stop_at=60, times=[40], rng=3, workers=1)
    document = json.loads(result.stdout, parse_constant=pytest.fail)
    pd.testing.assert_frame_equal(pd.DataFrame(document["tables"]["study"]), table)
    pd.testing.assert_frame_equal(pd.read_csv("plan/study.csv"), table)


def test_the_true_model_can_come_from_a_saved_bootstrap(run, motors):
    plals_mle.fit(motors).bootstrap(5, rng=1).save("boot.json")
    rows = json.loads(run("--from boot.json -n 30 --json").stdout)["tables"]["study"]
    assert rows[0]["truth"] == pytest.approx(4.2712285)


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")  # as the group of commands does
def test_samples_that_cannot_be_fitted_are_reported_on_standard_error(run):
    result = run(f"{MODEL} -n 15 --stop-at 25")
    assert "too few failures" in result.stderr
    assert "mttf" in result.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (MODEL, "-n 20,50"),
        ("-n 20", "give a model"),
        ("--gamma 5 --b 0.01,0.1 --cuts 35 -n 20", "once for each stage"),
        (f"{MODEL} -n twenty", "whole numbers"),
        (f"{MODEL} -n 20 --tables aie", "Leave it out"),
    ],
)
def test_bad_flags_say_what_to_do(run, flags, message):
    result = run(flags)
    assert result.exit_code == 2
    assert message in " ".join(result.stderr.split())

"""The report's words and the command. test_report_browser.py looks at the page itself."""

import html
import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import plals_bayes
import plals_mle
from plals_cli.remedies import worded
from plals_cli.report import charts, report
from plals_cli.report.findings import gather
from plals_cli.report.page import render
from plals_cli.report.request import Request
from plals_core import DataError, LoadShareData, LoadShareModel, read
from plals_core.errors import PlalsWarning

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
NO_CHARTS = charts.Charts([], {})


def words(page, section=None):
    if section is not None:
        page = re.search(rf'<section id="{section}".*?</section>', page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", "", page, flags=re.DOTALL)).split())


def main_part(page):
    return words(page.partition("<main>")[2])


def page_of(fit, posterior=None, **request):
    return render(gather(fit, posterior, Request(**request)), NO_CHARTS)


@pytest.fixture(scope="module")
def both(motors, motors_posterior):
    return gather(plals_mle.fit(motors), motors_posterior, Request())


@pytest.fixture
def run(tmp_path, monkeypatch, motors_csv):
    """The command on a copy of the motors. Drawing is most of its time, and the browser's tests cover that."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(charts, "draw", lambda _: NO_CHARTS)
    (tmp_path / "motors.csv").write_bytes(motors_csv.read_bytes())
    return lambda flags: CliRunner().invoke(report, flags)


def test_the_answers_come_first_and_from_the_posterior(both, motors_posterior):
    page = render(both, NO_CHARTS)
    sections = ["answers", "evidence", "plots", "estimates", "checks", "sampler", "data", "settings"]
    assert re.findall(r'<section id="(\w+)"', page) == sections
    mttf, answers = motors_posterior.reliability().iloc[0], words(page, "answers")
    assert f"On average, {mttf['estimate']:.0f} " in answers
    assert f"{mttf['lower']:.0f} to {mttf['upper']:.0f}" in answers
    assert "Probably: failures seem to cluster" in words(page, "evidence")
    assert "A system needs 1 of its 2 parts to work." in answers
    assert "Read this first" not in page


def test_mission_times_are_round_and_span_the_life(both):
    rows = both.methods[0].figures.query("quantity == 'rmt'")
    assert (rows["at"] % 50 == 0).all()
    assert rows["estimate"].iloc[0] > 0.9
    assert rows["estimate"].iloc[-1] < 0.2


def test_a_disagreement_is_marked_and_explained(both):
    estimates = words(render(both, NO_CHARTS), "estimates")
    assert "Reliability at 100 ≠" in estimates
    assert "MTTF ≠" not in estimates
    assert "no system can fail in the first 72 " in estimates


def test_every_caution_reaches_the_page(both):
    def marked(result, text):
        return replace(result, warnings=(*result.warnings, PlalsWarning(text)))

    methods = tuple(replace(method, result=marked(method.result, f"<{method.key}>")) for method in both.methods)
    findings = replace(
        both, methods=methods, goodness=marked(both.goodness, "<fit>"), sharing=marked(both.sharing, "<ls>")
    )
    page = words(render(findings, NO_CHARTS))
    assert len(findings.cautions) >= 5
    assert all(
        worded(caution).removeprefix("On the likelihood fit beside the answers: ") in page
        for caution in findings.cautions
    )


@pytest.mark.parametrize(
    ("change", "first"),
    [
        (
            {
                "misfit": "It falls. Refit with ordered=False (--unordered).",
                "predictive_pvalue": 1e-3,
                "misfit_code": "hazard-falls",
            },
            "Read this first",
        ),
        ({"r_hat": 1.2}, "The calculation did not settle"),
    ],
)
def test_a_bad_verdict_comes_before_the_answers(change, first, both):
    verdict = replace(both.posterior.verdict, **change)
    posterior = replace(both.posterior, verdict=verdict, warnings=tuple(verdict._cautions()))
    methods = (replace(both.methods[0], result=posterior), *both.methods[1:])
    answers = main_part(render(replace(both, posterior=posterior, methods=methods), NO_CHARTS))
    assert answers.startswith(first)
    assert answers.index(worded(posterior.warnings[0])) < answers.index("How long")
    assert ("again with --unordered" in answers) == ("misfit" in change)


def test_the_quick_page_warns_first_of_a_falling_hazard(extra_data):
    answers = main_part(page_of(plals_mle.fit(read(extra_data / "diabetic_eyes.csv"))))
    assert answers.startswith("Read this first")
    assert answers.index("--unordered") < answers.index("How long")


def test_systems_that_differ_are_warned_of_though_no_stage_shows_it():
    gaps = np.sort(np.random.default_rng(1).exponential(size=(60, 4)), axis=0) / [4, 5, 6, 7]
    findings = gather(plals_mle.fit(LoadShareData.from_gaps(gaps), n_pieces=1, origin="zero"), None, Request())
    assert findings.goodness.pvalue > 0.05
    assert "does not fit the systems' whole lives" in main_part(render(findings, NO_CHARTS)).partition("How long")[0]


def test_an_ordered_gamma_above_one_is_not_taken_for_load_sharing():
    fit = plals_mle.fit(LoadShareModel([1.0], [0.01]).simulate(30, rng=3), n_pieces=1, origin="zero")
    page = page_of(fit, times=(0.01,))
    assert "These data do not show it" in words(page, "evidence")
    assert re.search(r"0\.01 99\.9999\d+%", words(page, "answers"))
    assert "100%" not in words(page)


def test_the_page_comes_without_the_likelihood_fit_and_says_why(motors_posterior):
    page = page_of(DataError("Too few distinct gaps."), motors_posterior, horizon=30)
    assert "Too few distinct gaps." in words(page, "estimates")
    assert "It could not be tested" in words(page, "evidence")
    assert "No system in the data is still running" in words(page, "forecast")


def test_data_that_stop_at_the_first_failure_cannot_tell_of_load_sharing(motors):
    fit = plals_mle.fit(LoadShareData.from_gaps(motors.gaps[:, :1], n_components=2))
    findings = gather(fit, None, Request(required=2))
    assert "These data cannot tell" in words(render(findings, NO_CHARTS), "evidence")


def test_flags_reach_the_page_the_json_and_the_saved_result(run, tmp_path):
    flags = "motors.csv --no-bayes --at 102 --quantiles 0.05 --level 0.9 --cuts 200,50 --origin zero --seed 7"
    result = run(f"{flags} --save fit.json --json")
    content, saved = json.loads(result.stdout), plals_mle.load(tmp_path / "fit.json")
    expected = plals_mle.fit(saved.data, cuts=[200, 50], origin="zero").reliability([102], [0.05], level=0.9, rng=7)
    assert [row["lower"] for row in content["reliability"]] == expected["lower"].tolist()
    assert saved.reliability([102], [0.05], level=0.9).equals(expected)
    page = (tmp_path / content["report"]).read_text(encoding="utf-8")
    assert "Expect 5% of systems" in words(page)
    assert 'id="forecast"' not in page
    assert run(f"{flags} -o again.html").stdout == "Wrote the report to again.html\n"
    assert (tmp_path / "again.html").read_text(encoding="utf-8") == page


def test_the_posterior_stays_the_default_one(run, monkeypatch, motors_posterior):
    asked = {}
    monkeypatch.setattr(plals_bayes, "fit", lambda _, **options: asked.update(options) or motors_posterior)
    assert run("motors.csv --pieces 1 --origin zero --unordered --prior-gamma 2,6 --seed 3").exit_code == 0
    assert not asked.keys() & {"n_pieces", "cuts", "origin"}
    assert (asked["ordered"], asked["priors"], asked["rng"]) == (False, {"gamma": [2, 6]}, 3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o motors.csv", "is the input"),
        ("--save motors.csv", "is the input"),
        ("--save report.html", "name of its own"),
        ("-o nowhere/report.html", "folder does not exist"),
        ("--at -5", "times must be"),
        ("--level 95", "Write 0.95"),
        ("--required 3", "required must be"),
        ("--horizon 0", "positive time"),
        ("--cuts 10,5", "comes before"),
        ("--no-bayes --prior-gamma 2,6", "for the posterior"),
    ],
)
def test_bad_input_is_refused_before_sampling_and_nothing_is_lost(flags, message, run, tmp_path, monkeypatch):
    monkeypatch.setattr(plals_bayes, "fit", None)
    (tmp_path / "report.html").write_text("old")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run(f"motors.csv {flags}")
    assert isinstance(result.exception, ValueError | OSError | SystemExit)
    assert message in f"{result.exception} {result.stderr}"
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_command_loads_nothing_heavy_until_it_runs():
    code = "import sys, plals_cli.report; assert not {'matplotlib', 'jinja2', 'plals_bayes'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_the_whole_command_samples_and_saves_the_posterior(run, tmp_path):
    result = run("motors.csv --at 102 --save posterior.nc --json")
    assert result.exit_code == 0
    expected = plals_bayes.load(tmp_path / "posterior.nc").reliability([102], [0.1, 0.5, 0.9])
    assert [row["estimate"] for row in json.loads(result.stdout)["reliability"]] == expected["estimate"].tolist()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "It converged" in words(page, "sampler")
    weight = plals_bayes.load(tmp_path / "posterior.nc").clocks()["weight"]["age"]
    assert f"age clock {weight:.0%}" in words(page, "evidence")
    assert "Which clock predicts better?" in words(page, "checks")


def test_the_quick_page_on_the_age_clock(run, tmp_path):
    assert run("motors.csv --no-bayes --clock age --cuts 200").exit_code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "at equal ages, survivors fail at 2.7 times" in words(page, "evidence")
    assert "survivors keep their wear" in words(page, "answers")


def test_only_the_cautions_on_the_answers_are_printed_and_the_codes_stay_complete(both):
    assert "failure-free-period" in [each.code for each in both.cautions]
    assert both.cautions_on_answers() == []
    late = gather(both.fit, both.posterior, Request(times=(500.0,)))
    assert "beyond-data" in [each.code for each in late.cautions_on_answers()]


def test_a_mission_time_that_was_asked_is_the_first_sentence(both):
    page = main_part(page_of(both.fit, both.posterior, times=(100.0,)))
    assert re.match(r"How long will a system last\? A new one has a chance of 9\d.* after 100 days \(", page)


def test_a_saved_result_gives_the_report_without_a_fit_and_refuses_flags_of_one(run, tmp_path, monkeypatch, both):
    monkeypatch.setattr(plals_bayes, "fit", None)
    both.posterior._requiring(2).save(tmp_path / "fit.nc")
    found = json.loads(run("fit.nc --at 102 --json").stdout)
    expected = both.posterior.reliability([102], [0.1, 0.5, 0.9], required=2)
    assert [row["estimate"] for row in found["reliability"]] == pytest.approx(expected["estimate"].tolist())
    assert "needs all of its 2 parts" in words((tmp_path / "report.html").read_text(encoding="utf-8"))
    for flags in ("--unit weeks", "--clock age", "--prior-early 0", "--no-bayes"):
        assert "is a saved result" in str(run(f"fit.nc {flags}").exception)
    both.fit.save(tmp_path / "fit.json")
    assert "bootstrap" in json.loads(run("fit.json --json").stdout)["reliability"][0]["method"]

"""The report as headless Chromium shows it."""

import csv
import re
from contextlib import contextmanager

import numpy as np
import pytest
from click.testing import CliRunner

import plals_mle
from plals_cli.report import report
from plals_cli.report.charts import draw
from plals_cli.report.findings import gather
from plals_cli.report.page import render
from plals_cli.report.request import Request
from plals_core import read

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
MARKUP, FORMULA = "<script>alert(1)</script>", r"$\frac$"
TIMES, QUANTILES = (20.0, 102.0, 400.0), (0.1, 0.5)
WIDTHS = {"desktop": 1280, "phone": 360}
STAGE_PLOTS = ("survival", "cumulative_hazard", "qq", "hazard", "cut_chances")
OTHER_PLOTS = ("weibull", "rmt", "unreliability", "mrt", "gamma", "profile", "cut_search", "records")


@contextmanager
def opened(browser, path, width):
    """The page, which must raise no error or dialog, ask for nothing else, and fit its window."""
    page, trouble = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append("dialog"), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
    page.goto(path.as_uri())
    page.eval_on_selector_all("details", "all => all.forEach(each => each.open = true)")
    yield page
    too_wide = """[document.documentElement, ...document.querySelectorAll('.scroll')]
        .filter(box => box.scrollWidth > box.clientWidth).map(box => box.innerText.slice(0, 40))"""
    assert page.evaluate(too_wide) == []
    assert trouble == []
    page.close()


def numbers(page):
    return page.eval_on_selector_all("data", "all => all.map(e => [e.dataset.name, Number(e.value), e.innerText])")


def by_name(source, parameters, figures):
    keys = [
        name if np.isnan(at) else f"{name}@{at}" for name, at in zip(figures["quantity"], figures["at"], strict=True)
    ]
    return {
        f"{source} {key} {field}": value
        for names, table in ((parameters.index, parameters), (keys, figures))
        for field in ("estimate", "lower", "upper")
        for key, value in zip(names, table[field], strict=True)
    }


@pytest.fixture(scope="module")
def motors_page(browser, motors, motors_posterior, tmp_path_factory):
    findings = gather(plals_mle.fit(motors), motors_posterior, Request(times=TIMES, quantiles=QUANTILES, seed=5))
    path = tmp_path_factory.mktemp("report") / "motors.html"
    path.write_text(render(findings, draw(findings)), encoding="utf-8")
    return path


@pytest.mark.parametrize("device", WIDTHS)
def test_every_figure_is_drawn_and_fits(device, browser, motors_page):
    with opened(browser, motors_page, WIDTHS[device]) as page:
        figures = page.eval_on_selector_all(
            "svg",
            """all => all.map(svg => {
                const box = svg.getBoundingClientRect();
                const inside = b => b.left > box.left - 2 && b.right < box.right + 2 && b.top > box.top - 2;
                return [svg.dataset.plot, {
                    wide: box.width >= 320 && box.height >= 200,
                    marks: [...svg.querySelectorAll('[clip-path]')].some(
                        e => e.getBBox().width > 20 && /#0072b2|#d55e00|#1a1a1a/.test(e.outerHTML)),
                    labelsInside: [...svg.querySelectorAll('text')].every(e => inside(e.getBoundingClientRect())),
                    linksWhole: [...svg.querySelectorAll('use')].every(e => svg.querySelector(e.href.baseVal)),
                }];
            })""",
        )
        expected = [f"{name}-{stage}" for name in STAGE_PLOTS for stage in (0, 1)] + [
            f"{name}-0" for name in OTHER_PLOTS
        ]
        assert sorted(name for name, _ in figures) == sorted(expected)
        assert [(name, checks) for name, checks in figures if not all(checks.values())] == []
        ids = page.eval_on_selector_all("[id]", "all => all.map(e => e.id)")
        assert len(ids) == len(set(ids))
        assert set(page.eval_on_selector_all("a", "all => all.map(a => a.getAttribute('href').slice(1))")) <= set(ids)


def test_the_numbers_are_the_librarys(browser, motors_page, motors, motors_posterior):
    fit, verdict = plals_mle.fit(motors), motors_posterior.verdict
    library = by_name("posterior", motors_posterior.summary().iloc[:1], motors_posterior.reliability(TIMES, QUANTILES))
    library |= by_name("likelihood", fit.summary(), fit.reliability(TIMES, QUANTILES, rng=5))
    for name, test in (("goodness", fit.goodness_of_fit(rng=5)), ("sharing", fit.load_sharing_test(rng=5))):
        library |= {f"{name} pvalue": test.pvalue, f"{name} statistic": test.statistic}
    library |= {f"sharing {name}": getattr(test, name) for name in ("factor", "lower", "upper")}
    rivals = fit.compare()[["loglik", "aic", "aic_full"]]
    library |= {f"{column}@{name}": value for column in rivals for name, value in rivals[column].items()}
    library |= {name: getattr(verdict, name) for name in ("r_hat", "ess", "shape_r_hat", "shape_ess", "divergences")}
    library |= {"loglik": fit.loglik, "predictive pvalue": verdict.predictive_pvalue}
    with opened(browser, motors_page, WIDTHS["desktop"]) as page:
        shown = numbers(page)
    assert {name for name, _, _ in shown} == library.keys()
    for name, value, text in shown:
        assert value == library[name], name
        if name == "predictive pvalue":  # it is 1, which a program may read, but which would mislead a person
            assert (value, text) == (1, "")
            continue
        digits = text.strip("%<> ").replace(",", "")
        decimals = len(digits.partition(".")[2]) or -max(min(len(digits) - len(digits.rstrip("0")), len(digits) - 2), 0)
        rounding = (1.001 if text[0] in "<>" else 0.501) * 10.0**-decimals
        assert float(digits) == pytest.approx(value * (100 if "%" in text else 1), abs=rounding), name
        assert value == 1 or "rmt" not in name or float(digits) < 100


def test_users_text_stays_text_on_a_phone_too(browser, motors, tmp_path):
    ages, long = np.cumsum(motors.gaps, axis=1) * 1e5, "W" * 80
    names = [*range(14), "モーター", long, FORMULA, MARKUP]
    rows = [
        [name, *(f"{age:.0f}" if age < 25e6 else "25000000+" for age in row), "x"]
        for name, row in zip(names, ages, strict=True)
    ]
    source, path = tmp_path / "<i>&amp;.csv", tmp_path / "report.html"
    with source.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["System", MARKUP, FORMULA, long], *rows])
    flags = [str(source), "-o", str(path), "--no-bayes", "--horizon", "3e6", "--unit", FORMULA]
    flags += ["--time", MARKUP, "--time", FORMULA]
    assert CliRunner().invoke(report, flags).exit_code == 0
    with opened(browser, path, WIDTHS["phone"]) as page:
        assert page.locator("script, h1 i").count() == 0
        assert page.title() == f"Reliability report: {source.name}"
        assert {MARKUP, FORMULA} <= set(page.locator("#data td").all_inner_texts())
        assert {MARKUP, FORMULA} <= set(page.locator("#forecast th").all_inner_texts())
        in_plots = set(page.locator("svg text").all_text_contents())
        assert {
            MARKUP,
            FORMULA,
            "モーター",
            f"From System, {MARKUP}, {FORMULA}",
            f"Mission time ({FORMULA})",
        } <= in_plots
        shown = {name: value for name, value, _ in numbers(page)}
    forecast = plals_mle.fit(read(source, time=[MARKUP, FORMULA])).forecast(3e6, level=0.95)
    assert [shown[f"forecast {name}"] for name in ("expected", "lower", "upper")] == [
        forecast.expected,
        forecast.lower,
        forecast.upper,
    ]


def test_the_first_part_fits_two_printed_pages(browser, motors_page):
    page = browser.new_page()
    page.goto(motors_page.as_uri())
    assert page.locator("svg:visible").count() == 2
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) <= 2
    page.close()

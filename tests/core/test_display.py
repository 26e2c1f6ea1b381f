from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plals_mle
from plals_core import LoadShareData, wording

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
MARKUP = "<script>alert(1)</script>"


def parsed(thing):
    root = ElementTree.fromstring(thing._repr_html_().replace("<br>", "\n"))
    assert root.find(".//script") is None
    return "".join(root.itertext()), [["".join(cell.itertext()) for cell in row] for row in root.iter("tr")]


@pytest.fixture(scope="module")
def fleet(motors):
    ages = np.cumsum(motors.gaps, axis=1)
    names = [MARKUP, r"$\frac$", *range(16)]
    return LoadShareData.from_failure_times(np.minimum(ages, 240)[::-1], ages[::-1] > 240, names=names, unit=MARKUP)


@given(st.floats(0, 1))
def test_a_chance_never_reads_as_certain_or_impossible(chance):
    text = wording.percent(chance)
    shown = float(text.strip("<> %")) / 100
    assert 0 < shown < 1
    if text[0].isdigit():
        assert shown == pytest.approx(chance, abs=0.051 * min(chance, 1 - chance))


@given(st.floats(allow_nan=False, min_value=-1e300, max_value=1e300, allow_subnormal=False))
def test_a_number_keeps_three_digits(value):
    assert float(wording.number(value).replace(",", "")) == pytest.approx(value, rel=0.0051, abs=0)


def test_data_show_their_first_systems_and_what_is_left_out(fleet):
    text, rows = parsed(fleet)
    assert rows[:3] == [
        ["system", "failures at the ages", "still running at"],
        [MARKUP, "none", "240"],
        [r"$\frac$", "none", "240"],
    ]
    assert "18 systems of 2 components" in text
    assert "10 more rows" in text
    assert r"$\frac$" not in fleet._repr_html_()  # or MathJax would typeset it


def test_a_fit_and_its_bootstrap_name_their_intervals(motors):
    fit = plals_mle.fit(motors)
    text, rows = parsed(fit)
    assert rows[1] == ["gamma_1", "4.271", "1.454", "2.179", "8.367"]
    assert "95% profile likelihood" in text
    assert "Cuts by stage: 207; 55." in text
    boot = fit.bootstrap(50, rng=1)
    assert "95% percentile bootstrap" in parsed(boot)[0]
    assert "Draws of shape (50,)" in parsed(boot.model)[0]
    assert parsed(fit.model)[1][2] == ["1", "1", "4.2712", "7", "55", "0.0143315, 0.0574121"]


def test_a_result_shows_its_cautions(motors):
    fit = plals_mle.fit(replace(motors, gaps=motors.gaps[:, ::-1].copy()))
    assert fit.warnings
    assert all(str(caution) in parsed(fit)[0] for caution in fit.warnings)


def test_a_posterior_shows_its_verdict_and_not_its_many_rates(motors_posterior):
    text, rows = parsed(motors_posterior)
    assert [row[0] for row in rows[1:]] == ["gamma_1"]
    assert str(motors_posterior.verdict) in text


def test_a_forecast_ranks_its_systems(fleet):
    forecast = plals_mle.fit(fleet).bootstrap(50, rng=1).forecast(30)
    text, rows = parsed(forecast)
    assert forecast.describe() in text
    assert [row[0] for row in rows[1:]] == forecast.systems["system"].tolist()[:8]
    assert rows[1][4] == f"{forecast.systems['probability'][0]:.1%}"

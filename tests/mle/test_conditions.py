"""Effects and the load rule, by maximum likelihood."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.api import GLM, families

import plals_core
import plals_mle
from plals_core import DataError, ExtrapolationWarning, FitWarning, LoadShareData, LoadShareModel, read, reliability
from plals_core.model.by_system import log_likelihoods, with_covariates

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
FORMS = {"volts": "power", "kelvin": "arrhenius", "wet": "exponential", "site": "group"}
SERVICE = {"volts": 12, "kelvin": 330, "wet": 0.5, "site": "b"}
SIZE = 150


@pytest.fixture(scope="module")
def recorded():
    rng = np.random.default_rng(1)
    values = (
        rng.choice([10, 20, 40], SIZE),
        rng.uniform(300, 380, SIZE),
        rng.random(SIZE),
        rng.choice(list("cab"), SIZE),
    )
    conditions = dict(zip(FORMS, values, strict=True))
    x = np.c_[np.log(values[0]), -1 / (8.617333e-5 * values[1]), values[2], values[3] == "b", values[3] == "c"]
    logs = (x - x.mean(axis=0)) @ [1.5, 0.3, 0.5, 0.4, -0.3]
    ages = np.cumsum(LoadShareModel((4 / np.arange(3, 0, -1)) ** 1.5, [0.01]).simulate(SIZE, rng=rng).gaps, axis=1)
    return ages / np.exp(logs)[:, None], conditions, x


def stopped(ages, conditions, **more):
    return LoadShareData.from_failure_times(np.minimum(ages, 150), ages > 150, conditions=conditions, **more)


@pytest.mark.parametrize("rule", [None, "power"])
def test_one_piece_agrees_with_a_poisson_glm(recorded, rule):
    data = stopped(*recorded[:2])
    fit, (rows, stages) = plals_mle.fit(data, effects=FORMS, load_rule=rule, ordered=False), np.nonzero(data.gaps >= 0)
    loads = np.log(4 / (4 - stages))[:, None] if rule else np.eye(4)[stages, 1:]
    exposure = data.gaps[rows, stages] * (4 - stages)
    glm = GLM(
        1.0 * data.failed[rows, stages],
        np.c_[np.ones(len(rows)), loads, recorded[2][rows]],
        families.Poisson(),
        exposure=exposure,
    ).fit(tol=1e-13)
    table, count = fit.summary(method="observed"), 5 + bool(rule)
    assert list(table.index[-3:]) == ["effect_wet", "effect_site[b]", "effect_site[c]"]
    assert_allclose(table[["estimate", "se"]][-count:].T, [glm.params[-count:], glm.bse[-count:]], rtol=1e-6)
    service = np.array([np.log(12), -1 / (8.617333e-5 * 330), 0.5, 1, 0])
    assert fit.under(SERVICE).model.b[0] == pytest.approx(np.exp(glm.params[0] + service @ glm.params[-5:]), rel=1e-7)
    for name in ["b_1", "effect_kelvin", "load_exponent" if rule else "gamma_2"]:
        ends = fit.summary().loc[name, ["lower", "upper"]].to_numpy(float)
        assert_allclose(2 * (fit.loglik - fit.profile(name, values=ends)["loglik"]), stats.chi2(1).ppf(0.95), atol=1e-5)
        assert_allclose(ends, table.loc[name, ["lower", "upper"]].to_numpy(float), atol=0.4 * table.loc[name, "se"])
    assert_allclose(fit.bootstrap(300, rng=1).summary()["se"], table["se"], rtol=0.2)


@pytest.mark.parametrize(
    ("follow", "expected"), [(False, [2.832284, 5.536884, -1956.868022]), (True, [2.934984, 5.734793, -1960.366537])]
)
def test_the_wires(extra_data, tmp_path, follow, expected):
    text = (extra_data / "wire_breaks.csv").read_text()
    stress = next(line.split(",")[1] for line in text.splitlines() if line.startswith("SB06"))
    (tmp_path / "wires.csv").write_text(text + f"SB06,{stress},108000000+\n" * follow)
    fit = plals_mle.fit(
        read(tmp_path / "wires.csv", n_components=35), effects={"stress_range": "power"}, load_rule="power"
    )
    table = fit.summary().loc[["effect_stress_range", "load_exponent"]]
    assert_allclose([*table["estimate"], fit.loglik], expected, rtol=1e-6)
    if not follow:
        assert_allclose(table["se"], [0.169, 0.411], atol=5e-4)
        assert fit.under({"stress_range": 100}).model.b[0] == pytest.approx(8.547163e-9, rel=1e-6)
        assert reliability.mttf(fit.under({"stress_range": 60}).model, required=26) == pytest.approx(
            81_524_288, rel=1e-6
        )


def test_the_unit_of_a_condition_and_the_order_of_labels_change_nothing(recorded):
    ages, conditions, _ = recorded
    other = conditions | {"volts": 1e6 * conditions["volts"], "wet": 7 + 1e-4 * conditions["wet"]}
    other["site"] = [{"a": "z", "b": "<b>", "c": "m"}[label] for label in conditions["site"]]
    one, two = (plals_mle.fit(stopped(ages, each), effects=FORMS) for each in (conditions, other))
    figures = one.under(SERVICE), two.under(SERVICE | {"volts": 12e6, "wet": 7.00005, "site": "<b>"})
    assert_allclose(*(reliability.rmt(each.model, [50, 200]) for each in figures), rtol=1e-7)


def test_effects_with_inspections_and_the_rule_with_pieces_reach_the_maximum(recorded):
    ages, conditions, _ = recorded
    data = stopped(10 * np.ceil(ages / 10), conditions, last_working=10 * np.ceil(ages / 10) - 10)
    for fit in (
        plals_mle.fit(data, effects={"volts": "power"}, load_rule="power"),
        plals_mle.fit(stopped(ages, None), load_rule="power", ordered=False),
    ):
        model, spells = fit.model, with_covariates(fit.model, fit.data)

        def misfit(point, model=model, spells=spells):
            b, slopes = np.split(point[1:], [model.n_pieces])
            tried = LoadShareModel((4 / np.arange(3, 0, -1)) ** point[0], np.exp(b), model.cuts, clock=model.clock)
            return -log_likelihoods(tried._affected(model._effects, slopes), spells).sum()

        point = np.r_[model.load_exponent, np.log(model.b), model._slopes]
        assert_allclose(optimize.minimize(misfit, point + 0.1, tol=1e-6).x, point, atol=1e-4)
        assert misfit(point) == pytest.approx(-fit.loglik)


def test_the_rule_reaches_unseen_stages_and_says_so(recorded):
    data = LoadShareData.from_failure_times(recorded[0][:, :2], n_components=4)
    with pytest.raises(DataError, match='load_rule="power"'):
        plals_mle.fit(data, n_pieces=1).reliability()
    fit = plals_mle.fit(data, n_pieces=1, load_rule="power")
    with pytest.warns(ExtrapolationWarning, match=r"stage 2, 3.*load rule alone"):
        table = fit.reliability()
    stays = 1 / (fit.model.b[0] * np.arange(4, 0, -1) * (4 / np.arange(4, 0, -1)) ** fit.model.load_exponent)
    assert table["estimate"][0] == pytest.approx(stays.sum())
    assert fit.reliability(failed=3)["estimate"][0] == pytest.approx(stays[3])
    assert fit.forecast(10).n_running == SIZE


def test_gammas_that_do_not_follow_the_rule_are_reported():
    with pytest.warns(FitWarning, match="Free gammas do clearly better"):
        plals_mle.fit(LoadShareModel([6, 6, 6], [1]).simulate(60, rng=1), n_pieces=1, load_rule="power")
    fit = plals_mle.fit(LoadShareModel([4 / 3, 2, 4], [1]).simulate(60, rng=1), n_pieces=1, load_rule="power")
    assert "do not do clearly better" in repr(fit)


def test_figures_need_conditions_and_a_forecast_takes_each_systems_own(recorded, tmp_path):
    fit = plals_mle.fit(stopped(*recorded[:2]), effects=FORMS)
    for ask in (fit.reliability, fit.acceleration, lambda: reliability.mttf(fit.model), lambda: fit.model.simulate(3)):
        with pytest.raises(ValueError, match=r'"volts" .tested from 10 to 40.*"site" ."a", "b", "c"'):
            ask()
    with pytest.warns(ExtrapolationWarning, match='"volts" = 5 lies outside'):
        fit.under(SERVICE | {"volts": 5})
    boot = fit.bootstrap(50, rng=1)
    for result in (boot, boot.under(SERVICE)):
        row = result.forecast(20).systems.iloc[0]
        own = SERVICE if result is not boot else fit.data.conditions.iloc[int(row["system"]) - 1].to_dict()
        chances = reliability.unreliability(boot.model.under(own).given(failed=row["failed"]), 20)
        assert row["probability"] == pytest.approx(chances.mean())
    factor = boot.under(SERVICE).acceleration(SERVICE | {"volts": 24})
    assert factor["estimate"][0] == pytest.approx(2 ** fit.summary().loc["effect_volts", "estimate"])
    (under := boot.under(SERVICE)).save(tmp_path / "saved")
    for same in (plals_mle.load(tmp_path / "saved"), pickle.loads(pickle.dumps(under))):
        assert same.reliability([50]).equals(under.reliability([50]))
        assert same.forecast(20).expected == under.forecast(20).expected
    assert_allclose(plals_core.load(tmp_path / "saved").b, under.model.b)
    assert plals_mle.fit(fit.data, **fit.settings).loglik == fit.loglik


@pytest.mark.parametrize(
    ("values", "form", "words"),
    [
        ("1,1,,,3,3", "power", "system q, the condition .* is missing"),
        ("1,2,2,2,3,3", "power", "changes within system p"),
        ("2,2,2,2,2,2", "power", "is 2 for every system"),
        ("x,x,x,x,y,y", "group", 'No failure was seen where "load" is "y"'),
        ("0,0,2,2,3,3", "power", "system p.* is 0, which has no power"),
        ("85,85,125,125,25,25", "arrhenius", "looks like Celsius"),
        ("x,x,y,y,y,y", "power", "is text"),
        ("5,5,5,5,1,1", "power", "only where .* is 5"),
        ("1,1,2,2,3,3", "cubic", '"arrhenius" or "group"'),
    ],
)
def test_conditions_that_cannot_serve_are_refused(tmp_path, values, form, words):
    rows = zip("ppqqrr", ["5", "9", "4", "12", "20+", "20+"], values.split(","), strict=True)
    (tmp_path / "data.csv").write_text("\n".join(["system,hours,load", *map(",".join, rows)]))
    with pytest.raises(ValueError, match=words):
        plals_mle.fit(read(tmp_path / "data.csv"), effects={"load": form})


def test_effects_with_pieces_name_the_posterior(recorded):
    with pytest.raises(ValueError, match=r"one piece.*posterior"):
        plals_mle.fit(stopped(*recorded[:2]), effects=FORMS, n_pieces=2)

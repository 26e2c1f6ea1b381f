"""A mapping that is saved, edited and used on the next export; and what was read, in the questions that follow."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from logs import ORDERS, REGISTER

import plals_mle
from plals_cli import main
from plals_core import DataError, datasets, plots, read

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
FLEETS = Path(__file__).with_name("files") / "fleets"
CANCELLED = FLEETS / "cancelled.csv"
STATED = {"entry": "2021-01-01", "as_of": "2023-01-01", "n_components": 2, "fleet_size": 3}


@pytest.fixture
def saved(tmp_path):
    read(CANCELLED, **STATED).mapping.save(tmp_path / "ours.json")
    return tmp_path / "ours.json"


def with_row(status):
    log = pd.read_csv(CANCELLED, dtype=str)
    log.loc[len(log)] = ["Alder", "A", "2023-01-10", "2023-01-12", "Forced", status]
    return log


def test_the_next_export_is_read_with_only_its_end_given(saved):
    assert read(with_row("Approved"), mapping=saved, as_of="2023-02-01").n_failures == 8
    assert read(with_row("Cancelled").iloc[:, ::-1], mapping=saved, as_of="2023-02-01").n_failures == 7
    with pytest.raises(DataError, match="after the end of its system's record"):
        read(with_row("Approved"), mapping=saved)


def test_a_value_that_the_mapping_lacks_is_refused_though_it_could_be_guessed(saved):
    with pytest.raises(DataError, match=r'"Withdrawn".*meanings='):
        read(with_row("Withdrawn"), mapping=saved, as_of="2023-02-01")
    meanings = {"Status": {"Withdrawn": "no stop"}}
    assert read(with_row("Withdrawn"), mapping=saved, as_of="2023-02-01", meanings=meanings).n_failures == 7


def test_a_column_that_the_export_has_lost_is_named(saved):
    with pytest.raises(DataError, match="Status"):
        read(pd.read_csv(CANCELLED).drop(columns="Status"), mapping=saved)


def test_an_edit_counts_as_stated(saved):
    content = json.loads(saved.read_text())
    content["meanings"]["Status"]["Rejected"] = "no say"
    saved.write_text(json.dumps(content))
    data = read(CANCELLED, mapping=saved)
    assert data.n_failures == 8
    assert data.mapping.meanings["Status"]["Rejected"] == ("no say", True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format_version": 2', '"format_version": 3', "Upgrade plals"),
        ('"plals mapping"', '"other"', "is not a mapping"),
        ('"meanings"', '"meaning"', 'no such part as "meaning"'),
        ('"Rejected"', '"Cancelled"', '"Cancelled" stands twice'),
        ('"role": "restored"', '"role": "back"', '"back"'),
        ('"fleet_size"', '"fleet"', '"fleet"'),
        ('"fleet_size"', '"status"', 'a setting "status"'),
        ('"dated": {"value": true', '"dated": {"value": "no"', "dated"),
        ('"value": 3', '"value": "many"', "many"),
        ('"value": "stops"', '"value": "log"', "form is 'log'"),
        ('"role": "time"', '"role": "unused"', "time"),
        ("}\n}", "}", "cannot be read"),
    ],
)
def test_a_slip_in_a_mapping_is_named(saved, old, new, words):
    assert old in saved.read_text()
    saved.write_text(saved.read_text().replace(old, new))
    with pytest.raises(DataError, match=words):
        read(CANCELLED, mapping=saved)


def test_the_command_lists_the_values_and_keeps_the_mapping(tmp_path):
    window = ["--entry=2021-01-01", "--as-of=2023-01-01", "--components=2", "--fleet-size=3"]
    flags = [*window, "--mean=Status=Rejected:no say", f"--save-mapping={tmp_path / 'ours.json'}"]
    shown = " ".join(CliRunner().invoke(main, ["read", str(CANCELLED), *flags]).output.split())
    assert "Status Cancelled 3 no stop guessed" in shown
    assert "Status Rejected 1 no say stated" in shown
    again = CliRunner().invoke(main, ["read", str(CANCELLED), f"--mapping={tmp_path / 'ours.json'}", "--json"])
    assert json.loads(again.stdout)["n_failures"] == 8


def utility(pumps, needed):
    orders, register = (pd.read_csv(path, dtype=str) for path in (ORDERS, REGISTER))
    register = register[(register["Pumps"] == pumps) & (register["Pumps Needed"] == needed)]
    return orders[orders["Location"].isin(register["Station"])], register


def test_the_number_required_that_was_read_is_each_questions_default(tmp_path):
    orders, register = utility("3", "2")
    data = read(orders, register=register, entry="2019-01-01", as_of="2025-01-01")
    plals_mle.fit(data).bootstrap(40, rng=1).save(tmp_path / "fit.json")
    boot = plals_mle.load(tmp_path / "fit.json")
    assert boot.data.mapping == data.mapping
    assert boot.data.systems.equals(data.systems)
    by_default, two, one = (boot.reliability(**own)["estimate"][0] for own in ({}, {"required": 2}, {"required": 1}))
    assert by_default == two < one
    assert plots.rmt(boot).get_title("left") == plots.rmt(boot, required=2).get_title("left")


def test_a_system_that_has_lost_its_spare_part_for_good_is_down_at_each_failure():
    orders, register = utility("2", "1")
    register = register.assign(Removed=np.where(register["Asset Tag"] == "SPS02-P2", "31/12/2024", ""))
    data = read(orders, register=register, entry="2019-01-01", as_of="2025-01-01")
    forecast = plals_mle.fit(data).bootstrap(40, rng=1).forecast(365, rng=1)
    worst = forecast.systems.iloc[0]
    assert worst["system"] == "SPS02"
    assert worst["outages"] == pytest.approx(worst["part_failures"], rel=0.1)
    assert "SPS02-P2" not in set(forecast.parts["part"])


def test_a_log_with_no_start_gives_the_same_fit_as_one_with_a_start_long_before():
    stops = datasets.pump_stations().stops.query("kind == 'failure'")
    dates = {name: pd.Timestamp("2010-01-01") + pd.to_timedelta(stops[name], "D") for name in ("down", "up")}
    log = pd.DataFrame({"Station": stops["system"], "Pump": stops["part"], "Failed": dates["down"]})
    log["Restored"] = dates["up"]
    window = {"entry": "2010-01-01", "as_of": log["Restored"].max(), "n_components": 2}
    unknown, old = (plals_mle.fit(read(log, **window, **own), n_pieces=1) for own in ({}, {"start": "1990-01-01"}))
    assert unknown.loglik == pytest.approx(old.loglik)


@pytest.mark.parametrize("written", ["header", "cells", "blocks"])
def test_a_temperature_in_celsius_gives_the_effect_of_the_same_in_kelvin(written):
    rng, celsius = np.random.default_rng(1), np.repeat([40, 70, 100], 20)
    lives = pd.DataFrame(rng.exponential(np.exp(8 - celsius / 40), (2, 60)).T.round(2), columns=["Motor A", "Motor B"])
    name, cells = {
        "header": ("Temp (°C)", celsius),
        "cells": ("Temp", [f"{each} °C" for each in celsius]),
        "blocks": ("Temp (°C)", np.where(np.arange(60) % 20, "", celsius.astype(str))),
    }[written]
    fit = plals_mle.fit(read(lives.assign(**{name: cells})), effects={name: "arrhenius"}, n_pieces=1)
    kelvin = plals_mle.fit(read(lives.assign(Temp=celsius + 273.15)), effects={"Temp": "arrhenius"}, n_pieces=1)
    assert fit.under({name: 55}).model.b == pytest.approx(kelvin.under({"Temp": 328.15}).model.b)


def test_a_stress_may_carry_its_unit():
    data = read(pd.DataFrame({"Stress": ["100 V", "200 V"], "Motor A": [102, 84], "Motor B": [65, 148]}))
    assert data.conditions["Stress"].tolist() == [100, 200]

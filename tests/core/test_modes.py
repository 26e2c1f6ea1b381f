"""The simulator with several modes and with failures to start, against Markov chains and closed forms."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from plals_core import LoadShareModel, reliability
from plals_core.data.modes import Calls
from plals_core.kernels.service import N_FAILED, N_OUTAGES, TIME_DOWN
from plals_core.model.by_mode import ModelByMode
from plals_core.model.no_start import NoStart
from plals_core.reliability.repaired import repair_table
from plals_core.repair.batches import Effort, until_sure
from plals_core.repair.fleets import fleet_totals, of_causes
from plals_core.repair.outset import Care, Outset
from plals_core.repair.starts import Start
from plals_core.results.mode_forecast import Demand

HORIZON = 1000.0


def markov(rates, means, size, required, chance=0.0):
    """``rates[mode][down]`` is one part's, and ``means`` are of the repairs. A state counts the parts down by cause.

    It gives the outages, their time, each cause's failures, and the outages in which each has a part.
    """
    n_causes, fatal = len(means), size - required + 1
    states = [each for each in product(range(size + 1), repeat=n_causes) if sum(each) <= size]
    flows, counts = np.zeros((len(states), len(states))), np.zeros((len(states), 2 + 2 * n_causes))
    unit = np.eye(n_causes, dtype=int)
    for row, state in enumerate(states):
        down = sum(state)
        counts[row, 1] = down >= fatal
        for cause in np.flatnonzero(state):
            flows[row, states.index(tuple(state - unit[cause]))] += state[cause] / means[cause]
        for mode, n_unstarted in product(range(len(rates) * (down < size)), range(max(fatal - down, 1))):
            is_last = down + 1 + n_unstarted >= fatal
            if not (rate := (size - down) * rates[mode][down] * chance**n_unstarted * (1 if is_last else 1 - chance)):
                continue
            change = unit[mode] + n_unstarted * unit[-1]
            flows[row, states.index(tuple(state + change))] += rate
            begins = down < fatal and is_last
            counts[row] += rate * np.r_[begins, 0, change, begins * (state + change > 0)]
    whole = np.block([[flows - np.diag(flows.sum(axis=1)), counts], [np.zeros((counts.shape[1], sum(counts.shape)))]])
    outages, downtime, *rest = linalg.expm(whole * HORIZON)[0, len(states) :]
    return outages, downtime, np.array(rest[:n_causes]), np.array(rest[n_causes:])


def by_mode(rates, chance=0.0, share=1.0):
    modes = [LoadShareModel(np.divide(each[1:], each[0]), each[:1], clock="age", repair="perfect") for each in rates]
    return ModelByMode(modes, NoStart(*np.array([chance, share, 0.0])) if chance else None)


def simulation_of(model, means, required, **care):
    repairs = tuple((repair_table(stats.expon(scale=each)), np.empty((0, 0))) for each in means)
    outset = Outset.new(np.array([model.n_components]), np.array([required]))
    care = Care(HORIZON, *repairs[0], by_cause=repairs, **care)
    return Start.new(model, outset).simulation(model, care, np.array([1]))


def split_paths(simulation):
    return until_sure(simulation, (), np.random.default_rng(1), Effort())


PAIR, TRIPLE = [[0.004, 0.008], [0.0005, 0.002]], [[0.003, 0.0045, 0.009], [0.0004, 0.001, 0.001]]
CASES = {
    "two modes in a pair": (PAIR, [0.5, 20], 1, 0),
    "two modes in a triple": (TRIPLE, [0.5, 20], 1, 0),
    "two of three": (TRIPLE, [0.5, 20], 2, 0),
    "a pair that may not start": (PAIR[:1], [5, 2], 1, 0.05),
    "a triple that may not start": (TRIPLE[:1], [5, 2], 1, 0.05),
    "a triple that rarely does not start": ([[1e-5] * 3], [1, 2], 1, 0.001),
    "two modes in a pair that may not start": (PAIR, [0.5, 20, 2], 1, 0.05),
    "two modes in a triple that may not start": (TRIPLE, [0.5, 20, 2], 1, 0.05),
    "two of four that are often down": ([[0.02] * 4, [0.01] * 4], [5, 20, 10], 2, 0.3),
}


@pytest.mark.parametrize(("rates", "means", "required", "chance"), CASES.values(), ids=CASES)
def test_split_paths_agree_with_a_markov_chain(rates, means, required, chance):
    outages, downtime, failures, blamed = markov(rates, means, len(rates[0]), required, chance)
    found = split_paths(simulation_of(by_mode(rates, chance), means, required))
    assert_allclose([found.count, found.downtime, found.part_failures], [outages, downtime, failures.sum()], rtol=0.02)
    assert_allclose(found._by_cause / found.count, blamed / outages, atol=0.02)


def test_plain_runs_agree_with_it_cause_by_cause():
    means, n_runs = [0.5, 20, 2], 100_000
    outages, _, failures, blamed = markov(PAIR, means, 2, 1, 0.05)
    totals = fleet_totals(simulation_of(by_mode(PAIR, 0.05), means, 1), np.ones(1), n_runs, np.random.default_rng(1))[0]
    found, errors = of_causes(totals).mean(axis=0), of_causes(totals).std(axis=0) / n_runs**0.5
    assert totals[:, 0].mean() == pytest.approx(outages, rel=0.02)
    assert (abs(found[:, N_FAILED] - failures) < 4 * errors[:, N_FAILED]).all()
    assert (abs(found[:, N_OUTAGES] - blamed) < 4 * errors[:, N_OUTAGES]).all()
    assert_allclose(found[:, TIME_DOWN], failures * means * (1 - np.divide(means, HORIZON)), rtol=0.03)

    crowd = fleet_totals(simulation_of(by_mode(PAIR, 0.05), means, 1), np.full(1, 1e4), 50, np.random.default_rng(1))
    assert_allclose(of_causes(crowd)[0, :, 0, N_FAILED].mean(), 1e4 * failures[0], rtol=0.1)


def test_only_systems_with_a_standby_fail_to_start_and_their_added_part_only_waits():
    def chain(rates, chance):
        return markov(rates, [5, 2], len(rates[0]), 1, chance)[0]

    model = by_mode(PAIR[:1], 0.05, share=0.4)
    now, larger = (split_paths(simulation_of(model, [5, 2], 1, size=size)).count for size in (2, 3))
    assert now == pytest.approx(0.4 * chain(PAIR[:1], 0.05) + 0.6 * chain(PAIR[:1], 0), rel=0.02)
    idle, loaded = [[0.004 * 2 / 3, 0.004, 0.008]], [[0.004, 0.004, 0.008]]
    assert larger == pytest.approx(0.4 * chain(idle, 0.05) + 0.6 * chain(loaded, 0), rel=0.02)


def test_a_factor_on_a_mode_is_a_lower_rate():
    found = split_paths(simulation_of(by_mode(PAIR, 0.05), [0.5, 20, 2], 1, factors=(0.5, 1, 0.2)))
    assert found.count == pytest.approx(markov([[0.002, 0.004], PAIR[1]], [0.5, 20, 2], 2, 1, 0.01)[0], rel=0.02)


def failures_of(model, **care):
    simulation = simulation_of(model, [1e-9, 1e-9], 1, **care)
    return of_causes(fleet_totals(simulation, np.ones(1), 40_000, np.random.default_rng(1)))[0, ..., N_FAILED].mean(
        axis=0
    )


def test_clearing_a_blockage_does_not_make_a_bearing_new_and_renewing_it_does():
    """The bearing is safe for 300 days, and then fails at once."""
    blockage = LoadShareModel([], [0.02], clock="age", repair="perfect")
    bearing = LoadShareModel([], [1e-12, 1e3], [300], clock="age", repair="perfect")
    model = ModelByMode([blockage, bearing], None)
    assert_allclose(failures_of(model), [20, 3], rtol=0.01)
    assert_allclose(failures_of(model, renew_at=(np.inf, 250)), [20, 0], rtol=0.01)
    assert_allclose(failures_of(model, renew_at=(250, np.inf)), [20, 3], rtol=0.01)
    assert_allclose(failures_of(model, replace_at=250), [20, 0], rtol=0.01)  # whatever failed in between


def test_each_mode_has_its_own_kind_of_repair():
    wearing = {"gamma": [], "b": [0.001, 0.01], "cuts": [500], "clock": "age"}
    model = ModelByMode([LoadShareModel(**wearing, repair=each) for each in ("minimal", "perfect")], None)
    renewed = reliability.outages(model._modes[1], HORIZON, repair_time=0, rng=1).part_failures
    assert_allclose(failures_of(model), [5.5, renewed], rtol=0.015)


def test_each_modes_shocks_are_its_own():
    modes = [LoadShareModel([1.0], [1e-12], clock="age", repair="perfect", common_cause=each) for each in (1e-3, 3e-3)]
    model = ModelByMode(modes, None)
    assert_allclose(failures_of(model), [2, 6], rtol=0.02)
    assert_allclose(split_paths(simulation_of(model, [1e-9, 1e-9], 1))._by_cause, [1, 3], rtol=0.05)


def test_until_the_first_repair_the_modes_are_competing_risks():
    one = LoadShareModel([2.0], [0.002, 0.004], [100], clock="age", repair="perfect")
    other = LoadShareModel([5.0], [0.0001, 0.003], [250], clock="age", repair="minimal")
    shape = np.array([[1, 1, 1], [0.0045 / 0.0021, 0.0085 / 0.0041, 0.023 / 0.007]])
    both = LoadShareModel([1.0], [0.0021, 0.0041, 0.007], [100, 250], stage_shape=shape, clock="age")
    assert_allclose(
        reliability.rmt(ModelByMode([one, other], None), [50, 200, 600]), reliability.rmt(both, [50, 200, 600])
    )


def test_the_chance_of_not_starting_is_a_binomials_where_all_systems_show_it():
    made, failed = np.tile([400.0, 0], (5, 1)), np.tile([20.0, 0], (5, 1))
    draws = NoStart.drawn(Calls(made, failed), np.ones(5), (20_000,), np.random.default_rng(1))
    shares = [0.025, 0.5, 0.975]
    assert_allclose(np.quantile(draws.chance, shares), stats.beta(100.5, 1900.5).ppf(shares), rtol=0.02)

    calls = Calls(np.r_[made, made], np.r_[failed, 0 * failed])
    draws = NoStart.drawn(calls, np.ones(10), (2_000,), np.random.default_rng(1))
    assert_allclose([np.median(draws.chance), np.median(draws.share)], [0.05, 0.5], rtol=0.12)
    assert_allclose(draws.chances_of_standby(calls).mean(axis=0), [1] * 5 + [0] * 5, atol=1e-3)


@pytest.mark.parametrize(("rate", "scatter"), [(0.01, 0.0), (0.1, 0.3), (0.5, 0.05)])
def test_the_stock_is_the_least_that_a_simulated_store_finds_enough(rate, scatter):
    rng, lead_time, years = np.random.default_rng(1), 30, 4_000
    rates = rate * (rng.gamma(1 / scatter, scatter, years) if scatter else np.ones(years))
    counts = rng.poisson(365 * rates)
    on_order = []
    for own in rates:
        times = np.sort(rng.uniform(-lead_time, 365, rng.poisson(own * (365 + lead_time))))
        on_order += (np.arange(len(times)) - np.searchsorted(times, times - lead_time))[times > 0].tolist()
    (row,) = Demand.of(("any",), np.array([365 * rate]), counts[:, None], 365).stock(lead_time, 0.95).itertuples()
    assert np.mean(np.less(on_order, row.stock)) == pytest.approx(row.chance, abs=0.006)
    assert np.mean(np.less(on_order, row.stock - 1)) < 0.95 <= row.chance

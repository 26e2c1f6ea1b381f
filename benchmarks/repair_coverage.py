"""How often the posterior from a repair log holds the truth: gamma, a part's life, outages, and forecasts.

Run `python benchmarks/repair_coverage.py`. Each cell is added to benchmarks/results/repairs.csv as it finishes, and a
new run goes on from there.
"""

import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from repair_truths import DAYS, DOWN, IS_OUTAGE, OTHER_PLANTS, PLANTS, as_data

import plals_bayes
from plals_core import PlalsWarning
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.repair.batches import Effort, Outages, until_sure
from plals_core.repair.fleets import fleet_totals
from plals_core.repair.outset import Care, Outset, Traits, one_key
from plals_core.repair.standing import Standing
from plals_core.results.forecast import prediction_bounds
from plals_core.results.outage_options import RepairTime, unseen_shocks
from plals_core.results.repairs import part_life

SETS, AHEAD = 100, 365.0
TRUTHS = OTHER_PLANTS | PLANTS
# To save time, the third part and the forecasts have fewer draws and shorter simulations than a user gets.
DRAWS, DRAWS_OF_TRIPLE, ROUGH, FLEETS = 200, 80, 1.0, 2_000
RESULTS = Path(__file__).with_name("results") / "repairs.csv"


def of_a_new_pair(model: LoadShareModel, care: Care, rng: np.random.Generator, aim: float) -> Outages:
    outset = Outset.new(np.array([2]), np.array([1]))
    simulation = outset.simulation(model, Traits.of_any(model), care, one_key(model, int(rng.integers(2**63))))
    return until_sure(simulation, model.shape, rng, Effort(), aim)


def one(name: str, n: int, seed: int, true_pair: float, true_triple: float) -> dict[str, float]:
    warnings.simplefilter("ignore", PlalsWarning)
    plant, rng = TRUTHS[name], np.random.default_rng([zlib.crc32(name.encode()), n, seed])
    stops = plant.stops(n, DAYS + AHEAD, rng)
    data, later = as_data(stops, n), stops[stops[:, DOWN] > DAYS]
    post = plals_bayes.fit(data, priors={"drift": 0}, rng=rng, progress=False)
    model, repairs = post.model, RepairTime.of(None, data, rng)
    gamma, life = (np.quantile(draws, [0.025, 0.975]) for draws in (model.gamma, part_life(model)))
    pair = post.outages(DAYS, rng=rng).loc[0, ["lower", "upper"]].tolist()
    triple = of_a_new_pair(thinned(model, DRAWS_OF_TRIPLE), Care(DAYS, repairs.tables, size=3), rng, ROUGH).count
    triple_bound = max(np.quantile(triple, 0.975), unseen_shocks(data, DAYS, 0.95))
    standing, draws = Standing.of(data, model, 1, False), thinned(model, DRAWS)
    (outset, traits), own = standing.outset(draws, rng), RepairTime.of(None, data, rng, by_system=True)
    simulation = outset.simulation(draws, traits, Care(AHEAD, own.tables, own.scales), rng.integers(2**63, size=DRAWS))
    outages, spares = prediction_bounds(fleet_totals(simulation, standing.counts, FLEETS, rng)[..., :2], 0.9).T
    has_a_gamma = not plant.damage or plant.gamma == 1
    return {
        "gamma": 100.0 * (gamma[0] <= plant.gamma <= gamma[1]) if has_a_gamma else np.nan,
        "part_life": 100.0 * (life[0] <= plant.part_life <= life[1]),
        "outages": 100.0 * (pair[0] <= true_pair <= pair[1]),
        "outages_too_low": 100.0 * (pair[1] < true_pair),
        "third_part_bound": 100.0 * (true_triple <= triple_bound),
        "forecast_outages": 100.0 * (outages[0] <= later[:, IS_OUTAGE].sum() <= outages[1]),
        "forecast_spares": 100.0 * (spares[0] <= len(later) <= spares[1]),
        "upper_over_lower": pair[1] / pair[0],
    }


if __name__ == "__main__":
    table = pd.read_csv(RESULTS) if RESULTS.exists() else pd.DataFrame(columns=["truth", "n"])
    for name, n in product(TRUTHS, (12, 100)):
        if ((table["truth"] == name) & (table["n"] == n)).any():
            continue
        true = TRUTHS[name].mean_outages(200_000), TRUTHS[name]._replace(size=3).mean_outages(1_000_000)
        rows = pd.DataFrame(Parallel(-1)(delayed(one)(name, n, seed, *true) for seed in range(SETS)))
        found = rows.mean().to_dict() | {"upper_over_lower": rows["upper_over_lower"].median()}
        cell = pd.DataFrame([{"truth": name, "n": n, "true_outages": true[0]} | found]).round(3)
        table = pd.concat([table, cell]) if len(table) else cell
        table.to_csv(RESULTS, index=False)
    print(table.to_string(index=False))

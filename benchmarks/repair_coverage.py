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
from interval_coverage import posterior
from joblib import Parallel, delayed
from repair_truths import DAYS, DOWN, IS_OUTAGE, OTHER_PLANTS, PLANTS, as_data

from plals_core import PlalsWarning
from plals_core.model.definition import thinned
from plals_core.reliability.repaired import checked_care, of_new_system
from plals_core.results.outage_options import RepairTime, unseen_shocks
from plals_core.results.repair_forecast import outset
from plals_core.results.repairs import part_life

SETS, AHEAD = 100, 365.0
TRUTHS = OTHER_PLANTS | PLANTS
# To save time, there are fewer draws and shorter simulations than a user gets.
DRAWS, DRAWS_OF_TRIPLE, ROUGH, FLEETS = 200, 80, 1.0, 2_000
RESULTS = Path(__file__).with_name("results") / "repairs.csv"


def one(name: str, n: int, seed: int, true_pair: float, true_triple: float) -> dict[str, float]:
    warnings.simplefilter("ignore", PlalsWarning)
    plant, rng = TRUTHS[name], np.random.default_rng([zlib.crc32(name.encode()), n, seed, 21])
    stops = plant.stops(n, DAYS + AHEAD, rng)
    data, later = as_data(stops, n), stops[stops[:, DOWN] > DAYS]
    model = posterior(data, rng)
    some, repairs = thinned(model, DRAWS), RepairTime.of(None, data, rng)
    pair, triple = (
        of_new_system(each, checked_care(each, DAYS, 1), repairs.tables, rng, ROUGH).count
        for each in (some, thinned(some, DRAWS_OF_TRIPLE)._resized(3))
    )
    gamma, life, pair, triple = (np.quantile(x, [0.025, 0.975]) for x in (model.gamma, part_life(model), pair, triple))
    pair[1], triple[1] = (max(each[1], unseen_shocks(data, DAYS, 0.95)) for each in (pair, triple))
    outages, spares = outset(some, data, AHEAD, 1, repairs, rng).totals(0.9, FLEETS).T
    has_a_gamma = not plant.damage or plant.gamma == 1
    return {
        "gamma": 100.0 * (gamma[0] <= plant.gamma <= gamma[1]) if has_a_gamma else np.nan,
        "part_life": 100.0 * (life[0] <= plant.part_life <= life[1]),
        "outages": 100.0 * (pair[0] <= true_pair <= pair[1]),
        "outages_too_low": 100.0 * (pair[1] < true_pair),
        "third_part_bound": 100.0 * (true_triple <= triple[1]),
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

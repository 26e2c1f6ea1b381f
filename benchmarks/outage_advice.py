"""What the advised option for a repaired system really costs, beside the best one and the usual practice's.

The usual practice fits a Weibull to the parts' lives, and takes it as known, with parts that are independent.
Run `python benchmarks/outage_advice.py`. Each cell is added to benchmarks/results/outage_advice.csv as it finishes.
"""

import math
import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from interval_coverage import posterior
from joblib import Parallel, delayed
from repair_coverage import of_a_new_pair
from repair_truths import DAYS, DOWN, IS_OUTAGE, PART, PLANTS, SYSTEM, UP, Plant, as_data
from scipy import stats

from plals_core import LoadShareModel, PlalsWarning
from plals_core.model.definition import thinned
from plals_core.results.outage_options import Choices, Costs, Request, amounts_of

SETS, DRAWS, ROUGH = 200, 60, 1.0
COSTS = Costs(outage=100, part=2, planned=1.5, extra_part=20)
CHOICES = {"size": [2, 3], "repair_time": None, "inspect_every": None, "replace_at": [None, 500.0]}
NAMES = ["Weibull 1, perfect, γ = 4", "Weibull 2.5, perfect, γ = 4", "Weibull 2.5, perfect, γ = 1"]
TRUTHS = {name: PLANTS[name] for name in NAMES}


def true_costs(plant: Plant, n: int = 200_000) -> np.ndarray:
    """Of each option, by plain simulation."""
    costs = []
    for size, age in product(CHOICES["size"], CHOICES["replace_at"]):
        stops = plant._replace(size=size, replace_at=age or math.inf).stops(n, DAYS, np.random.default_rng(0))
        planned = np.floor(part_lives(stops, n, size)[0] / age).sum() if age else 0
        total = COSTS.outage * stops[:, IS_OUTAGE].sum() + COSTS.part * len(stops) + COSTS.planned * planned
        costs.append(total / n + COSTS.extra_part * (size - 2))
    return np.array(costs)


def part_lives(stops: np.ndarray, n: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The time from each part's last repair to its next failure or the end, and whether it failed."""
    place = (stops[:, SYSTEM] * size + stops[:, PART]).astype(int)
    order = np.lexsort((stops[:, DOWN], place))
    place, down, up = place[order], stops[order, DOWN], stops[order, UP]
    since, last = np.where(np.diff(place, prepend=-1) == 0, np.roll(up, 1), 0), np.zeros(n * size)
    np.maximum.at(last, place, up)
    running = DAYS - last[last < DAYS]
    return np.append(down - since, running), np.arange(len(down) + len(running)) < len(down)


def usual_model(stops: np.ndarray, n: int) -> LoadShareModel:
    """The Weibull, in 60 pieces."""
    lives, failed = part_lives(stops, n, 2)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(lives[failed], right=lives[~failed]), 1.5, floc=0)
    edges = DAYS * np.linspace(0, 1, 61) ** 2
    return LoadShareModel([1.0], np.diff((edges / scale) ** shape) / np.diff(edges), edges[1:-1], clock="age")


def cheapest(model: LoadShareModel, request: Request, aim: float) -> int:
    costs = []
    for option in request.options:
        found = of_a_new_pair(model, option.care(DAYS), np.random.default_rng(0), aim)
        costs.append(COSTS.total(amounts_of(found, option, request)).mean())
    return int(np.argmin(costs))


def one(name: str, n: int, seed: int, true: np.ndarray) -> dict[str, float]:
    warnings.simplefilter("ignore", PlalsWarning)
    rng = np.random.default_rng([zlib.crc32(name.encode()), n, seed, 22])
    stops = TRUTHS[name].stops(n, DAYS, rng)
    data = as_data(stops, n)
    options = Choices.checked(CHOICES | {"service": None}, data, rng, False).options(2, 1, is_alone=True)
    request = Request.checked(data, options, (2, 1), False, DAYS, 0.95, None, COSTS._asdict())
    ours = cheapest(thinned(posterior(data, rng), DRAWS), request, ROUGH)
    usual = cheapest(usual_model(stops, n), request, 0.02)
    return {"ours_over_best": true[ours] / true.min(), "weibull_over_best": true[usual] / true.min()}


if __name__ == "__main__":
    table = pd.DataFrame()
    for name, n in product(TRUTHS, (12, 100)):
        true = true_costs(TRUTHS[name])
        rows = pd.DataFrame(Parallel(-1)(delayed(one)(name, n, seed, true) for seed in range(SETS)))
        cell = {"truth": name, "n": n} | rows.mean().to_dict() | {"worst_over_best": true.max() / true.min()}
        table = pd.concat([table, pd.DataFrame([cell]).round(3)])
        table.to_csv(Path(__file__).with_name("results") / "outage_advice.csv", index=False)
    print(table.to_string(index=False))

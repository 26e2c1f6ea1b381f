"""How often the test of load sharing rejects independent parts, from their repair log, at the 5% level.

Run `python benchmarks/repair_test_size.py`. Each cell is added to benchmarks/results/repair_test_size.csv.
"""

import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from repair_truths import DAYS, PLANTS, as_data

import plals_mle
from plals_core import PlalsWarning

SETS, REPLICATES = 1_000, 999


def rejects(name: str, n: int, seed: int) -> bool:
    rng = np.random.default_rng([zlib.crc32(name.encode()), n, seed])
    fit = plals_mle.fit(as_data(PLANTS[name].stops(n, DAYS, rng), n), n_pieces=1)
    return fit.load_sharing_test(REPLICATES, rng=rng).pvalue <= 0.05


if __name__ == "__main__":
    warnings.simplefilter("ignore", PlalsWarning)
    rows = []
    for name, n in product([name for name, plant in PLANTS.items() if plant.gamma == 1], (12, 100)):
        rows.append(
            {"truth": name, "n": n, "rejected": 100 * sum(rejects(name, n, seed) for seed in range(SETS)) / SETS}
        )
        pd.DataFrame(rows).to_csv(Path(__file__).with_name("results") / "repair_test_size.csv", index=False)
    print(pd.DataFrame(rows).to_string(index=False))

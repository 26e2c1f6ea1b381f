"""A forecast by mode: its failures, its part in the outages, its cost, and the spares to hold for it."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.data.modes import Modes
from plals_core.kernels.service import N_FAILED, N_OUTAGES, TIME_DOWN
from plals_core.options import check_level
from plals_core.reliability.repaired import positive_time
from plals_core.results.evidence import bounds
from plals_core.wording import joined, printable

_FEWEST_OUTAGES = 100  # in all the simulated futures, for their shares to be known to about a tenth
_NOTICEABLE = 0.1  # a share of the outages
_LEAST_SCATTER = 1e-9


class Cost(NamedTuple):
    """What the fleet's failures will cost: the mean, and a prediction interval."""

    expected: float
    lower: float
    upper: float


class Demand(NamedTuple):
    """For each mode: the failures in a unit of time, and the variance of that rate over its mean squared."""

    names: tuple[str, ...]
    rates: Floats
    scatters: Floats

    @classmethod
    def of(cls, names: tuple[str, ...], means: Floats, counts: Floats, horizon: float) -> Self:
        """``counts (futures, modes)`` show how much more than by chance alone the demand may vary."""
        seen = np.maximum(counts.mean(axis=0), 1e-300)
        return cls(names, means / horizon, np.maximum((counts.var(axis=0) / seen - 1) / seen, _LEAST_SCATTER))

    def stock(self, lead_time: float, chance: float) -> pd.DataFrame:
        """A failure finds a spare unless as many as are held were used within the lead time before it."""
        from scipy.stats import nbinom

        if isinstance(chance, bool) or not isinstance(chance, int | float) or not 0 < chance < 1:
            raise ValueError(f"chance is {chance!r}. Give a number between 0 and 1, such as 0.95.")
        means = self.rates * positive_time("lead_time", lead_time)
        # A failure is likelier to come where the rate is high, which adds one to the shape.
        on_order = nbinom(1 / self.scatters + 1, 1 / (1 + means * self.scatters))
        stock = on_order.ppf(chance).astype(np.int64) + 1
        return pd.DataFrame({"mode": self.names, "demand": means, "stock": stock, "chance": on_order.cdf(stock - 1)})


def by_mode(
    data: LoadShareData, names: tuple[str, ...], futures: Floats, shares: Floats, level: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, Cost | None]:
    """``futures`` is ``(futures, causes, 3)``, and ``shares`` are those of the outages."""
    counts = futures[..., N_FAILED]
    lower, upper = np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], axis=0, method="inverted_cdf")
    columns = {"mode": names, "failures": counts.mean(axis=0), "lower": lower.astype(int), "upper": upper.astype(int)}
    table = pd.DataFrame(columns | {"downtime": futures[..., TIME_DOWN].mean(axis=0), "outage_share": shares})
    costs = _costs(data, counts, rng)
    if costs is None:
        return table, None
    least, _, most = bounds(costs.sum(axis=1), check_level(level))
    return table.assign(cost=costs.mean(axis=0)), Cost(float(costs.sum(axis=1).mean()), float(least), float(most))


def outage_shares(futures: Floats, outages: Floats, by_split_paths: Floats) -> Floats:
    """From the plain futures, unless outages are too rare there. The split paths' totals begin with all of them."""
    if outages.sum() >= _FEWEST_OUTAGES or len(by_split_paths) == 1:
        return futures[..., N_OUTAGES].sum(axis=0) / outages.sum() if outages.any() else np.ones(1)
    return by_split_paths[1:] / max(by_split_paths[0], 1e-300)


def _costs(data: LoadShareData, counts: Floats, rng: np.random.Generator) -> Floats | None:
    """Like the ``counts``. Each failure costs as one in the log did, and their mean is uncertain too."""
    tags, modes = data._log.tags, data._modes
    if tags is None or modes is None or not (is_known := (modes.of_stops >= 0) & ~np.isnan(tags["cost"])).any():
        return None
    found = np.zeros(counts.shape)
    for cause in range(counts.shape[1]):
        is_own = is_known & ((modes.of_stops == cause) | (counts.shape[1] == 1))
        logged = tags["cost"][is_own if is_own.any() else is_known]
        mean, scatter = logged.mean(), max(logged.var() / max(logged.mean(), 1e-300) ** 2, _LEAST_SCATTER)
        means = mean * rng.gamma(len(logged) / scatter, scatter / len(logged), len(counts))
        found[:, cause] = means * rng.gamma(counts[:, cause] / scatter, scatter)
    return found


def on_causes(modes: Modes, shares: Floats) -> str:
    """``shares`` are those of the outages in which each cause has a part."""
    order = [cause for cause in np.argsort(-shares, kind="stable").tolist() if shares[cause] >= _NOTICEABLE]
    if not order:
        return ""
    names = [printable(name, 60) for name in modes.names]
    main = f'"{names[order[0]]}" has a part in {shares[order[0]]:.0%} of the outages'
    words = joined([main, *(f'"{names[cause]}" in {shares[cause]:.0%}' for cause in order[1:])]) + "."
    return words + " An outage can have several causes." * bool(shares.sum() > 1 + _NOTICEABLE)

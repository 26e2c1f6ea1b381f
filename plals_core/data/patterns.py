"""What a log may show, and factors cannot stand for. Each is looked for before the fit.

The two tests here compare like with like, within a system or a part, so neither is misled by those that differ.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.data.level import Level
from plals_core.data.whole_log import WholeLog
from plals_core.kernels.walk import FAILURE

_SHORTER_LIVES = 2.33  # a z that one log in a hundred passes by chance
_UNEQUAL_ROLES = 3.0  # higher, since each role is tried
_FEWEST_SYSTEMS = 10  # that have a role


class Patterns(NamedTuple):
    leaves_age: bool = False  # a repair does, so a repaired part has the hazard of one whose age is unknown
    roles: Mapping[str, float] = {}  # the factor on the hazard of each, as in "Duty of 2"
    level: Level | None = None  # where the fleet may drift

    def on(self, whole: WholeLog, data: LoadShareData) -> WholeLog:
        by_role = self.of_listed(data)[:-1] if self.roles else None
        return whole._replace(leaves_age=self.leaves_age, by_role=by_role, level=self.level)

    def of_listed(self, data: LoadShareData) -> Floats:
        """The factor of each part that has a name, and last that of any other."""
        return np.append(_roles(data).map(self.roles).fillna(1.0).to_numpy(float), 1.0)

    def of_an_average(self, data: LoadShareData, size: int) -> Floats:
        """The factors of the parts in a system of that size, from the highest."""
        log = data._log
        parts = pd.DataFrame({"system": log.parts.system, "factor": self.of_listed(data)[:-1]})
        parts = parts[(log.sizes[log.parts.system] == size) & np.isinf(log.parts.removed)]
        ranks = parts.groupby("system")["factor"].rank(method="first", ascending=False)
        return parts["factor"].groupby(ranks).mean().reindex(np.arange(1.0, size + 1), fill_value=1.0).to_numpy()

    @classmethod
    def of(cls, data: LoadShareData, may_leave_age: bool, may_have_roles: bool) -> Self:
        if not data._log.placed:
            return cls()
        return cls(may_leave_age and _first_lives_are_longer(data), _unequal_roles(data) if may_have_roles else {})


def _first_lives_are_longer(data: LoadShareData) -> bool:
    """If repair is perfect, the lives that a part has ended since it was new are as likely in any order."""
    rows = data._runs.rows
    if np.isnan(rows["renewed"]).any():  # the hazard for unknown ages cannot serve both
        return False
    ended = rows[(rows["ended_by"] == FAILURE) & ~np.isnan(rows["replaced"])]
    lives = pd.Series(ended["until"] - ended["renewed"]).groupby([ended[n] for n in ("system", "position", "replaced")])
    is_first = ended["renewed"] == ended["replaced"]
    ranks, n_lives = lives.rank().to_numpy()[is_first], lives.transform("size").to_numpy()[is_first]
    return bool((ranks - (n_lives + 1) / 2).sum() > _SHORTER_LIVES * np.sqrt((n_lives**2 - 1).sum() / 12))


def _roles(data: LoadShareData) -> pd.Series:
    """Of each part that has a name: that name, less its system's, and the system's size."""
    log, systems = data._log, data.names
    parts = zip(log.parts.name, log.parts.system.tolist(), strict=True)
    names = [
        f"{str(name).removeprefix(systems[row]).strip(' -_./') or name} of {log.sizes[row]}" for name, row in parts
    ]
    return pd.Series(names, dtype=object)


def _unequal_roles(data: LoadShareData) -> dict[str, float]:
    """Each one's failures over its share of its systems', by the time that it ran. Empty unless some clearly differ."""
    log, rows = data._log, data._runs.rows
    systems = rows["system"].astype(np.int64)
    listed = log.parts.rows_of(systems, rows["position"].astype(np.int64), rows["since"])
    chosen = ~np.isin(systems, systems[listed < 0])  # a part may have no name just because it never failed
    failures, time = (
        np.bincount(listed[chosen], each[chosen], len(log.parts.name))
        for each in (rows["ended_by"] == FAILURE, rows["until"] - rows["since"])
    )
    rates = np.bincount(log.parts.system, failures) / np.maximum(np.bincount(log.parts.system, time), 1e-300)
    parts = pd.DataFrame({"seen": failures, "expected": rates[log.parts.system] * time})
    parts["square"] = (parts["seen"] - parts["expected"]) ** 2
    by_role = parts.groupby(_roles(data))
    roles = by_role.sum()[by_role.size() >= _FEWEST_SYSTEMS]
    if not ((roles["seen"] - roles["expected"]).abs() > _UNEQUAL_ROLES * np.sqrt(roles["square"])).any():
        return {}
    return {str(role): float(factor) for role, factor in ((roles["seen"] + 1) / (roles["expected"] + 1)).items()}

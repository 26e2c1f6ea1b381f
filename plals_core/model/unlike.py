"""What a model of a fleet has beyond one system's hazard: its members' factors, old parts' hazard, and drift."""

from typing import Any, NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.patterns import Patterns
from plals_core.drift.draws import NO_DRIFT, Ahead, Drift
from plals_core.life.stages import Stages

FACTORS = ("system_factor_sd", "part_factor_sd")
_MATTERS = 0.3  # the standard deviation of factors that would add a tenth to a pair's early failures


class Unlike(NamedTuple):
    """Each array has all the draws' axes first."""

    sds: Floats  # (..., 2): of the factors on the hazard, for systems and for parts. Each is gamma, with a mean of 1
    old_b: Floats  # (..., N): as b, for a part whose age is unknown, by the time since its entry. N may be zero
    old_cuts: Floats  # (..., N-1)
    patterns: Patterns = Patterns()
    drift: Drift | None = None

    @property
    def has_old_parts(self) -> bool:
        return bool(self.old_b.shape[-1])

    @property
    def differ(self) -> bool:
        """Whether most draws have factors that matter."""
        return bool(self.patterns.roles or np.median(np.linalg.norm(self.sds, axis=-1)) > _MATTERS)

    @property
    def has_moved(self) -> bool:
        """Whether the fleet's level clearly has."""
        return self.drift is not None and self.drift.has_moved

    @property
    def variances(self) -> Floats:
        """``(draws, 2)``."""
        return self.sds.reshape(-1, 2) ** 2

    def take(self, draws: Any) -> "Unlike":
        drift = self.drift and self.drift.take(draws)
        return Unlike(self.sds[draws], self.old_b[draws], self.old_cuts[draws], self.patterns, drift)

    def ahead(self, horizon: float, rng: np.random.Generator) -> Ahead:
        if self.drift is None or self.patterns.level is None:
            return NO_DRIFT
        return self.drift.ahead(self.patterns.level.calendar, horizon, rng)

    def hastened(self, speeds: Floats) -> "Unlike":
        """``speeds (..., 1)``."""
        return self._replace(old_b=self.old_b * speeds, old_cuts=self.old_cuts / speeds)

    def old_stages(self, loads: Floats) -> Stages:
        """One part's hazard under the factors ``loads (draws, S)``. Its edges have one stage."""
        b, cuts = self.old_b.reshape(len(loads), 1, -1), self.old_cuts.reshape(len(loads), 1, -1)
        return Stages(np.concatenate([np.zeros((len(loads), 1, 1)), cuts], axis=-1), loads[..., None] * b)

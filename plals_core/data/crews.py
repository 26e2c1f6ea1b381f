"""How the systems' downtimes differ: a normal model for their logs, with a scale for each system.

The log of a scale may also follow the log of the system's hazard, as where the worst stations have short stops. Then
its downtimes say something of its hazard, and its failures something of its downtimes.
"""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.data.downtimes import Downtimes

# The standard deviations that the logs of the scales may have. The first is as likely as all the others.
_SPREADS = np.r_[0, np.geomspace(0.05, 2, 20)]
_SPREAD_PRIOR = np.log(len(_SPREADS) - 1) * (_SPREADS == 0)
_SLOPES = np.linspace(-2.95, 2.95, 60)  # on the log of the hazard. Together they are as likely as none
_SLOPE_PRIOR = -(_SLOPES**2) / 2 - np.log(np.exp(-(_SLOPES**2) / 2).sum())
_NEAR_ZERO = 0.05  # of the median downtime: it is added to each, so that one of zero has a log


class Link(NamedTuple):
    """Draws of the line that gives the log of a scale from the log of a hazard."""

    slopes: Floats  # (draws, 1), like the next two
    intercepts: Floats
    spreads: Floats  # about the line
    doubts: Floats  # (n,): the variance of the log of each system's hazard, given only its failures
    usual: float  # the log of a downtime where the scale is 1


class Crews(NamedTuple):
    n_seen: Ints  # each system's downtimes
    means: Floats  # of their logs
    within: float  # the variance of those in one system

    @classmethod
    def of(cls, downtimes: Downtimes, n_systems: int) -> Self | None:
        """None if the log cannot show a difference. An open repair counts once it is longer than most."""
        durations = downtimes.durations
        if not durations[downtimes.ended].any():
            return None
        usual = np.median(durations[durations > 0])
        telling = downtimes.ended | (durations > usual)
        logs, systems = np.log(durations[telling] + _NEAR_ZERO * usual), downtimes.system[telling]
        n_seen = np.bincount(systems, minlength=n_systems)
        freedom = len(logs) - np.count_nonzero(n_seen)
        if freedom < 2 or np.count_nonzero(n_seen) < 2 or not np.ptp(logs) > 1e-9:
            return None
        means = np.bincount(systems, logs, n_systems) / np.maximum(n_seen, 1)
        return cls(n_seen, means, max(((logs - means[systems]) ** 2).sum() / freedom, 1e-6))

    def take(self, rows: Ints) -> "Crews":
        return Crews(self.n_seen[rows], self.means[rows], self.within)

    def scales(self, count: int, rng: np.random.Generator) -> Floats:
        """``(count, n)``: draws of the factor on each system's downtimes, nearer to 1 where its evidence is thin."""
        log_chances, centres, errors = self._centres()
        picked = _pick(log_chances, count, rng)
        centres = centres[picked, None] + errors[picked, None] * rng.standard_normal((count, 1))
        return np.exp(self._own_share(self.means - centres, _SPREADS[picked, None], rng))

    def link(self, log_hazards: Floats, count: int, rng: np.random.Generator) -> Link | None:
        """From draws of those, given only the failures. None unless a link is likelier than not."""
        from scipy.special import logsumexp, softmax

        hazards, doubts = log_hazards.mean(axis=0), log_hazards.var(axis=0)
        without, usual, _ = self._centres()
        lines = [self._centres(slope * hazards, slope**2 * doubts) for slope in _SLOPES]
        log_chances, centres, errors = np.stack(lines, axis=1)
        log_chances += _SLOPE_PRIOR[:, None]
        if logsumexp(log_chances) < logsumexp(without):
            return None
        slopes, spreads = np.divmod(_pick(log_chances.ravel(), count, rng)[:, None], len(_SPREADS))
        intercepts = centres[slopes, spreads] + errors[slopes, spreads] * rng.standard_normal((count, 1))
        return Link(_SLOPES[slopes], intercepts, _SPREADS[spreads], doubts, softmax(without) @ usual)

    def given_both(self, link: Link, log_hazards: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """What to add to each draw of those, now that the downtimes count too; and the scales that go with it."""
        precisions = self._precisions(link.spreads**2 + link.slopes**2 * link.doubts)
        noise = np.sqrt(link.spreads**2 + self.within / np.maximum(self.n_seen, 1))
        line = link.intercepts + link.slopes * log_hazards
        # Matheron's rule: draw the downtimes that this hazard would give, and correct it by their error.
        surprises = self.means - line - noise * rng.standard_normal(line.shape)
        shifts = link.slopes * link.doubts * precisions * surprises
        line += link.slopes * shifts
        return shifts, np.exp(line + self._own_share(self.means - line, link.spreads, rng) - link.usual)

    def _precisions(self, variances: Floats) -> Floats:
        """Of each system's mean, if the logs of the scales have those variances."""
        return self.n_seen / (self.within + self.n_seen * variances)

    def _centres(self, offsets: Floats | float = 0.0, doubts: Floats | float = 0.0) -> tuple[Floats, Floats, Floats]:
        """Under each spread: the log of its chance, to within a constant; the fleet's centre; and that one's error."""
        variances, means = _SPREADS[:, None] ** 2 + doubts, self.means - offsets
        precisions = self._precisions(variances)
        in_all = precisions.sum(axis=1)
        centres = precisions @ means / in_all
        misfits = precisions * (means - centres[:, None]) ** 2 + np.log1p(self.n_seen * variances / self.within)
        return _SPREAD_PRIOR - (misfits.sum(axis=1) + np.log(in_all)) / 2, centres, in_all**-0.5

    def _own_share(self, gaps: Floats, spreads: Floats, rng: np.random.Generator) -> Floats:
        """A draw of how much of each system's gap from the others is its own, and not chance."""
        credits = spreads**2 * self._precisions(spreads**2)
        return credits * gaps + spreads * np.sqrt(1 - credits) * rng.standard_normal(credits.shape)


def _pick(log_chances: Floats, count: int, rng: np.random.Generator) -> Ints:
    chances = np.exp(log_chances - log_chances.max())
    return rng.choice(len(chances), count, p=chances / chances.sum())

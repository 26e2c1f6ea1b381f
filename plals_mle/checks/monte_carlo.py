"""What a Monte Carlo test gives."""

from dataclasses import dataclass

import numpy as np

from plals_core.arrays import Floats
from plals_core.errors import PlalsWarning
from plals_core.wording import level_percent, number

SIGNIFICANT, _STRONG = 0.05, 0.01  # by convention
_EQUAL = 1e-7  # statistics closer than this differ by rounding error


@dataclass(frozen=True)
class MonteCarloTest:
    """A test's outcome.

    Attributes
    ----------
    statistic, pvalue : float
        How far the data stray from the hypothesis, and how often chance alone would stray as far.
    n_replicates, n_failed : int
        The simulated data sets behind the p-value, and those that could not be fitted.
    method : str
        The test's name, and how its p-value was made.
    warnings : tuple
        The cautions.
    factor, lower, upper, level : float or None
        From the test of load sharing: a survivor's hazard over that of a component of the same age in a system with
        no failure, and its profile-likelihood interval at that level.
    """

    statistic: float
    pvalue: float
    n_replicates: int
    n_failed: int
    method: str
    warnings: tuple[PlalsWarning, ...] = ()
    factor: float | None = None
    lower: float | None = None
    upper: float | None = None
    level: float | None = None

    @property
    def evidence(self) -> str:
        """Against the hypothesis: "strong" for a p-value below 0.01, "some" below 0.05, and otherwise "none"."""
        return "strong" if self.pvalue < _STRONG else "some" if self.pvalue < SIGNIFICANT else "none"

    def __str__(self) -> str:
        head = (
            f"{self.method}: statistic {self.statistic:.6g}, p = {self.pvalue:.2g} ({self.n_replicates:,} replicates)."
        )
        if self.factor is None or self.lower is None or self.upper is None or self.level is None:
            return head
        return (
            f"{head} After a failure, a survivor's hazard is {number(self.factor)} times that of other components of "
            f"its age ({number(self.lower)} to {number(self.upper)}, {level_percent(self.level)} profile partial "
            "likelihood). A condition shared within a system, such as its site or batch, also makes failures cluster."
        )


def pvalue(observed: float, simulated: Floats) -> float:
    """The data count as one of the replicates. Those that are NaN do not count."""
    return float((1 + np.count_nonzero(simulated >= observed - _EQUAL)) / (1 + np.count_nonzero(~np.isnan(simulated))))

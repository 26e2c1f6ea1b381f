"""Whether a posterior can be trusted, in plain words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

from plals_bayes.checks.mixing import LEAST_ESS, MOST_R_HAT, Mixing
from plals_core.cautions import caution
from plals_core.errors import PlalsWarning
from plals_mle.checks.constraints import CLEARLY

_SLIGHT = 0.1  # a spread this small may only be smoothing the hazard's steps
_LEANING, _CLEAR = 0.7, 0.9  # weights and probabilities from which the words change


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The checks on a posterior. ``str(verdict)`` says them in plain words.

    Attributes
    ----------
    r_hat, ess : float
        The worst R-hat and effective sample size over gamma, MTTF, RMT and MRT.
    shape_r_hat, shape_ess : float
        The same over b and the stages' shapes.
    divergences : int
        Draws that NUTS could not follow. Our own sampler cannot diverge, so for it zero is no evidence.
    sampler : str
        "metropolis" or "nuts".
    steps : int
        The steps that each chain took after tuning.
    predictive_pvalue : float
        That of the posterior predictive check.
    misfit, misfit_code : str or None
        What that check found wrong, in words and as a caution's code.
    age_weight : float or None
        The age clock's weight, if both clocks were fitted. Each clock's chains are then judged on their own, and the
        faults of the lighter one count in proportion to its weight.
    disputed : str or None
        Those of the MTTF and the figures at the fit's ``times`` on which the two clocks disagree.
    spread_chance : float or None
        The probability that systems differ in speed, if the prior allowed it.
    spread : float
        The median spread, if they do.
    load_rule_pvalue : float or None
        Under the load rule, if it can be tested: a small value says that free gammas do better.
    """

    r_hat: float
    ess: float
    shape_r_hat: float
    shape_ess: float
    divergences: int
    steps: int
    predictive_pvalue: float
    misfit: str | None
    misfit_code: str | None = None
    sampler: str = "nuts"
    age_weight: float | None = None
    disputed: str | None = None
    spread_chance: float | None = None
    spread: float = 0.0
    load_rule_pvalue: float | None = None

    _limits: ClassVar = Mixing(MOST_R_HAT, LEAST_ESS)

    @property
    def converged(self) -> bool:
        """Whether the sampler can be trusted for gamma and the reliability figures."""
        return Mixing(self.r_hat, self.ess).enough and not self.divergences

    @property
    def _systems_differ(self) -> bool:
        return (self.spread_chance or 0) >= 0.5 and self.spread >= _SLIGHT

    @property
    def ok(self) -> bool:
        """Whether those figures passed every check."""
        return (
            self.converged
            and self.misfit is None
            and (self.load_rule_pvalue is None or self.load_rule_pvalue >= CLEARLY)
        )

    def _cautions(self) -> Iterator[PlalsWarning]:
        figures, shapes = Mixing(self.r_hat, self.ess), Mixing(self.shape_r_hat, self.shape_ess)
        wanted = f"at most {MOST_R_HAT} and at least {LEAST_ESS} are wanted"
        longer = f"Raise max_draws (--max-draws; the chains took {self.steps:,} steps)"
        if self.misfit is not None:
            p = f"p = {self.predictive_pvalue:.2g}" if self.predictive_pvalue > 1e-4 else "p < 0.0001"
            yield caution(
                self.misfit_code or "timing-misfit",
                f"The model does not fit these data, so do not rely on its figures ({p}). {self.misfit}",
            )
        if self.load_rule_pvalue is not None and self.load_rule_pvalue < CLEARLY:
            advice = "Leave out load_rule where the data reach, and distrust it beyond them."
            yield caution("load-rule-misfit", f"{self._on_load_rule()} {advice}")
        if not figures.enough:
            yield caution(
                "not-converged",
                f"The chains have not mixed on gamma and the reliability figures ({figures}; {wanted}), so the "
                f"intervals may move from one seed to another. {longer}, or give the cuts.",
            )
        elif not shapes.enough:
            yield caution(
                "shape-not-converged",
                f"The chains agree on gamma and the reliability figures, but not on the hazard's exact shape "
                f"({shapes}; {wanted}). Take b and the chances of cuts as rough. {longer} to refine them.",
            )
        if self.divergences:
            yield caution(
                "divergences",
                f"The sampler diverged in {self.divergences:,} draws, so it may have missed part of the posterior. "
                "Raise target_accept to 0.99, or give the cuts.",
            )

    def __str__(self) -> str:
        lines = [str(caution) for caution in self._cautions()]
        if self.converged:
            ending = ", no divergences." if self.sampler == "nuts" else ". Divergences do not apply to this sampler."
            lines.append(f"The sampler converged: {Mixing(self.r_hat, self.ess)}{ending}")
        if self.misfit is None:
            lines.append(f"The predictive check found no sign of misfit (p = {self.predictive_pvalue:.2g}).")
        lines += [self._on_load_rule()] * ((self.load_rule_pvalue or 0) >= CLEARLY)
        return "\n".join([*lines, *filter(None, (self._on_clocks(), self._on_spread()))])

    def _on_load_rule(self) -> str:
        if (pvalue := self.load_rule_pvalue) is None:
            return ""
        verb = "do" if pvalue < CLEARLY else "do not do"
        return f"Free gammas {verb} clearly better than the load rule (p = {pvalue:.2g})."

    def _on_clocks(self) -> str:
        if (weight := self.age_weight) is None:
            return ""
        if max(weight, 1 - weight) < _LEANING:
            words = "The data cannot tell whether survivors keep their wear or start as new after a failure"
        else:
            words = f"The data {'favour' if max(weight, 1 - weight) >= _CLEAR else 'lean towards'} the "
            words += "age clock: survivors keep their wear" if weight > 0.5 else "stage clock: survivors start as new"
        words += f" (weights: stage clock {1 - weight:.0%}, age clock {weight:.0%})."
        return words + f" The two clocks disagree about {self.disputed}; the answers allow for both." * bool(
            self.disputed
        )

    def _on_spread(self) -> str:
        if (chance := self.spread_chance) is None:
            return ""
        if chance < 0.5:
            return (
                "Nothing shows that systems differ from each other"
                + f" (probability {chance:.0%})" * (chance >= 0.005)
                + "."
            )
        if self.spread < _SLIGHT:
            return "Systems differ from each other little, if at all."
        ratio = math.exp(2 * NormalDist().inv_cdf(0.9) * self.spread)
        return (
            f"Systems {'seem to' if chance >= _CLEAR else 'may'} differ from each other (probability {chance:.0%}): "
            f"the fastest tenth age at least {ratio:.2g} times as fast as the slowest. The answers allow for that."
        )

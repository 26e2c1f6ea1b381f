"""Whether a posterior can be trusted, in plain words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

from plals_bayes.checks.mixing import LEAST_ESS, MOST_R_HAT, Mixing
from plals_core.cautions import caution
from plals_core.data.repaired import UNREPAIRED
from plals_core.data.spells import MINIMAL, PERFECT
from plals_core.errors import PlalsWarning
from plals_core.remedies import spell
from plals_core.results.common_cause import share_in_words, shares_in_words
from plals_core.results.repairs import MEANINGS
from plals_core.results.trend import Findings
from plals_mle.checks.constraints import CLEARLY, RULE_ADVICE

_NOT_INDEPENDENT = 0.01  # its prior chance is only 0.2, so a small one alone says little
_SLIGHT = 0.1  # a spread this small may only be smoothing the hazard's steps
_NOTICEABLE = 0.05  # a gap in a chance of lasting
_LEANING, CLEAR = 0.7, 0.9  # weights and probabilities from which the words change


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The checks on a posterior. ``str(verdict)`` says them in plain words.

    Attributes
    ----------
    r_hat, ess : float
        The worst R-hat and effective sample size over the figures: MTTF, RMT, MRT and any effects.
    gamma_r_hat, gamma_ess : float or None
        The same over gamma, the load rule's exponent, the spreads and the common cause. The first two releases counted
        gamma among the figures, and their files have None.
    shape_r_hat, shape_ess : float
        The same over b and the stages' shapes.
    divergences : int
        Draws that NUTS could not follow. Our own sampler cannot diverge, so for it zero is no evidence.
    sampler : str
        "metropolis" for our own, "nuts", or "pymc" for draws from `from_pymc`.
    steps : int
        The steps that each chain took after tuning.
    predictive_pvalue : float
        That of the posterior predictive check.
    misfit, misfit_code : str or None
        What that check found wrong, in words and as a caution's code.
    rmt_gap, remaining_gap : float or None
        If the check fails on large data: the most by which the model's RMT differs from the records' own, and the same
        for remaining life after an early or a late failure. If those are too small to matter, there is no ``misfit``.
    age_weight : float or None
        The age clock's weight, if both clocks were fitted.
    disputed : str or None
        Those of the MTTF and the figures at the fit's ``times`` on which the two clocks disagree.
    spread_chance : float or None
        The probability that systems differ in speed, if the prior allowed it.
    spread : float
        The median spread, if they do.
    load_rule_pvalue : float or None
        Under the load rule, if it can be tested: a small value says that free gammas do better.
    early_chance : float or None
        If the prior allowed early failures: the probability that a stage's hazard falls from its start to half or less.
    early_stage : int
        That stage: the first, unless such a fall is likely only in a later one.
    common_cause_chance : float or None
        The probability that there is a common cause, if the prior allowed one.
    common_cause_share, beta_factor : tuple or None
        The share of the system failures that it causes, and of a component's failures while all work. Each is the
        median, and then the ends of the 95% equal-tailed interval. With effects, they are for the data's typical
        conditions.
    resolution : float or None
        If some failures were tied: the step to which times were taken to be recorded, in weighing those as shocks.
    minimal_weight : float or None
        For a repair log, the weight of minimal repair against perfect, if both were fitted.
    repair : str or None
        For a repair log: "perfect", "minimal" or "both".
    independence_chance : float or None
        For a repair log: the probability that every gamma is exactly 1, so that the parts are independent.
    system_factors, part_factors : tuple or None
        For a repair log, if the prior allowed them: the probability that systems, or the parts of one system, differ by
        a factor on the hazard; and the median of those factors' standard deviation, if they do.
    repair_leaves_age : bool
        Whether the log shows that repaired parts fail sooner than new ones. They then have a hazard of their own, in
        the place of perfect repair.
    roles : str or None
        If parts of one name fail more than their partners throughout the fleet: the factors, in words.
    level_now : tuple or None
        If the fleet may drift: its failure rate today over its average in the log, apart from the parts' ages and any
        season. It is the median, and then the ends of the 95% equal-tailed interval.
    season : tuple or None
        If a season is likely: its probability, its highest month's rate over its lowest's, and the name of the highest.
    half_life : str or None
        If a part's old record counts for less: after how long it counts for half, in words.
    by_age : float or None
        If the parts' ages alone have clearly moved the fleet's failure rate: that of the log's last fifth over its
        average.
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
    gamma_r_hat: float | None = None
    gamma_ess: float | None = None
    rmt_gap: float | None = None
    remaining_gap: float | None = None
    early_chance: float | None = None
    early_stage: int = 0
    common_cause_chance: float | None = None
    common_cause_share: tuple[float, float, float] | None = None
    beta_factor: tuple[float, float, float] | None = None
    resolution: float | None = None
    minimal_weight: float | None = None
    repair: str | None = None
    independence_chance: float | None = None
    system_factors: tuple[float, float] | None = None
    part_factors: tuple[float, float] | None = None
    repair_leaves_age: bool = False
    roles: str | None = None
    level_now: tuple[float, float, float] | None = None
    season: tuple[float, float, str] | None = None
    half_life: str | None = None
    by_age: float | None = None

    _limits: ClassVar = Mixing(MOST_R_HAT, LEAST_ESS)

    @property
    def converged(self) -> bool:
        """Whether the sampler can be trusted for the reliability figures."""
        return Mixing(self.r_hat, self.ess).enough and not self.divergences

    @property
    def _systems_differ(self) -> bool:
        spreads = (self.spread_chance or 0, self.spread), self.system_factors or (0, 0), self.part_factors or (0, 0)
        return any(chance >= 0.5 and size >= _SLIGHT for chance, size in spreads)

    @property
    def ok(self) -> bool:
        """Whether those figures passed every check."""
        return (
            self.converged
            and self.misfit is None
            and (self.load_rule_pvalue is None or self.load_rule_pvalue >= CLEARLY)
        )

    def _cautions(self) -> Iterator[PlalsWarning]:
        if self.misfit is not None:
            words = f"The model does not fit these data, so do not rely on its figures ({self._p}). {self.misfit}"
            yield caution(self.misfit_code or "timing-misfit", f"{words} {self._on_distance()}".strip())
        if self.load_rule_pvalue is not None and self.load_rule_pvalue < CLEARLY:
            advice = RULE_ADVICE
            yield caution("load-rule-misfit", f"{self._on_load_rule()} {advice}")
        yield from self._on_mixing()
        if self.divergences:
            yield caution(
                "divergences",
                f"The sampler diverged in {self.divergences:,} draws, so it may have missed part of the posterior. "
                f"Raise target_accept to 0.99{self._or_cuts}.",
            )

    def _on_mixing(self) -> Iterator[PlalsWarning]:
        """The first that applies."""
        figures, shapes = Mixing(self.r_hat, self.ess), Mixing(self.shape_r_hat, self.shape_ess)
        gammas = Mixing(self.gamma_r_hat or 1.0, self.gamma_ess or LEAST_ESS)
        wanted = f"at most {MOST_R_HAT} and at least {LEAST_ESS} are wanted"
        longer = f"Raise {spell('max_draws')} past the {self.steps:,} steps that the chains took"
        if self.sampler == "pymc":
            longer = "Give pm.sample more draws"
        if not figures.enough:
            yield caution(
                "not-converged",
                f"The chains have not mixed on the reliability figures ({figures}; {wanted}), so the intervals may "
                f"move from one seed to another. {longer}{self._or_cuts}.",
            )
        elif not gammas.enough:
            named = [
                "gamma",
                *["the spread"] * bool(self.spread),
                *["how much systems and parts differ"] * bool(self.system_factors),
                *["the common cause"] * bool(self.common_cause_chance),
            ]
            rough = " or ".join(named)
            yield caution(
                "gamma-not-converged",
                f"The chains agree on the reliability figures, but not on {rough} ({gammas}; {wanted}). Take those, b "
                f"and the chances of cuts as rough. {longer} to refine them.",
            )
        elif not shapes.enough:
            yield caution(
                "shape-not-converged",
                f"The chains agree on gamma and the reliability figures, but not on the hazard's exact shape "
                f"({shapes}; {wanted}). Take b and the chances of cuts as rough. {longer} to refine them.",
            )

    def __str__(self) -> str:
        lines = [str(caution) for caution in self._cautions()]
        if self.converged:
            is_ours = self.sampler == "metropolis"
            ending = ". Divergences do not apply to this sampler." if is_ours else ", no divergences."
            lines.append(f"The sampler converged: {Mixing(self.r_hat, self.ess)}{ending}")
        if self.misfit is None:
            lines.append(self._on_fit())
        if self.load_rule_pvalue is not None and self.load_rule_pvalue >= CLEARLY:
            lines.append(self._on_load_rule())
        findings = (
            self._on_clocks(),
            self._on_repair(),
            self._on_independence(),
            self._on_unlike(),
            self._on_drift(),
            self._on_early_failures(),
            self._on_common_cause(),
        )
        return "\n".join([*lines, *filter(None, findings)])

    @property
    def _or_cuts(self) -> str:
        return "" if self.sampler == "pymc" else ", or give the cuts"

    @property
    def _p(self) -> str:
        return f"p = {self.predictive_pvalue:.2g}" if self.predictive_pvalue > 1e-4 else "p < 0.0001"

    def _on_fit(self) -> str:
        if self.rmt_gap is None:
            pvalue = f" ({self._p})" if self.predictive_pvalue < 1 else ""  # 1 is only where its bound is cut off
            return f"The predictive check found no sign of misfit{pvalue}. In a few dozen failures it misses most."
        return (
            f"So many records show that the model is not exact ({self._p}), but it is close. {self._on_distance()} "
            "Allow that much beyond the intervals."
        )

    def _for_remaining_life(self) -> tuple[PlalsWarning, ...]:
        """Where the model fits well enough for new systems, but less well after a failure."""
        if self.misfit is not None or (self.remaining_gap or 0) < _NOTICEABLE:
            return ()
        message = (
            f"After an unusually early or late failure, the model's chance of lasting is off by up to "
            f"{self.remaining_gap:.2f} in these data, which the intervals do not allow for. After a typical one it is "
            "nearer."
        )
        return (caution("remaining-life-off", message),)

    def _on_distance(self) -> str:
        if self.rmt_gap is None:
            return ""
        words = f"Its RMT differs from the records' own by up to {self.rmt_gap:.3f}"
        if not self.remaining_gap:
            return f"{words}."
        return f"{words}, and by up to {self.remaining_gap:.2f} for the life left after an early or a late failure."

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
            words = f"The data {'favour' if max(weight, 1 - weight) >= CLEAR else 'lean towards'} the "
            words += "age clock: survivors keep their wear" if weight > 0.5 else "stage clock: survivors start as new"
        words += f" (weights: stage clock {1 - weight:.0%}, age clock {weight:.0%})."
        return words + f" The two clocks disagree about {self.disputed}; the answers allow for both." * bool(
            self.disputed
        )

    def _on_repair(self) -> str:
        if self.repair is None:
            return ""
        if (weight := self.minimal_weight) is None:
            return f"Only {self.repair} repair was fitted: {MEANINGS[self.repair]}."
        if self.repair_leaves_age and weight < _LEANING:
            return (
                "Repaired parts fail sooner than new ones did, so they have a hazard of their own, by the time since "
                f"the repair (weights: partial repair {1 - weight:.0%}, minimal repair {weight:.0%})."
            )
        kind, words = MINIMAL if weight > 0.5 else PERFECT, "The data cannot tell whether a repair makes a part new"
        if max(weight, 1 - weight) >= _LEANING:
            verb = "favour" if max(weight, 1 - weight) >= CLEAR else "lean towards"
            words = f"The data {verb} {kind} repair: {MEANINGS[kind]}"
        other = "partial" if self.repair_leaves_age else PERFECT
        return f"{words} (weights: {other} repair {1 - weight:.0%}, minimal repair {weight:.0%})."

    def _on_unlike(self) -> str:
        """All that it found of how systems and parts differ, as one paragraph."""
        factors = _on_factors("systems", self.system_factors), _on_factors("the parts of one system", self.part_factors)
        return " ".join(filter(None, (self._on_spread(), *factors, self._on_roles())))

    def _on_drift(self) -> str:
        if self.level_now is None:
            return ""
        return Findings(self.level_now, self.season, self.half_life, self.by_age).in_words()

    def _on_roles(self) -> str:
        if self.roles is None:
            return ""
        return (
            "Parts have different roles, as duty and standby do. Beside their system's average, they fail so many "
            f"times as often: {self.roles}. The answers allow for that."
        )

    def _on_independence(self) -> str:
        if (chance := self.independence_chance) is None:
            return ""
        if chance <= _NOT_INDEPENDENT:
            return f"A part's hazard changes while another is down ({_probability(1 - chance)})."
        return f"The parts may be independent ({_probability(chance)}). The answers allow for both."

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
            f"Systems {'seem to' if chance >= CLEAR else 'may'} differ from each other (probability {chance:.0%}): "
            f"the fastest tenth age at least {ratio:.2g} times as fast as the slowest. The answers allow for that."
        )

    def _on_early_failures(self) -> str:
        if (chance := self.early_chance) is None:
            return ""
        if chance < 0.5:
            return f"Nothing shows early failures ({_probability(chance)}), but the answers allow for some."
        when = "when it is new"
        if self.early_stage:
            when = f"just after failure {self.early_stage}"
        return (
            f"There {'are' if chance >= CLEAR else 'may be'} early failures ({_probability(chance)}): a component's "
            f"hazard is at least twice as high {when} as it is later. The answers allow for that."
        )

    def _on_common_cause(self) -> str:
        if self.resolution is None:
            return self._on_shocks()
        taken = f"rounded to {self.resolution:.3g}" if self.resolution else "exact"
        return f"{self._on_shocks()} Times were taken as {taken}: {spell('resolution')} changes that."

    def _on_shocks(self) -> str:
        chance, share, beta = self.common_cause_chance, self.common_cause_share, self.beta_factor
        if chance is None or share is None or beta is None:
            return ""
        if chance < 0.5:
            words = f"Nothing shows a common cause ({_probability(chance)})"
            if not share[2]:
                return f"{words}."
            return (
                f"{words}, but the answers allow for one behind up to {share_in_words(share[2])} of the system "
                f"failures{f' {UNREPAIRED}' * bool(self.repair)}, which is a beta factor of up to "
                f"{share_in_words(beta[2])} (95% equal-tailed posterior)."
            )
        shares = shares_in_words(share, beta, "95% equal-tailed posterior", bool(self.repair))
        return (
            f"There {'is' if chance >= CLEAR else 'may be'} a common cause, which fails all the working components at "
            f"once ({_probability(chance)}). {shares}"
        )


def _on_factors(which: str, found: tuple[float, float] | None) -> str:
    from scipy.special import gammaincinv

    if found is None:
        return ""
    chance, sd = found
    if chance < 0.5:
        return f"Nothing shows that {which} differ from each other ({_probability(chance)})."
    if sd < _SLIGHT:
        return f"{which.capitalize()} differ from each other little, if at all."
    worst = gammaincinv(sd**-2, 0.9) * sd**2
    return (
        f"{which.capitalize()} {'' if chance >= CLEAR else 'may '}differ from each other ({_probability(chance)}): the "
        f"worst tenth fail at least {worst:.2g} times as often as the average. The answers allow for that."
    )


def _probability(chance: float) -> str:
    if 0.005 <= chance <= 0.995:
        return f"probability {chance:.0%}"
    return f"probability {'below 1%' if chance < 0.5 else 'above 99%'}"

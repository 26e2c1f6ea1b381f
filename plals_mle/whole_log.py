"""What a likelihood fit settles before it uses a repair log."""

from collections.abc import Iterator

from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.data.repaired import for_first_repair, for_log, kinds_of_repair, uses_the_log
from plals_core.data.spells import MINIMAL, PERFECT
from plals_core.drift.trend_test import TrendTest
from plals_core.errors import PlalsWarning
from plals_core.options import choice


def chosen_repair(data: LoadShareData, clock: str | None, repair: str | None) -> tuple[str | None, list[PlalsWarning]]:
    """The kind of repair to fit, or None if each record ends at its first; and the cautions for that."""
    if repair == "both":
        raise ValueError('Only the posterior averages the two kinds of repair. Use "perfect" or "minimal".')
    choice("repair", repair or PERFECT, PERFECT, MINIMAL)
    if not uses_the_log(data, clock, repair, as_in_paper=True):
        return None, list(for_first_repair(data, repair))
    kinds = kinds_of_repair(data, (repair or (PERFECT if data._log.placed else MINIMAL),), takes_old_parts=False)
    return kinds[0], list(for_log(data, kinds, repair, takes_old_parts=False))


def for_a_trend(data: LoadShareData, repair: str) -> Iterator[PlalsWarning]:
    if (test := TrendTest.of(data, repair)) is not None and test.is_clear:
        chance = f"p = {test.pvalue:.1g}" if test.pvalue > 1e-4 else "p < 0.0001"
        yield caution(
            "calendar-misfit",
            f"{test.finding} (a trend test, {chance}). Maximum likelihood takes the fleet as steady, so its forecasts "
            "can be far off. The default posterior (plals bayes) follows the calendar.",
        )

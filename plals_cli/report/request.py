"""What a report is asked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from plals_core import LoadShareData
from plals_core.data.estimable import check_estimable
from plals_core.data.repaired import refuse_without_downtime
from plals_core.options import stages_survived
from plals_core.results.base import Result
from plals_core.results.figure_table import Question
from plals_core.results.maintenance import Terms


@dataclass(frozen=True, kw_only=True)
class Request:
    times: tuple[float, ...] = ()
    quantiles: tuple[float, ...] = (0.1, 0.5, 0.9)
    required: int = 1
    level: float = 0.95
    horizon: float | None = None
    seed: int = 0
    under: Mapping[str, Any] | None = None
    terms: Terms | None = None
    choices: Mapping[str, Any] = field(default_factory=dict)  # for the table of outages
    spares_lead_time: float | None = None
    spares_chance: float = 0.95
    backtest: Mapping[str, Any] | None = None  # the options of its fit, if there is to be one
    is_brief: bool = False  # it leaves out the options for a new system, which are slow, unless they were asked for

    @property
    def shared(self) -> dict[str, Any]:
        """By the forecast and the outages."""
        return {"required": self.required, "level": self.level, "rng": self.seed}

    def in_service(self, result: Result) -> Result:
        """For the systems in the data. Each keeps its own conditions, unless others were asked for."""
        return result if self.under else result._source or result

    def check(self, data: LoadShareData, ruled: bool = False) -> None:
        """Refuse a question that no fit to these data could answer, before any is made."""
        Question(self.times, self.quantiles, self.required, self.level)
        if not data._has_repairs:
            check_estimable(data)
        refuse_without_downtime(data, self.required)
        n_stages = data._stages_reached(data._has_repairs)
        stages_survived(self.required, data.n_components, data.n_components if ruled or data._strata else n_stages)

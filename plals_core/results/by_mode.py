"""A log that is fitted mode by mode. The likelihood splits, so each mode has the usual fit."""

import copy
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd

from plals_core import progress
from plals_core.cautions import caution, held_back
from plals_core.data.dataset import LoadShareData
from plals_core.errors import DataError, PlalsWarning
from plals_core.model.by_mode import ModelByMode
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.no_start import NoStart
from plals_core.results.base import Result
from plals_core.results.evidence import Evidence, bounds
from plals_core.results.parameter_table import summary_table
from plals_core.results.repairs import MEANINGS, favoured_repair, part_life
from plals_core.wording import counted, level_percent, number, printable

T = TypeVar("T")
_OF_NO_START = "equal-tailed posterior"
_DRAWS = 2_000
_CLEAR = 0.7  # the weight of a kind of repair from which it is named


def for_each_mode(given: Mapping[str, Any], work: Callable[[Any], T], n_at_once: int = 1) -> dict[str, T]:
    """Cautions are not issued, since `of_the_modes` gives them with their modes' names."""

    def named(name: str) -> T:
        try:
            return work(given[name])
        except DataError as error:
            raise DataError(f'For the mode "{printable(name, 60)}": {error}') from None

    with held_back():
        if n_at_once == 1:
            return {name: named(name) for name in given}
        with progress.stoppable(ThreadPoolExecutor(n_at_once)) as pool:
            return dict(zip(given, pool.map(named, given), strict=True))


def of_the_modes(cautions: Mapping[str, tuple[PlalsWarning, ...]]) -> tuple[PlalsWarning, ...]:
    """Each names its mode, unless all have it."""
    found: dict[str, PlalsWarning] = {}
    for name, own in cautions.items():
        for each in own:
            is_shared = all(str(each) in map(str, others) for others in cautions.values())
            named = each if is_shared else caution(each.code, f'For "{printable(name, 60)}": {each}')
            found[str(named)] = named
    return tuple(found.values())


def no_start_in(data: LoadShareData, shape: tuple[int, ...]) -> NoStart | None:
    """The same data always give the same draws."""
    if data._modes is None or not data._modes.has_no_starts:
        return None
    return NoStart.drawn(data._modes.calls(data._log, data.unit), data._log.counts, shape, np.random.default_rng(0))


def joined(models: list[LoadShareModel], data: LoadShareData) -> LoadShareModel:
    return ModelByMode.of_draws(models, partial(no_start_in, data))


class ResultByMode(Result):
    """It comes first among the bases of a fit, a bootstrap or a posterior whose `modes` are of that kind."""

    @classmethod
    def of(cls, data: LoadShareData, modes: Mapping[str, Any], **fields: Any) -> Self:
        result = object.__new__(cls)
        cautions = of_the_modes({name: each.warnings for name, each in modes.items()})
        result._set(data=data, _by_mode=dict(modes), warnings=cautions, **fields)
        result._set(model=joined([each.model for each in modes.values()], data))
        return result

    def _joined(self, by_mode: dict[str, Evidence]) -> Evidence:
        points = [each.point for each in by_mode.values() if each.point is not None]
        draws = [each.draws for each in by_mode.values()]
        cautions = of_the_modes({name: each.warnings for name, each in by_mode.items()})
        method = next(iter(by_mode.values())).method
        return Evidence(joined(draws, self.data), joined(points, self.data) if points else None, method, cautions)

    @cached_property
    def _all_draws(self) -> Evidence:
        return self._joined(for_each_mode((self._source or self).modes, lambda each: each._draws()))

    def _draws(self) -> Evidence:
        evidence = (self._source or self)._all_draws
        if not self._stated:
            return evidence
        point = evidence.point and evidence.point._recentred(self._stated)
        return evidence._replace(draws=evidence.draws._recentred(self._stated), point=point)

    def _under(self, stated: Mapping[str, Any]) -> Self:
        source: Any = self._source or self
        general, result = source.model._recentred(stated), copy.copy(source)
        vars(result).pop("idata", None)
        vars(result).pop("_seen", None)
        modes = {name: each._under(stated) for name, each in source.modes.items()}
        result._set(model=general._centred, warnings=(*source.warnings, *general._effects.cautions(stated)))
        result._set(_by_mode=modes, _stated=dict(stated), _general=general, _source=source, _required=self._required)
        return result

    def _of_one_mode(self, what: str) -> NoReturn:
        raise ValueError(f"Each mode has its own {what}. Ask one, as in result.modes[{next(iter(self.modes))!r}].")

    def acceleration(self, against: Mapping[str, Any] | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """As `Result.acceleration`, with the mode before each row's conditions."""
        tables = for_each_mode(self.modes, lambda each: each.acceleration(against, level=level))
        named = [table.assign(conditions=f"{name}: " + table["conditions"]) for name, table in tables.items()]
        return pd.concat(named, ignore_index=True)

    def summary(self, *, level: float = 0.95, **options: Any) -> pd.DataFrame:
        """Each mode's parameters, as in ``gamma_1[Seal]``; and any ``no_start``, with its ``standby_share``."""
        tables = for_each_mode(self.modes, lambda each: each.summary(level=level, **options))
        cautions = of_the_modes({name: table.attrs["warnings"] for name, table in tables.items()})
        parts = [table.set_axis(table.index + f"[{name}]") for name, table in tables.items()]
        if (no_start := no_start_in(self.data, (_DRAWS,))) is not None:
            draws = np.c_[no_start.chance, no_start.share]
            lower, median, upper = bounds(draws, level)
            figures = median, draws.std(axis=0), np.array([lower, upper])
            parts.append(summary_table(["no_start", "standby_share"], *figures, _OF_NO_START, level, []))
        for part in parts:
            part.attrs = {}
        table = pd.concat(parts)
        table.attrs["warnings"] = cautions
        return table

    def _on_part_life(self, level: float) -> str:
        """A line for each cause."""
        assert self.data._modes is not None
        counts = self.data._modes.counts(self.data._log).tolist()
        lines = [self._on_a_mode(name, count, level) for name, count in zip(self.modes, counts, strict=False)]
        return "\n".join([*lines, *filter(None, [self._on_no_start(level)])])

    def _on_a_mode(self, name: str, count: int, level: float) -> str:
        model, words = self.modes[name].model, f"{printable(name, 60)}: {counted(count, 'failure')}."
        if not model._effects:
            lower, median, upper = map(float, bounds(part_life(thinned(model, _DRAWS)), level))
            words += (
                f" A new part would run about {number(median, 2)} {self.data.unit or 'time units'} before its first"
            )
            words += f" ({number(lower, 2)} to {number(upper, 2)}, {level_percent(level)})." if model.shape else "."
        if max(model._minimal.mean(), 1 - model._minimal.mean()) >= _CLEAR and not model._patterns.leaves_age:
            words += f" In this mode, {MEANINGS[favoured_repair(model)]}."
        return words

    def _on_no_start(self, level: float) -> str:
        if (no_start := no_start_in(self.data, (_DRAWS,))) is None:
            return ""
        lower, median, upper = bounds(no_start.chance, level)
        words = (
            f"A waiting part fails to start at {median:.1%} of its calls ({lower:.1%} to {upper:.1%}, "
            f"{level_percent(level)} {_OF_NO_START})."
        )
        share = float(np.median(no_start.share))
        return words + f" That seems to happen at only about {share:.0%} of the systems." * (share < 1)

    def _headlines(self) -> list[str]:
        return [repr(self).splitlines()[0], *self._on_part_life(0.95).splitlines()]

    def _in_words(self, kind: str, *more: str) -> str:
        head = f"{kind} for {counted(self.data.n_systems, 'system')}, in {counted(len(self.modes), 'mode')}"
        lines = [head, *(f"  {line}" for line in self._on_part_life(0.95).splitlines()), *more]
        return "\n".join(lines + [f"Warning: {each}" for each in self.warnings if str(each) not in "".join(more)])

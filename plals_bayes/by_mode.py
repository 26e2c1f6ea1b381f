"""The posterior of a log that is fitted mode by mode."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from plals_bayes import groups
from plals_bayes.checks.verdict import Verdict
from plals_bayes.posterior import Posterior
from plals_core import reliability
from plals_core.data.dataset import LoadShareData
from plals_core.model.by_system import log_likelihoods, watched
from plals_core.model.definition import thinned
from plals_core.options import whole
from plals_core.results.by_mode import ResultByMode
from plals_core.results.trend import Trend
from plals_core.storage import netcdf
from plals_core.wording import printable

_OF_EACH_MODE = ("gamma", "b", "load_exponent", "common_cause", "effect", "minimal_repair", *netcdf.FACTORS)
_SPANNING = (0.02, 0.1, 0.5, 0.9)  # fractions failed, at whose times RMT and MRT are given by default
_FEW_DRAWS = 20


class PosteriorByMode(ResultByMode, Posterior):
    @classmethod
    def joining(cls, data: LoadShareData, modes: Mapping[str, Posterior], settings: dict[str, Any]) -> Self:
        post = cls.of(data, modes, _settings=settings, _own_groups={})
        verdict, trend = _worst({name: each.verdict for name, each in modes.items()}), post._trend()
        post._set(verdict=verdict if trend is None else replace(verdict, level_now=trend.findings().level_now))
        return post

    def _trend(self) -> Trend | None:
        trends = [trend for each in self.modes.values() if (trend := each._trend()) is not None]
        return Trend.of_all(trends, self.data) if trends else None

    def _terms(self, clock: str) -> tuple[Any, Any]:
        self._of_one_mode("shape of hazard")

    def _own_shapes(self) -> list[int]:
        return []

    def clocks(self) -> pd.DataFrame:
        """As `Posterior.clocks`: a log is on the age clock alone."""
        tables = [each.clocks() for each in self.modes.values()]
        elpd, variance = sum(each["elpd_loo"] for each in tables), sum(each["se"] ** 2 for each in tables)
        return tables[0].assign(elpd_loo=elpd, se=np.sqrt(variance))

    @property
    def _joint_groups(self) -> netcdf.Groups:
        """The modes' parameters along the dimension ``mode``, and the figures of life for all of them together."""
        own = [(each._groups | each._restated) for each in self.modes.values()]
        names = [name for name in _OF_EACH_MODE if all(name in each["posterior"] for each in own)]
        posterior, stats = (
            xr.concat([pick(each) for each in own], pd.Index(list(self.modes), name="mode"), join="outer")
            for pick in (lambda each: each["posterior"][names], lambda each: each["sample_stats"])
        )
        posterior, stats = (each.transpose("chain", "draw", ...) for each in (posterior, stats))
        if (no_start := self.model._no_start) is not None:
            posterior["no_start"] = ("chain", "draw"), no_start.chance
        if not self.model._effects:
            required, times = self._settings["required"], np.array(self._settings["times"])
            if not times.size:
                lives = reliability.quantile(thinned(self.model, _FEW_DRAWS), _SPANNING, required=required)
                times = np.unique([float(f"{each:.3g}") for each in np.median(lives, axis=0)])
            posterior = groups.with_mttf(posterior, self.model, required).merge(
                groups.curves(self.model, times, required)
            )
        return {"posterior": posterior, "sample_stats": stats}

    @cached_property
    def idata(self) -> xr.DataTree:
        """For ArviZ. Each mode's own ``idata`` has its prior and predictive groups."""
        return self.pointwise()

    def pointwise(self, *, thin: int = 1) -> xr.DataTree:
        """As `Posterior.pointwise`. A system's log-likelihood is the sum of its modes' and of its calls'."""
        kept, model = slice(None, None, whole("thin", thin, 1)), (self._source or self).model
        trees, model = {name: each.isel(draw=kept) for name, each in self._joint_groups.items()}, model[:, kept]
        pairs = zip(model._modes, self.data._by_mode.values(), strict=True)
        scores = np.sum([log_likelihoods(mode, watched(mode, data)) for mode, data in pairs], axis=0)
        if model._no_start is not None and self.data._modes is not None:
            calls = self.data._modes.calls(self.data._log, self.data.unit)
            scores += model._no_start.log_likelihoods(calls).reshape(scores.shape)
        trees["log_likelihood"] = groups.by_system(scores, self.data).assign_coords(draw=trees["posterior"]["draw"])
        return xr.DataTree.from_dict(trees | {"observed_data": groups.observed(self.data, whole_log=True)})

    def _as_saved(self, most_pointwise: int) -> xr.DataTree:
        source = self._source or self
        notes = {"settings": self._settings, "under": dict(self._stated), "required": self._required}
        modes = [each._as_saved(0) for each in source.modes.values()]
        return netcdf.tree_of(self._joint_groups, self.data, source.model._effects, notes, modes)

    def _headlines(self) -> list[str]:
        return [*super()._headlines(), *str(self.verdict).splitlines()]

    def __repr__(self) -> str:
        return self._in_words("Posterior", str(self.verdict))


def _worst(by_mode: Mapping[str, Verdict]) -> Verdict:
    """Of each check. What the fits found about the parts is in each mode's own verdict."""
    verdicts, name = list(by_mode.values()), min(by_mode, key=lambda each: by_mode[each].predictive_pvalue)
    least_fit = by_mode[name]
    worst: dict[str, Any] = {
        field: pick(values)
        if (values := [each for own in verdicts if (each := getattr(own, field)) is not None])
        else None
        for pick, fields in (
            (max, ("r_hat", "gamma_r_hat", "shape_r_hat", "steps")),
            (min, ("ess", "gamma_ess", "shape_ess", "load_rule_pvalue")),
            (sum, ("divergences",)),
        )
        for field in fields
    }
    return Verdict(
        **worst,
        sampler=least_fit.sampler,
        predictive_pvalue=least_fit.predictive_pvalue,
        misfit=least_fit.misfit and f'That is in the mode "{printable(name, 60)}". {least_fit.misfit}',
        misfit_code=least_fit.misfit_code,
    )

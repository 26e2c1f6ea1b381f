"""The values of `Lives`: each system's failures and time at risk, by stage and piece, as seen or as simulated."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from plals_bayes.model.design import Design, design_for
from plals_bayes.model.options import Options
from plals_core.arrays import Floats, Ints
from plals_core.data.cuts import Origin
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.estimable import check_type
from plals_core.data.repaired import whole_log
from plals_core.data.runs import Runs
from plals_core.data.spells import Spells
from plals_core.data.strata import rule_loads
from plals_core.data.tables import tabulate_by_system
from plals_core.errors import DataError
from plals_core.model.definition import LoadShareModel
from plals_core.model.own_factors import OwnFactors
from plals_core.model.watching import Watching
from plals_core.repair.rerun import Rerun

TALLIES = ("failures", "time")
_MOST_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Tallies:
    design: Design

    @classmethod
    def of(
        cls,
        data: LoadShareData,
        cuts: ArrayLike | None,
        clock: str | None,
        origin: Origin,
        repair: str | None,
        is_ruled: bool,
    ) -> Self:
        check_type(data)
        if data.inspected:
            raise DataError(
                "Lives needs each failure's time, and some of these were only found at an inspection. Use "
                "plals_bayes.build_model, to which evidence can be added too."
            )
        options = Options.for_one_model(
            data,
            [] if cuts is None else cuts,
            None,
            clock,
            origin,
            False,
            None,
            "power" * is_ruled or None,
            None,
            repair,
        )
        if options.ruled and not is_ruled:
            raise DataError("The systems differ in size, so one gamma cannot serve all. Give load_exponent instead.")
        found = cls(design_for(options, options.variants[0]))
        if np.prod(found.shape) > _MOST_VALUES:
            raise DataError(
                f"A record for each of {data.n_systems:,} systems would not fit in memory. Use plals_bayes.build_model "
                "with the same cuts, which keeps only their totals."
            )
        return found

    @property
    def options(self) -> Options:
        return self.design.options

    @property
    def data(self) -> LoadShareData:
        return self.options.data

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.data.n_systems, len(TALLIES), self.design.n_stages, self.design.cuts.shape[1] + 1

    @cached_property
    def rows(self) -> Ints:
        """Of the data, that each system is. A count is spelled out."""
        return np.arange(len(self.data.counts)).repeat(self.data.counts)

    @cached_property
    def observed(self) -> Floats:
        rule, size = self.design.variant, self.data.n_components
        spells = whole_log(self.data).flat(rule) if self.options.repairs else spells_of(self.data).rows(rule, size)
        return self._of(spells)[self.rows]

    def _of(self, spells: Spells) -> Floats:
        return np.stack(tabulate_by_system(spells, np.c_[self.options.origin, self.design.cuts]), axis=1)

    def gammas(self, load: Any) -> Any:
        """Of the model that is given back, from `Lives`' own parameter for the load."""
        if not self.options.ruled:
            return load
        return rule_loads(self.data.n_components, self.options.n_stages)[1:] ** load

    def model(self, load: Floats, b: Floats) -> LoadShareModel:
        stages = slice(self.options.n_stages)
        return LoadShareModel(
            self.gammas(load),
            b,
            self.design.cuts[stages],
            self.options.origin[stages],
            self.data.n_components,
            clock=self.options.clocks[0],
            load_exponent=load[..., 0] if self.options.ruled else None,
            repair=self.design.repair,
        )

    def simulate(self, load: Floats, b: Floats, factor: Floats, rng: np.random.Generator) -> Floats:
        """The same systems, watched in the same way. ``factor`` has one value for all, or one for each row."""
        model, rule = self.model(load, b), self.design.variant
        factors, speeds = np.broadcast_to(factor, len(self.data.counts)), np.ones(len(self.rows))
        if not self.options.repairs:
            stages = model.stages()
            records = self._watching.replicate(stages, self.design.on_age, speeds, rng, factors=factors[self.rows])
            return self._of(records.rows(rule, self.data.n_components))
        model = model._with_own(OwnFactors(factors, np.arange(len(factors))))
        log = Rerun.of(self.data, model).logs(np.zeros(1, np.int64), speeds[None], rng)
        return self._of(whole_log(self.data)._replace(log=log, runs=Runs.of(log)).flat(rule))

    @cached_property
    def _watching(self) -> Watching:
        return Watching.of(spells_of(self.data), one_by_one=True)

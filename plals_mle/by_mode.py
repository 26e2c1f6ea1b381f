"""The fit and the bootstrap of a log that is fitted mode by mode."""

from collections.abc import Mapping
from typing import Any, NoReturn, Self

import numpy as np

from plals_core.arrays import Seed
from plals_core.cautions import issue
from plals_core.data.dataset import LoadShareData
from plals_core.results.by_mode import ResultByMode, for_each_mode
from plals_core.storage.encoding import data_as_json
from plals_core.storage.envelope import Document
from plals_core.wording import printable
from plals_mle.intervals.replicates import Progress
from plals_mle.results import Bootstrap, Fit


def _content_of(result: Any) -> Document:
    source = result._source or result
    return {
        "modes": [each._content() for each in source.modes.values()],
        "data": data_as_json(result.data, source.model._effects),
        "under": dict(result._stated),
        "required": result._required,
    }


class FitByMode(ResultByMode, Fit):
    @classmethod
    def joining(cls, data: LoadShareData, modes: Mapping[str, Fit]) -> Self:
        """Its log-likelihood and AIC are the sums of the modes', without the calls."""
        first = next(iter(modes.values()))
        return cls.of(data, modes, loglik=sum(each.loglik for each in modes.values()), _procedure=first._procedure)

    @property
    def aic(self) -> float:
        """The sum of the modes'."""
        return sum(each.aic for each in self.modes.values())

    def _refuse_checks(self, *_: Any, **__: Any) -> NoReturn:
        self._of_one_mode("likelihood, with its search, profile and tests")

    profile = goodness_of_fit = load_sharing_test = compare = _refuse_checks
    search = property(_refuse_checks)
    _content = _content_of

    def bootstrap(self, n: int | None = None, *, rng: Seed = None, progress: Progress | None = None) -> Bootstrap:
        """As `Fit.bootstrap`. In each mode's replicates, the other modes' failures come as they did."""
        source, generator = self._source or self, np.random.default_rng(rng)
        modes = for_each_mode(source.modes, lambda each: each.bootstrap(n, rng=generator, progress=progress))
        boot = BootstrapByMode.joining(source, modes)._requiring(self._required)
        issue(each for each in boot.warnings if str(each) not in map(str, self.warnings))
        return boot._under(self._stated) if self._stated else boot

    def _layout(self) -> str:
        return "\n".join(f"{printable(name, 60)}: {each._layout()}" for name, each in self.modes.items())

    def _remarks(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        return self._in_words("Maximum-likelihood fit")


class BootstrapByMode(ResultByMode, Bootstrap):
    @classmethod
    def joining(cls, fit: Fit, modes: Mapping[str, Bootstrap]) -> Self:
        return cls.of(fit.data, modes, fit=fit, n_failed=max(each.n_failed for each in modes.values()))

    _content = _content_of

    def _under(self, stated: Mapping[str, Any]) -> Self:
        result = super()._under(stated)
        result._set(fit=self.fit._under(stated))
        return result

    def __repr__(self) -> str:
        return self._in_words(f"Parametric bootstrap of {self.model.shape[0]:,} replicates")

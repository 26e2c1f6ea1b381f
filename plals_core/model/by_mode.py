"""A model of several modes. Until the first repair their hazards simply add up, so it is a model like any other."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.spells import MINIMAL, PERFECT
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.no_start import NoStart

_LEAST_RATE = 1e-30  # of the highest: it keeps the ratios finite where no mode has a hazard


class ModelByMode(LoadShareModel):
    """Its parameters give the figures of life. Whatever follows a part through repairs uses the modes' own."""

    def __init__(self, modes: Sequence[LoadShareModel], no_start: NoStart | None) -> None:
        """The modes have one shape of draws."""
        first, size = modes[0], modes[0].n_components
        stages = [mode._centred._extended(size).stages() for mode in modes]
        cuts = np.sort(np.concatenate([each.edges[..., 1:] for each in stages], axis=-1), axis=-1)
        ends = np.concatenate([cuts, np.full((*cuts.shape[:-1], 1), np.inf)], axis=-1)
        rates = np.sum([each.hazard(ends) for each in stages], axis=0) / (size - np.arange(cuts.shape[-2]))[:, None]
        rates = np.maximum(rates, _LEAST_RATE * rates.max())
        ratios = rates / rates[..., :1, :]
        gamma = np.exp(np.log(ratios).mean(axis=-1))
        has_shocks = any(mode._allows_shocks for mode in modes)
        super().__init__(
            gamma[..., 1:],
            rates[..., 0, :],
            cuts,
            n_components=size,
            stage_shape=ratios / gamma[..., None],
            clock="age",
            load_exponent=first.load_exponent,  # it adds no stage, since they are all there
            common_cause=np.sum(np.broadcast_arrays(*(mode.common_cause for mode in modes)), 0) if has_shocks else None,
            repair=MINIMAL if any(mode._minimal.mean() > 0.5 for mode in modes) else PERFECT,
        )
        self._set(_modes=tuple(modes), _no_start=no_start, _effects=first._effects, _slopes=first._slopes)

    @classmethod
    def of_draws(cls, modes: Sequence[LoadShareModel], no_start: Callable[[Any], NoStart | None]) -> "ModelByMode":
        """With as many draws as the mode that has fewest. ``no_start`` gives draws of a shape."""
        if len({mode.shape for mode in modes}) > 1:
            modes = [thinned(mode, min(int(np.prod(each.shape)) for each in modes)) for mode in modes]
        return cls(modes, no_start(modes[0].shape))

    def _mapped(self, change: Callable[[LoadShareModel], LoadShareModel]) -> "ModelByMode":
        return ModelByMode(list(map(change, self._modes)), self._no_start)

    def __getitem__(self, index: Any) -> LoadShareModel:
        model = ModelByMode([mode[index] for mode in self._modes], self._no_start and self._no_start.take(index))
        return model._with(self._history)

    @property
    def _centred(self) -> LoadShareModel:
        return self._mapped(lambda mode: mode._centred) if self._effects else self

    def _recentred(self, conditions: Mapping[str, Any]) -> LoadShareModel:
        return self._mapped(lambda mode: mode._recentred(conditions))

    def _of_size(self, size: int) -> LoadShareModel:
        return self._mapped(lambda mode: mode._of_size(size))

    def _resized(self, n_components: int) -> LoadShareModel:
        if self._history or n_components == self.n_components:
            return super()._resized(n_components)
        return self._mapped(lambda mode: mode._resized(n_components))


def wears(mode: LoadShareModel, ages: Floats) -> bool:
    """Whether in most draws a part's hazard at the last of these ages is well above that at the first."""
    early, late = mode._centred.stages().flat().select(slice(1)).hazard(ages[[0, -1]])[:, 0].T
    return bool(np.median(late - 1.5 * early) > 0)

"""The whole procedure that makes a fit, origins and search included, applied to a batch of samples."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import kernel
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.tables import tabulate
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel
from plals_mle.estimation.age_search import search_ages
from plals_mle.estimation.search import Rules, freely, together
from plals_mle.estimation.solver import FREE, NO_SHARING, maximise, workspace
from plals_mle.estimation.totals import accumulate, as_sample, as_spells, empty_totals

WINDOW = (0.25, 0.75)  # the paper does not state its own; any from (0.1, 0.9) to (0.4, 0.6) gives its cuts
MIN_FAILURES = 3  # with fewer in a piece, the search chases chance clusters


def usual_origin(clock: str) -> Literal["min", "zero"]:
    return "zero" if clock == "age" else "min"


class Estimates(NamedTuple):
    """The fits of a batch of samples."""

    loglik: Floats  # (B,), without the constant
    loads: Floats  # (B, S)
    b: Floats  # (B, N)
    edges: Floats  # (B, S, N): the origin, then the cuts

    @property
    def fitted(self) -> Flags:
        """True where the maximum exists, and describes a system that fails in the end."""
        return np.isfinite(self.loglik) & (self.loads > 0).all(axis=1) & (self.b[:, -1] > 0)

    def take(self, index: Flags | slice) -> "Estimates":
        return Estimates(*(part[index] for part in self))

    def stages(self, n_components: int) -> Stages:
        working = n_components - np.arange(self.loads.shape[1])
        return Stages(self.edges, (working * self.loads)[..., None] * self.b[:, None])

    def model(self, n_components: int, clock: str) -> LoadShareModel:
        cuts, origin = self.edges[..., 1:], self.edges[..., 0]
        return LoadShareModel(self.loads[:, 1:], self.b, cuts, origin, n_components, clock=clock)


@dataclass(frozen=True)
class Procedure:
    """The checked settings of a fit, as plain data."""

    n_pieces: int
    origin: str | tuple[float, ...] = "min"
    cuts: tuple[tuple[float, ...], ...] | None = None
    ordered: bool = True
    search: str | None = "together"  # None for given cuts, and for one piece
    window: tuple[float, float] = WINDOW
    min_failures: int = MIN_FAILURES
    auto: bool = False  # whether the data chose n_pieces
    clock: str = "stage"

    @property
    def on_age(self) -> bool:
        return self.clock == "age"

    def sample(self, data: LoadShareData) -> Floats:
        """The data as a batch of one."""
        return as_sample(spells_of(data), self.on_age)[None]

    def rules(self, n_components: int, sharing: bool = True) -> Rules:
        pin = FREE if sharing else NO_SHARING
        return Rules(n_components, self.ordered, pin, self.window[0], self.window[1], self.min_failures)

    def apply(
        self, samples: Floats, n_components: int, *, sharing: bool = True, totals: tuple[Floats, Ints] | None = None
    ) -> Estimates:
        """Fit each sample in ``samples (B, S, n)``. Without ``sharing``, every gamma is held at 1.

        A search leaves the last sample's running totals in ``totals``, if that is given, on the stage clock.
        """
        count, n_stages, n_systems = samples.shape
        edges = np.zeros((count, n_stages, self.n_pieces))
        out = Estimates(np.empty(count), np.ones((count, n_stages)), np.ones((count, self.n_pieces)), edges)
        if self.origin == "min":
            _first_failures(samples, edges)
        elif self.origin != "zero":
            edges[..., 0] = self.origin
        rules = self.rules(n_components, sharing)
        if self.search is None:
            if self.cuts is not None:
                edges[..., 1:] = np.maximum(self.cuts, edges[..., :1])
            tables = tabulate(as_spells(samples), edges, self.on_age)
            _fit_given(tables.events, tables.component_time(n_components), rules, *out[:3])
            return out
        if self.on_age:
            search_ages(as_spells(samples), rules, self.search == "together", *out)
            return out
        search = _fit_together if self.search == "together" else _fit_freely
        search(samples, *(totals or empty_totals(n_stages, n_systems)), rules, *out)
        return out

    def values_from_data(self, n_stages: int) -> int:
        """How many origins and cuts the data chose."""
        each = (self.origin == "min") + (0 if self.search is None else self.n_pieces - 1)
        return each * (1 if self.on_age else n_stages)


@kernel
def _first_failures(samples: Floats, edges: Floats) -> None:
    for r in range(samples.shape[0]):
        for j in range(samples.shape[1]):
            for i in range(samples.shape[2]):
                if samples[r, j, i] >= 0:
                    edges[r, j, 0] = samples[r, j, i]
                    break


@kernel
def _fit_given(events: Floats, component_time: Floats, rules: Rules, loglik: Floats, loads: Floats, b: Floats) -> None:
    work = workspace(events.shape[1], events.shape[2])
    for r in range(len(events)):
        loglik[r] = maximise(events[r], component_time[r], rules.ordered, rules.pin, 1.0, loads[r], b[r], work)


@kernel
def _fit_together(
    samples: Floats, totals: Floats, sizes: Ints, rules: Rules, loglik: Floats, loads: Floats, b: Floats, edges: Floats
) -> None:
    no_curve = np.empty((0, 0))
    for r in range(len(samples)):
        complete = accumulate(samples[r], edges[r], totals, sizes)
        loglik[r] = together(totals, sizes, complete, rules, edges[r], loads[r], b[r], no_curve)
        _settle(sizes, edges[r])


@kernel
def _fit_freely(
    samples: Floats, totals: Floats, sizes: Ints, rules: Rules, loglik: Floats, loads: Floats, b: Floats, edges: Floats
) -> None:
    for r in range(len(samples)):
        accumulate(samples[r], edges[r], totals, sizes)
        loglik[r] = freely(totals, sizes, rules, edges[r], loads[r], b[r])
        _settle(sizes, edges[r])


@kernel
def _settle(sizes: Ints, edges: Floats) -> None:
    """Place the cuts that the data leave open, without changing the likelihood."""
    for j in range(1, len(sizes)):
        for k in range(1, edges.shape[1]):
            if sizes[j] == 0:  # nothing failed: beyond the longest gap, copy the stage before
                edges[j, k] = max(edges[j, k], edges[j - 1, k])
            if k > 1 and edges[j, k] <= edges[j, k - 1]:  # cuts must rise, to be given to another fit
                edges[j, k] = np.nextafter(edges[j, k - 1], np.inf)

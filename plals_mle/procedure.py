"""The whole procedure that makes a fit, origins and search included, applied to a batch of samples."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import kernel
from plals_core.model import LoadShareModel
from plals_core.stages import Stages
from plals_core.tables import _tally
from plals_mle.records import accumulate, empty_steps
from plals_mle.search import Rules, freely, together
from plals_mle.solver import FREE, NO_SHARING, maximise, workspace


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

    @property
    def parameters(self) -> Floats:
        return np.hstack([self.loads[:, 1:], self.b])

    def take(self, index: Flags | slice) -> "Estimates":
        return Estimates(*(part[index] for part in self))

    @classmethod
    def joined(cls, batches: list[Self]) -> Self:
        return cls(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))

    def stages(self, n_components: int) -> Stages:
        working = n_components - np.arange(self.loads.shape[1])
        return Stages(self.edges, (working * self.loads)[..., None] * self.b[:, None])

    def model(self, n_components: int) -> LoadShareModel:
        return LoadShareModel(self.loads[:, 1:], self.b, self.edges[..., 1:], self.edges[..., 0], n_components)


@dataclass(frozen=True)
class Procedure:
    """The checked settings of a fit, as plain data."""

    n_pieces: int
    origin: str | tuple[float, ...] = "min"
    cuts: tuple[tuple[float, ...], ...] | None = None
    ordered: bool = True
    search: str | None = "together"  # None for given cuts, and for one piece
    window: tuple[float, float] = (0.25, 0.75)
    min_failures: int = 3
    auto: bool = False  # whether the data chose n_pieces

    def rules(self, n_components: int, sharing: bool = True) -> Rules:
        pin = FREE if sharing else NO_SHARING
        return Rules(n_components, self.ordered, pin, self.window[0], self.window[1], self.min_failures)

    def apply(self, records: Floats, n_components: int, *, sharing: bool = True) -> Estimates:
        """Fit each sample in ``records (B, S, n)``. Without ``sharing``, every gamma is held at 1."""
        count, n_stages, n_systems = records.shape
        edges = np.zeros((count, n_stages, self.n_pieces))
        out = Estimates(np.empty(count), np.ones((count, n_stages)), np.ones((count, self.n_pieces)), edges)
        if self.origin == "min":
            _first_failures(records, edges)
        elif self.origin != "zero":
            edges[..., 0] = self.origin
        rules = self.rules(n_components, sharing)
        if self.search is None:
            if self.cuts is not None:
                edges[..., 1:] = np.maximum(self.cuts, edges[..., :1])
            gaps = np.ascontiguousarray(records.transpose(0, 2, 1))
            tables = np.abs(gaps), gaps < 0
            for table in tables:
                table.flags.writeable = False  # as a data set's are, so that one compiled version serves both
            _fit_given(*tables, rules, *out)
            return out
        search = _fit_together if self.search == "together" else _fit_freely
        search(records, *empty_steps(n_stages, n_systems), rules, *out)
        return out

    def values_from_data(self, n_stages: int) -> int:
        """How many origins and cuts the data chose."""
        return n_stages * ((self.origin == "min") + (0 if self.search is None else self.n_pieces - 1))


@kernel
def _first_failures(records: Floats, edges: Floats) -> None:
    for r in range(records.shape[0]):
        for j in range(records.shape[1]):
            for i in range(records.shape[2]):
                if records[r, j, i] >= 0:
                    edges[r, j, 0] = records[r, j, i]
                    break


@kernel
def _fit_given(
    gaps: Floats, censored: Flags, rules: Rules, loglik: Floats, loads: Floats, b: Floats, edges: Floats
) -> None:
    _, n_stages, n_pieces = edges.shape
    work = workspace(n_stages, n_pieces)
    for r in range(len(gaps)):
        events, exposure = _tally(gaps[r], censored[r], edges[r])
        for j in range(n_stages):
            for k in range(n_pieces):
                exposure[j, k] *= rules.n_components - j
        loglik[r] = maximise(events, exposure, rules.ordered, rules.pin, 1.0, loads[r], b[r], work)


@kernel
def _fit_together(
    records: Floats, steps: Floats, sizes: Ints, rules: Rules, loglik: Floats, loads: Floats, b: Floats, edges: Floats
) -> None:
    no_curve = np.empty((0, 0))
    for r in range(len(records)):
        complete = accumulate(records[r], edges[r], steps, sizes)
        loglik[r] = together(steps, sizes, complete, rules, edges[r], loads[r], b[r], no_curve)
        _settle(sizes, edges[r])


@kernel
def _fit_freely(
    records: Floats, steps: Floats, sizes: Ints, rules: Rules, loglik: Floats, loads: Floats, b: Floats, edges: Floats
) -> None:
    for r in range(len(records)):
        accumulate(records[r], edges[r], steps, sizes)
        loglik[r] = freely(steps, sizes, rules, edges[r], loads[r], b[r])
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

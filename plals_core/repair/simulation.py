"""Systems in service, set up for the kernels: in plain runs, or in batches of split paths."""

import math
from typing import Any, NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.compiled import in_chunks
from plals_core.kernels import service, splitting
from plals_core.kernels.cases import HORIZON, JOB, OUTCOME, PART, START, STOP, SYSTEM, Case, Fleet, Hazards, Upkeep
from plals_core.kernels.durations import STILL_OPEN
from plals_core.kernels.splitting import N_TOTALS, Room

_BATCHES_AT_ONCE, _RUNS_AT_ONCE = 64, 20_000  # on one thread
_CHUNKS = 8  # at least, so that the cores share a few long jobs evenly
_NO_LIMIT = 2**62
LEAST_WEIGHT = 1e-20  # outages that are much rarer come out as zero
_FASTER_BY, _FASTER_AT_MOST = 3.0, 1.5  # the shift of the paths' speeds, in spreads: per unit of spread, and in all


def mean_repair(tables: Floats) -> float:
    return float(np.mean((tables[:, 1:] + tables[:, :-1]) / 2 @ -np.diff(STILL_OPEN)))


def case_of(hazards: Hazards, fleet: Fleet, upkeep: Upkeep, most_stops: int = _NO_LIMIT) -> Case:
    return Case(_fixed(hazards), _fixed(fleet), _fixed(upkeep), math.inf, most_stops, np.empty(0, STOP))


def _fixed(fields: Any) -> Any:
    """With arrays of the one kind that the kernels are compiled for."""
    return type(fields)(*(for_kernel(field) if np.ndim(field) else field for field in fields))


def jobs_of(draws: Any, rows: Any, numbers: Any) -> np.ndarray:
    """Their arrays broadcast."""
    jobs = np.empty(np.broadcast(draws, rows, numbers).shape, JOB)
    jobs["draw"], jobs["row"], jobs["number"] = draws, rows, numbers
    return jobs


def starts_at(speeds: Floats) -> np.ndarray:
    starts = np.zeros(len(speeds), START)
    starts["speed"], starts["who"] = speeds, HORIZON
    return starts


def run(
    case: Case,
    jobs: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
    by_part: Floats | None = None,
    by_cause: Floats | None = None,
) -> int:
    """As `service.run_plainly`."""
    room = np.empty(1, SYSTEM), np.empty(case.fleet.rows["size"].max() * len(case.fleet.parts), PART)
    by_part = np.empty((0, 2)) if by_part is None else by_part
    by_cause = np.empty((0, 1, 3)) if by_cause is None else by_cause
    return service.run_plainly(case, jobs, starts, room, out, by_part, by_cause)


class Simulation(NamedTuple):
    case: Case
    speeds: Floats  # (draws, columns). A row of the fleet that stands for many systems may have several
    first_columns: Ints  # (n + 1,)
    spreads: Floats  # (draws,): of the log speeds of split paths about those
    least_weight: float = LEAST_WEIGHT

    def cut_short_at(self, most_work: float) -> "Simulation":
        return self._replace(case=self.case._replace(most_work=float(most_work)))

    @property
    def sizes(self) -> Ints:
        return self.case.fleet.rows["size"]

    @property
    def n_causes(self) -> int:
        return self.case.upkeep.repair_times.shape[1]

    def plainly(self, jobs: np.ndarray, by_part: Floats | None = None, by_cause: Floats | None = None) -> np.ndarray:
        """Each job's `OUTCOME`. ``by_part`` and ``by_cause`` are as in `service.run_plainly`."""
        flat, out = jobs.ravel(), np.empty(jobs.size, OUTCOME)
        firsts = np.empty(0, np.int64) if by_part is None else np.r_[0, np.cumsum(self.sizes[flat["row"]])]

        def work(some: slice) -> None:
            own = flat[some]
            rest = None if by_part is None else by_part[firsts[some.start] :]
            causes = None if by_cause is None else by_cause[some]
            run(self.case, own, starts_at(self._speeds(own, own["number"])), out[some], rest, causes)

        in_chunks(work, len(flat), min(_RUNS_AT_ONCE, -(-len(flat) // _CHUNKS)))
        return out.reshape(jobs.shape)

    def in_batches(self, jobs: np.ndarray, n_paths: int, rng: np.random.Generator) -> Floats:
        """Each job's totals. Fast systems have most of the outages, so more of them are run, with less weight."""
        from scipy.special import ndtri  # slow to import

        n_totals = N_TOTALS + self.n_causes * (self.n_causes > 1)
        flat, out, paths = jobs.ravel(), np.zeros((jobs.size, n_totals)), np.arange(n_paths)
        numbers, places = np.unique(flat["number"], return_inverse=True)
        normals = ndtri((paths + rng.random((len(numbers), n_paths))) / n_paths)

        def work(some: slice) -> None:
            own, z = flat[some, None], normals[places[some]]
            spreads = self.spreads[own["draw"]]
            shifts = np.minimum(_FASTER_BY * spreads, _FASTER_AT_MOST)
            speeds = self._speeds(own, own["number"] * n_paths + paths) * np.exp(spreads * (z + shifts))
            weights = np.exp(-shifts * z - shifts**2 / 2) / n_paths
            room = Room.of(n_paths, self.sizes.max(), len(self.case.fleet.parts), self.least_weight)
            splitting.run_batches(self.case, flat[some], speeds, weights, room, out[some])

        in_chunks(work, len(flat), min(_BATCHES_AT_ONCE, -(-len(flat) // _CHUNKS)))
        return out.reshape(*jobs.shape, n_totals)

    def _speeds(self, jobs: np.ndarray, members: Ints) -> Floats:
        first, after = self.first_columns[jobs["row"]], self.first_columns[jobs["row"] + 1]
        return self.speeds[jobs["draw"], first + members % (after - first)]
